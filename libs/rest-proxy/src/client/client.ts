import type { ClientOptions } from '../call/client-options.js';
import { RestProxyEvents } from '../call/events.js';
import type { ClientRuntime } from '../call/runtime.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import { define, isHook, type Method, methodsOf, NEST, read } from '../contract/metadata.js';
import { processWide } from '../contract/process-wide.js';
import { bindMethod, failureOf, type BindableContract } from './bound-method.js';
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

const STATE = Symbol.for('nestjs-rest-proxy.client');

export const PLAIN: PerCall = { signal: undefined, whole: false, headers: undefined };

/** Limits the cache, since options that are computed for each call would fill it without end. */
const MOST_REFINEMENTS = 64;

/** What a client is made from. Clients derived from it by `withOptions` share it. */
export interface ClientSource {
  readonly descriptor: ContractDescriptor;
  readonly runtime: Pick<ClientRuntime, 'generation' | 'events'>;
  /** The function behind one method. Throws if the method cannot be called. */
  invokerOf(method: MethodDescriptor, levels: readonly ClientOptions[]): Invoke;
  /** The same client with another state. It is cheap, however many methods the contract has. */
  derive(state: ClientState): object;
}

/** A client's methods under one list of options. Each is bound on its first call, and kept. */
export class Bindings {
  readonly #bound: ({ invoke: Invoke; generation: number } | undefined)[] = [];
  #refinements: Map<unknown, Bindings> | undefined;

  /** @param levels Options added by `withOptions`, the most specific last. */
  constructor(
    private readonly source: ClientSource,
    private readonly levels: readonly ClientOptions[],
  ) {}

  invokeOf(index: number): Invoke {
    const bound = this.#bound[index];
    return bound?.generation === this.source.runtime.generation ? bound.invoke : this.#bind(index);
  }

  #bind(index: number): Invoke {
    const { source, levels } = this;
    const method = source.descriptor.methods[index]!;
    try {
      const invoke = source.invokerOf(method, levels);
      this.#bound[index] = { invoke, generation: source.runtime.generation };
      return invoke;
    } catch (error) {
      return () => failureOf(method, error);
    }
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
  /** Named `variant` because earlier releases in the same process read it by that name. */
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
    .filter(([name]) => !isHook(name) && !methods.some((route) => route.name === name))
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

function blankClient(descriptor: ContractDescriptor): object {
  let prototype = prototypes.get(descriptor);
  if (!prototype) prototypes.set(descriptor, (prototype = createPrototype(descriptor)));
  return Object.create(prototype) as object;
}

/** Makes an object with one real function for each route. They also work without `this`. */
export function newClient<T extends object>(contract: BindableContract): T {
  const { descriptor } = contract;
  const source: ClientSource = {
    ...contract,
    invokerOf: (method, levels) => bindMethod(contract, method, levels),
    derive: (derived) => withState(blankClient(descriptor), derived),
  };
  const state = { source, bindings: new Bindings(source, []), variant: PLAIN };
  const client = blankClient(descriptor);
  descriptor.methods.forEach(({ name }, index) =>
    Object.defineProperty(client, name, {
      value: methodOf(state, index),
      writable: true,
      enumerable: true,
      configurable: true,
    }),
  );
  return withState(client, state);
}
