import { describe } from '../../contract/compile.js';
import type { Contract, ContractDescriptor } from '../../contract/descriptor.js';
import { isClientProvider, scan } from '../../module/scan.js';
import { dependenciesOf } from '../../nest/container/dependencies.js';
import type { Implementation } from '../../nest/container/implementation.js';
import { providerFor, stableName } from '../../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import { isOurs, type LoadedApp } from './load-app.js';
import { ownersOf } from './ownership.js';

/** A class or a provider, and where it lives. */
export interface Place {
  readonly name: string;
  readonly module: string;
  /** None outside every service; several if its module declares implementations of several. */
  readonly services: readonly string[];
}

/** An injection that reaches a service's provider from outside, past its contracts. */
export interface Tie {
  readonly injector: Place;
  readonly provider: Place;
}

/** An injection of a contract's client. */
export interface Call {
  readonly injector: Place;
  readonly contract: ContractDescriptor;
}

export interface Service {
  readonly name: string;
  readonly modules: readonly string[];
  /** The other services that have an implementation in one of its modules. */
  readonly housemates: readonly string[];
  readonly implementations: readonly (Implementation & { readonly contract: ContractDescriptor })[];
}

export interface Structure {
  readonly services: readonly Service[];
  /** The modules that declare implementations of several services. */
  readonly crowded: readonly { readonly module: string; readonly services: readonly string[] }[];
  readonly calls: readonly Call[];
  readonly ties: readonly Tie[];
}

/** The services that an app implements, and what crosses their borders. */
export async function structureOf({ root, modules }: LoadedApp): Promise<Structure> {
  const implementations = [...scan(modules).implementations].flatMap(([contract, found]) =>
    found.map((implementation) => ({ ...implementation, contract: describe(contract) })),
  );
  const servicesIn = (found: Service['implementations']): string[] =>
    [...new Set(found.map(({ contract }) => contract.service))].sort();
  const declaredBy = (module: Module): string[] =>
    servicesIn(implementations.filter((each) => each.module === module));
  const declaring = new Map(implementations.map(({ module }) => [module, declaredBy(module)]));
  const owners = await ownersOf(root, declaring);
  const serviceOf = new Map<unknown, string[]>(
    implementations.map(({ type, contract }) => [type, [contract.service]]),
  );
  const placeOf = (wrapper: InstanceWrapper, module: Module, named: unknown): Place => ({
    name: stableName(named),
    module: stableName(module.metatype),
    services: serviceOf.get(wrapper.metatype) ?? owners.get(module) ?? [],
  });

  const calls: Call[] = [];
  const ties = new Map<string, Tie>();
  for (const module of modules) {
    const { controllers, providers, injectables } = module;
    for (const wrapper of [controllers, providers, injectables].flatMap((all) => [
      ...all.values(),
    ])) {
      const injector = placeOf(wrapper, module, wrapper.inject ? wrapper.token : wrapper.metatype);
      for (const { token } of dependenciesOf(wrapper)) {
        const target = providerFor(module, token);
        if (isClientProvider(target))
          calls.push({ injector, contract: describe(token as Contract) });
        if (!target?.host || isOurs(target.host)) continue;
        const tie = { injector, provider: placeOf(target, target.host, token) };
        if (crossesBorder(tie)) ties.set(JSON.stringify(tie), tie);
      }
    }
  }

  const services = servicesIn(implementations).map((name): Service => {
    const owned = [...owners].filter(([module, all]) => all.includes(name) && !isOurs(module));
    return {
      name,
      modules: owned.map(([module]) => stableName(module.metatype)).sort(),
      housemates: [...new Set(owned.flatMap(([, all]) => all))].filter((other) => other !== name),
      implementations: implementations.filter(({ contract }) => contract.service === name),
    };
  });
  const crowded = [...declaring]
    .filter(([, all]) => all.length > 1)
    .map(([module, all]) => ({ module: stableName(module.metatype), services: all }));
  return { services, crowded, calls, ties: [...ties.values()] };
}

const crossesBorder = ({ injector, provider }: Tie): boolean =>
  provider.services.length > 0 &&
  !provider.services.some((service) => injector.services.includes(service));
