import type { Contract } from '../contract/descriptor.js';
import { contractOf, isContract } from '../contract/registry.js';
import { dependenciesOf } from '../nest/container/dependencies.js';
import type { Implementation } from '../nest/container/implementation.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';

/** What an app's modules say about contracts. It is known before any provider is created. */
export interface Scan {
  readonly implementations: ReadonlyMap<Contract, readonly Implementation[]>;
  /** Who injects each contract's client, by class or token name. */
  readonly callers: ReadonlyMap<Contract, readonly Caller[]>;
}

export interface Caller {
  readonly name: string;
  readonly optional: boolean;
  /** It gets its module's own provider for the contract, and so not a client. */
  readonly bypasses: boolean;
}

/** Marks the factories that make clients, and the module that holds them. */
export const CLIENT_FACTORY: unique symbol = Symbol.for('nestjs-rest-proxy.factory');

export const isClientProvider = (wrapper: InstanceWrapper | undefined): boolean =>
  typeof wrapper?.metatype === 'function' && CLIENT_FACTORY in wrapper.metatype;

/** The provider that a module's classes get for a token, leaving global modules aside. */
function nearestProvider(module: Module, token: Contract): InstanceWrapper | undefined {
  const exporter = [...module.imports].find(
    ({ exports, providers }) => exports.has(token) && providers.has(token),
  );
  return module.providers.get(token) ?? exporter?.providers.get(token);
}

function add<T>(lists: Map<Contract, T[]>, contract: Contract, item: T): void {
  const list = lists.get(contract);
  if (list) list.push(item);
  else lists.set(contract, [item]);
}

function implementedBy({ metatype, inject, token }: InstanceWrapper): Contract | undefined {
  if (inject || typeof metatype !== 'function') return undefined;
  return isContract(token) ? token : contractOf(metatype);
}

export function scan(modules: Iterable<Module>): Scan {
  const implementations = new Map<Contract, Implementation[]>();
  const callers = new Map<Contract, Caller[]>();
  for (const module of modules) {
    // Our own providers are clients, or what a test has put in their place.
    if (CLIENT_FACTORY in module.metatype) continue;
    const { controllers, providers, injectables, middlewares } = module;
    for (const collection of [controllers, providers, injectables, middlewares]) {
      for (const wrapper of collection.values()) {
        const contract =
          collection === controllers || collection === providers
            ? implementedBy(wrapper)
            : undefined;
        if (contract) {
          add(implementations, contract, {
            type: wrapper.metatype as Contract,
            wrapper,
            module,
            served: collection === controllers,
          });
        }
        for (const { token, optional } of dependenciesOf(wrapper)) {
          if (!isContract(token)) continue;
          const nearest = nearestProvider(module, token);
          add(callers, token, {
            name: String(wrapper.name),
            optional,
            bypasses: nearest !== undefined && !isClientProvider(nearest),
          });
        }
      }
    }
  }
  for (const [contract, found] of implementations) {
    // One class that is listed twice is one implementation: the first that is served.
    const distinct = found
      .toSorted((a, b) => +b.served - +a.served)
      .filter(({ type }, index, all) => all.findIndex((other) => other.type === type) === index);
    implementations.set(contract, distinct);
  }
  return { implementations, callers };
}
