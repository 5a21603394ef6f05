import type { Contract } from '../contract/descriptor.js';
import { contractOf, isContract } from '../contract/registry.js';
import { dependenciesOf } from '../nest/container/dependencies.js';
import type { Implementation } from '../nest/container/implementation.js';
import { providerFor } from '../nest/container/module-graph.js';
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
  /** Nest gives it a provider that the app lists under the contract, and so not a client. */
  readonly bypasses: boolean;
}

/** Marks the factories that make clients, and the module that holds them. */
export const CLIENT_FACTORY: unique symbol = Symbol.for('nestjs-rest-proxy.factory');

export const isClientProvider = (wrapper: InstanceWrapper | undefined): boolean =>
  typeof wrapper?.metatype === 'function' && CLIENT_FACTORY in wrapper.metatype;

/** Everything in a module that can inject. Middleware is there only once Nest has configured it. */
export const consumersIn = (module: Module): InstanceWrapper[] => [
  ...module.controllers.values(),
  ...module.providers.values(),
  ...module.injectables.values(),
  ...module.middlewares.values(),
];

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
    for (const wrappers of [module.controllers, module.providers]) {
      const served = wrappers === module.controllers;
      for (const wrapper of wrappers.values()) {
        const contract = implementedBy(wrapper);
        const type = wrapper.metatype as Contract;
        if (contract) add(implementations, contract, { type, wrapper, module, served });
      }
    }
    for (const wrapper of consumersIn(module)) {
      for (const { token, optional } of dependenciesOf(wrapper)) {
        if (!isContract(token)) continue;
        const provider = providerFor(module, token);
        const bypasses = provider !== undefined && !isClientProvider(provider);
        add(callers, token, { name: String(wrapper.name), optional, bypasses });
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
