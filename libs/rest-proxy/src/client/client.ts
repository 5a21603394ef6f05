import { throwError } from 'rxjs';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import { methodsOf, NEST, read, type Method } from '../contract/metadata.js';
import { processWide } from '../contract/process-wide.js';
import type { ClientOptions } from '../options/client-options.js';
import type { Binding, DirectBinding } from './binding.js';
import { createInvoke, type Invoke, type Variant } from './invoke.js';
import type { ClientRuntime } from './runtime.js';

/** Decides where and how a method is called. Throws `RestProxyConfigError` if it cannot. */
export type Bind = (
  method: MethodDescriptor,
  levels: readonly ClientOptions[],
) => Binding | DirectBinding;

/** Nest would call these on a client, as on any provider. */
const LIFECYCLE_HOOK = /^(onModule(Init|Destroy)|(on|before)Application(Bootstrap|Shutdown))$/;

const STATE = Symbol.for('nestjs-rest-proxy.client');

export const PLAIN: Variant = { signal: undefined, whole: false };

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
      const binding = this.source.bind(this.method, this.levels);
      this.#invoke =
        'direct' in binding ? (args) => binding.direct(...args) : createInvoke(binding);
      this.#generation = this.source.runtime.generation;
      return this.#invoke;
    } catch (error) {
      const observable = this.method.shape === 'observable';
      return () => (observable ? throwError(() => error) : Promise.reject(error));
    }
  }
}

/** What a client is made from. Clients derived from it by `withOptions` share it. */
export interface ClientSource {
  readonly descriptor: ContractDescriptor;
  readonly runtime: ClientRuntime;
  readonly bind: Bind;
}

export interface ClientState {
  readonly source: ClientSource;
  /** Options added by `withOptions`, the most specific last. */
  readonly levels: readonly ClientOptions[];
  readonly variant: Variant;
  readonly slots: (Slot | undefined)[];
}

const prototypes = processWide('prototypes.1', () => new WeakMap<ContractDescriptor, object>());
const states = processWide('clients.1', () => new WeakMap<object, ClientState>());

export const stateOf = (client: unknown): ClientState | undefined =>
  states.get((client as Record<symbol, object> | undefined)?.[STATE] ?? {});

/** The contract's other methods: conveniences built on its routes, or a controller's internals. */
function prototypeOf(descriptor: ContractDescriptor): object {
  const { type, name: contract, methods } = descriptor;
  const prototype = { [contract]: class {} }[contract]!.prototype as Record<string, Method>;
  const hasDependencies = (read<unknown[]>(NEST.parameterTypes, type)?.length ?? type.length) > 0;
  for (const [name, [definition]] of methodsOf(type.prototype)) {
    if (LIFECYCLE_HOOK.test(name) || methods.some((method) => method.name === name)) continue;
    // A new function, so that no scanner finds the original's decorators (@Cron, ...) again.
    function value(this: unknown, ...args: unknown[]): unknown {
      if (!hasDependencies) return definition!.apply(this, args);
      throw new RestProxyConfigError([
        `${contract}.${name}: it is not a route, so a client cannot call it; give it a verb`,
      ]);
    }
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
  return prototype;
}

/** An object with one real function for each route. They work detached from it, too. */
export function buildClient<T extends object>(state: ClientState): T {
  const { source, levels, variant, slots } = state;
  const { descriptor } = source;
  if (!prototypes.has(descriptor)) prototypes.set(descriptor, prototypeOf(descriptor));
  const client: Record<string | symbol, unknown> = Object.create(prototypes.get(descriptor)!);
  descriptor.methods.forEach((method, index) => {
    client[method.name] = (...args: unknown[]): unknown =>
      (slots[index] ??= new Slot(source, method, levels)).invoke(args, variant);
  });
  // The state holds credentials, so even an inspection of hidden properties finds only a handle.
  const handle = {};
  states.set(handle, state);
  return Object.defineProperty(client, STATE, { value: handle }) as T;
}

export const newClient = <T extends object>(source: ClientSource): T =>
  buildClient({ source, levels: [], variant: PLAIN, slots: [] });
