import type { Binding, DirectBinding } from '../call/binding.js';
import type { ClientOptions } from '../call/client-options.js';
import { RestProxyEvents } from '../call/events.js';
import type { ClientRuntime } from '../call/runtime.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import {
  define,
  LIFECYCLE_HOOKS,
  type Method,
  methodsOf,
  NEST,
  read,
} from '../contract/metadata.js';
import { processWide } from '../contract/process-wide.js';
import { bindMethod, failureOf } from './bound-method.js';
import type { Invoke, PerCall } from './derived/per-call.js';

/**
 * Use it to watch a client from `createClient`, which has no app to inject `RestProxyEvents` from.
 * An injected client gives its whole app's events.
 */
export function eventsOf(client: object): RestProxyEvents {
  const state = stateOf(client);
  if (state) return state.source.runtime.events;
  throw new RestProxyConfigError([
    'eventsOf takes a client: an injected contract, or the result of createClient()',
  ]);
}

/** Decides where and how a method is called. Throws `RestProxyConfigError` if it cannot. */
export type Bind = (
  method: MethodDescriptor,
  levels: readonly ClientOptions[],
) => Binding | DirectBinding;

const STATE = Symbol.for('nestjs-rest-proxy.client');

export const PLAIN: PerCall = { signal: undefined, whole: false, headers: undefined };

/** Limits the cache, since options that are computed for each call would fill it without end. */
const MOST_REFINEMENTS = 64;

/** One method under one set of options. It is bound on its first call, and kept. */
class Slot {
  #generation = -1;
  #invoke: Invoke | undefined;

  constructor(
    private readonly source: ClientSource,
    private readonly method: MethodDescriptor,
    private readonly levels: readonly ClientOptions[],
  ) {}

  get invoke(): Invoke {
    return this.#generation === this.source.runtime.generation ? this.#invoke! : this.#bind();
  }

  #bind(): Invoke {
    try {
      this.#invoke = this.source.invokerOf(this.method, this.levels);
      this.#generation = this.source.runtime.generation;
      return this.#invoke;
    } catch (error) {
      return () => failureOf(this.method, error);
    }
  }
}

/** What a client is made from. Clients derived from it by `withOptions` share it. */
export interface ClientSource {
  readonly descriptor: ContractDescriptor;
  readonly runtime: Pick<ClientRuntime, 'generation' | 'events'>;
  /** The function behind one method. Throws if the method cannot be called. */
  invokerOf(method: MethodDescriptor, levels: readonly ClientOptions[]): Invoke;
  /** The same client with another state. */
  derive(state: ClientState): object;
}

/** A client's methods under one list of options. */
export class Bindings {
  readonly #slots: (Slot | undefined)[] = [];
  #refinements: Map<unknown, Bindings> | undefined;

  /** @param levels Options added by `withOptions`, the most specific last. */
  constructor(
    private readonly source: ClientSource,
    private readonly levels: readonly ClientOptions[],
  ) {}

  invokeOf(index: number): Invoke {
    const { source, levels } = this;
    return (this.#slots[index] ??= new Slot(source, source.descriptor.methods[index]!, levels))
      .invoke;
  }

  /** With one more level. Levels with the same `key` are bound once, not on each call. */
  refine(level: ClientOptions, key: unknown): Bindings {
    let refined = this.#refinements?.get(key);
    if (refined) return refined;
    refined = new Bindings(this.source, [...this.levels, level]);
    if (key === undefined) return refined;
    if (this.#refinements?.size === MOST_REFINEMENTS) this.#refinements.clear();
    (this.#refinements ??= new Map()).set(key, refined);
    return refined;
  }
}

export interface ClientState {
  readonly source: ClientSource;
  readonly bindings: Bindings;
  /** Earlier releases in the same process read this field, so it keeps its name. */
  readonly variant: PerCall;
}

export const stateOf = (client: unknown): ClientState | undefined =>
  (client as { [STATE]?: () => ClientState } | undefined)?.[STATE]?.();

/**
 * The state holds credentials, so even an inspection of hidden properties finds only a function.
 * It is configurable, or a `Proxy` from Nest's `instrument` option could not wrap it.
 */
export const withState = <T>(client: object, state: ClientState): T =>
  Object.defineProperty(client, STATE, { value: () => state, configurable: true }) as T;

const methodOf =
  ({ bindings, variant }: ClientState, index: number): Method =>
  (...args: unknown[]): unknown =>
    bindings.invokeOf(index)(args, variant);

/** The contract's methods that are not routes: helpers, or a controller's private code. */
export function otherMethodsOf({ type, methods }: ContractDescriptor): [string, Method][] {
  return [...methodsOf(type.prototype)]
    .filter(
      ([name]) => !LIFECYCLE_HOOKS.includes(name) && !methods.some((route) => route.name === name),
    )
    .map(([name, [definition]]) => [name, definition!]);
}

/** If the class injects anything, its non-route methods cannot run on a client. */
export const hasDependencies = ({ type }: ContractDescriptor): boolean =>
  (read<unknown[]>(NEST.parameterTypes, type)?.length ?? type.length) > 0;

export const noResponse = (label: string): Error =>
  new RestProxyConfigError([
    `${label}: it is not a plain route, so it has no response of its own; call it without withResponse`,
  ]);

function createPrototype(descriptor: ContractDescriptor): object {
  const { name: contract, methods } = descriptor;
  const prototype = { [contract]: class {} }[contract]!.prototype as object;
  const internal = hasDependencies(descriptor);
  for (const [name, definition] of otherMethodsOf(descriptor)) {
    // A new function, so that no scanner finds the original's decorators (@Cron, ...) again.
    define(prototype, name, function (this: unknown, ...args: unknown[]): unknown {
      if (stateOf(this)?.variant.whole) throw noResponse(`${contract}.${name}`);
      if (!internal) return definition.apply(this, args);
      throw new RestProxyConfigError([
        `${contract}.${name}: it is not a route, so a client cannot call it; give it a verb`,
      ]);
    });
  }
  // A derived client is often made for one call, so it gets only the functions that are asked for.
  methods.forEach(({ name }, index) =>
    Object.defineProperty(prototype, name, {
      configurable: true,
      get(this: object) {
        const state = stateOf(this);
        return state && methodOf(state, index);
      },
      set(this: object, value: unknown) {
        define(this, name, value);
      },
    }),
  );
  return prototype;
}

const prototypes = processWide('prototypes.1', () => new WeakMap<ContractDescriptor, object>());

function blankClient({ descriptor }: ClientSource): object {
  let prototype = prototypes.get(descriptor);
  if (!prototype) prototypes.set(descriptor, (prototype = createPrototype(descriptor)));
  return Object.create(prototype) as object;
}

/** Makes a client with other options. It is cheap, however many methods the contract has. */
export const derivedClient = <T extends object>(state: ClientState): T =>
  state.source.derive(state) as T;

/** An object with one real function for each route. They work detached from it, too. */
export function newClient<T extends object>(contract: {
  readonly descriptor: ContractDescriptor;
  readonly runtime: ClientRuntime;
  readonly bind: Bind;
}): T {
  const source: ClientSource = {
    ...contract,
    invokerOf: (method, levels) =>
      bindMethod(contract, method, (each) => contract.bind(each, levels)),
    derive: (derived) => withState(blankClient(source), derived),
  };
  const state = { source, bindings: new Bindings(source, []), variant: PLAIN };
  const client = blankClient(source);
  source.descriptor.methods.forEach(({ name }, index) =>
    Object.defineProperty(client, name, {
      value: methodOf(state, index),
      writable: true,
      enumerable: true,
      configurable: true,
    }),
  );
  return withState(client, state);
}
