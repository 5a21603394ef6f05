// What `map` and `verify` both need to know of an app: its services, calls and ties.
import { describe } from '../../contract/compile.js';
import type { Contract, ContractDescriptor } from '../../contract/descriptor.js';
import { isClientProvider, scan } from '../../module/scan.js';
import { dependenciesOf } from '../../nest/container/dependencies.js';
import type { Implementation } from '../../nest/container/implementation.js';
import { providerFor, stableName } from '../../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import { describeProvider } from '../../provider-calls/provider-descriptor.js';
import { nameOf } from '../../roles/members.js';
import { isConstant } from '../../services/callees.js';
import { isOurs, type LoadedApp } from './load-app.js';
import { ownersOf } from './ownership.js';

/** A class or a provider, and where it lives. */
export interface Place {
  readonly name: string;
  readonly module: string;
  /** None outside every service; several if its module declares implementations of several. */
  readonly services: readonly string[];
}

/** An injection that reaches a service's provider from outside, without going through a client. */
export interface Tie {
  readonly injector: Place;
  readonly provider: Place;
}

/** An injection of the client of a contract, or of a service's provider. */
interface Call {
  readonly injector: Place;
  readonly contract: ContractDescriptor;
}

export interface Service {
  readonly name: string;
  readonly modules: readonly string[];
  /** The other services that have an implementation in one of its modules. */
  readonly housemates: readonly string[];
  readonly implementations: readonly (Implementation & { readonly contract: ContractDescriptor })[];
  /** The providers that others may call. */
  readonly providers: readonly string[];
}

export interface Structure {
  readonly services: readonly Service[];
  /** The modules that declare implementations of several services. */
  readonly multiServiceModules: readonly {
    readonly module: string;
    readonly services: readonly string[];
  }[];
  readonly calls: readonly Call[];
  readonly ties: readonly Tie[];
}

/** The services that an app implements, and what crosses their borders. */
export async function structureOf({ root, modules, layout }: LoadedApp): Promise<Structure> {
  const callees = layout?.callees ?? [];
  const local = [...(layout?.services.values() ?? [])].filter(({ remote }) => !remote);
  const marked = new Map(
    local.flatMap(({ name, modules: own }) => [...own].map((module) => [module, [name]] as const)),
  );
  const implementations = [...scan(modules).implementations].flatMap(([contract, found]) =>
    found.map((implementation) => ({ ...implementation, contract: describe(contract) })),
  );
  const servicesIn = (found: Service['implementations']): string[] =>
    [...new Set(found.map(({ contract }) => contract.service))].sort();
  const declaredBy = (module: Module): string[] =>
    servicesIn(implementations.filter((each) => each.module === module));
  const declaring = new Map(implementations.map(({ module }) => [module, declaredBy(module)]));
  const owners = await ownersOf(root, declaring, marked, modules);
  const implementing = new Map<unknown, string[]>(
    implementations.map(({ type, contract }) => [type, [contract.service]]),
  );
  const placeOf = (wrapper: InstanceWrapper, module: Module, name: string): Place => {
    const service = layout?.serviceOf(module, wrapper);
    return {
      name,
      module: stableName(module.metatype),
      services:
        service && !service.remote
          ? [service.name]
          : (implementing.get(wrapper.metatype) ?? owners.get(module) ?? []),
    };
  };

  const calls: Call[] = [];
  const ties = new Map<string, Tie>();
  for (const module of modules) {
    const { controllers, providers, injectables } = module;
    for (const wrapper of [
      ...controllers.values(),
      ...providers.values(),
      ...injectables.values(),
    ]) {
      const injector = placeOf(wrapper, module, nameOf(wrapper));
      for (const { token } of dependenciesOf(wrapper)) {
        const target = providerFor(module, token);
        if (isClientProvider(target))
          calls.push({ injector, contract: describe(token as Contract) });
        const callee = callees.find(
          (each) =>
            each.token === token &&
            (each.wrapper === target || each.callers.some(({ name }) => name === wrapper.name)),
        );
        if (callee && !injector.services.includes(callee.service.name))
          calls.push({ injector, contract: describeProvider(callee) });
        if (callee || !target?.host || isOurs(target.host)) continue;
        // No ties: a client that injects its own provider, or a constant, which every process has.
        if (callees.some((each) => each.wrapper === target)) continue;
        if (layout?.serviceOf(target.host) && isConstant(target)) continue;
        const tie = { injector, provider: placeOf(target, target.host, stableName(token)) };
        if (crossesBorder(tie)) ties.set(JSON.stringify(tie), tie);
      }
    }
  }

  const names = new Set([...servicesIn(implementations), ...local.map(({ name }) => name)]);
  const services = [...names].sort().map((name): Service => {
    const owned = [...owners].filter(([module, all]) => all.includes(name) && !isOurs(module));
    return {
      name,
      modules: owned.map(([module]) => stableName(module.metatype)).sort(),
      housemates: [...new Set(owned.flatMap(([, all]) => all))].filter((other) => other !== name),
      implementations: implementations.filter(({ contract }) => contract.service === name),
      providers: callees
        .filter(({ service, wrapper }) => service.name === name && wrapper && !service.remote)
        .map((callee) => callee.name),
    };
  });
  const multiServiceModules = [...declaring]
    .filter(([, all]) => all.length > 1)
    .map(([module, all]) => ({ module: stableName(module.metatype), services: all }));
  return { services, multiServiceModules, calls, ties: [...ties.values()] };
}

const crossesBorder = ({ injector, provider }: Tie): boolean =>
  provider.services.length > 0 &&
  !provider.services.some((service) => injector.services.includes(service));
