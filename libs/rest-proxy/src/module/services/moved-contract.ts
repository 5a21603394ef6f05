// A contract or marked controller in a remote service's module has moved with that module. Its
// clients call the service directly, at the path that the route had here.
import type { Contract } from '../../contract/descriptor.js';
import { contractOf } from '../../contract/registry.js';
import type { Module } from '../../nest/container/nest-internals.js';
import type { Layout } from '../../services/layout.js';
import type { PlanInput } from '../plan.js';
import type { ProviderBinder } from './provider-binder.js';

/** The remote module that has the contract's controller. */
export function remoteModuleOf(layout: Layout | undefined, contract: Contract): Module | undefined {
  return [...(layout?.removed ?? [])].find(([, { controllers }]) =>
    [...controllers.values()].some(({ metatype }) => contractOf(metatype) === contract),
  )?.[0];
}

/** The defaults that a contract takes from the remote module that has its controller. */
export function movedContract(binder: ProviderBinder, contract: Contract): PlanInput['inModule'] {
  const module = remoteModuleOf(binder.layout, contract);
  const service = module && binder.layout.serviceOf(module);
  if (!service) return undefined;
  const decision = binder.decideFor(service);
  const { tls, proxy, dnsServers } = decision.options;
  return {
    options: { mount: 'inherit', tls, proxy, dnsServers },
    address: decision.placement === 'remote' ? decision.address : undefined,
  };
}
