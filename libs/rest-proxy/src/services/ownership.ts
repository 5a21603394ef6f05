import { DiscoveryService, ModulesContainer } from '@nestjs/core';
import { NEST, readOwn } from '../contract/metadata.js';
import { injectsAny } from '../nest/container/dependencies.js';
import {
  declaredImports,
  everythingIn,
  injectionsOf,
  reachable,
  reExportsOf,
} from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { behindAliases, exportsOf } from './callees.js';
import { hasCrossingMethod } from './members.js';

/** A module that searches the app, as a scheduler does, works for all of it and so is common. */
const scansTheApp = (module: Module): boolean =>
  everythingIn(module).some((each) => injectsAny(each, DiscoveryService, ModulesContainer));

/** Whether importers configure the module, through a static method such as `register()`. */
export function isConfigurable(type: object): boolean {
  if (type === Function.prototype) return false;
  const own = Object.values(Object.getOwnPropertyDescriptors(type));
  return (
    own.some(({ value }) => typeof value === 'function') ||
    isConfigurable(Object.getPrototypeOf(type))
  );
}

/** Whether it has async methods and, if a factory makes it, an `@Injectable()` class as its token. */
function needsClient(wrapper: InstanceWrapper): boolean {
  const { metatype, inject, token } = behindAliases(wrapper);
  const injectable = typeof token === 'function' && readOwn(NEST.injectable, token);
  const type = inject ? injectable && token : metatype;
  return typeof type === 'function' && hasCrossingMethod(type.prototype);
}

/**
 * A configurable module that only exports queues, repositories or the like, which need no client.
 */
const exportsNoCallee = (module: Module): boolean =>
  isConfigurable(module.metatype) &&
  ![...reachable([module], reExportsOf)].flatMap(exportsOf).some(needsClient);

/**
 * The service of each module that has one: a module belongs to a service if it is marked, or if
 * only that service imports it.
 *
 * @param marked The service that each marked module names.
 * @param common Modules that no service may claim, such as the root.
 */
export async function ownersOf(
  modules: readonly Module[],
  marked: ReadonlyMap<Module, string>,
  common: readonly Module[],
): Promise<Map<Module, string>> {
  const imports = new Map<Module, Module[]>();
  for (const module of modules) imports.set(module, await declaredImports(module));

  const reach = (roots: readonly Module[]): Set<Module> =>
    reachable(roots, (module) => imports.get(module)?.filter((each) => !marked.has(each)) ?? []);

  const owners = new Map<Module, string>();
  const shared = common.filter((module) => !marked.has(module));
  for (const [root, service] of marked) {
    for (const module of reach([root])) {
      if ((owners.get(module) ?? service) !== service) shared.push(module);
      owners.set(module, service);
    }
  }
  /** Makes these modules common, and the unmarked ones that they import. */
  const release = (roots: readonly Module[]): void =>
    reach(roots).forEach((module) => owners.delete(module));
  release([...shared, ...modules.filter((module) => !owners.has(module))]);
  // As with `exports: [BullModule]` or `exports: [JwtModule]`.
  const passedOn = [...marked.keys()].flatMap((module) =>
    imports.get(module)!.filter((each) => module.exports.has(each.metatype) && !marked.has(each)),
  );
  release(passedOn.filter(exportsNoCallee));

  // Everybody can inject from a global module, whoever imports it.
  const injections = modules.flatMap(injectionsOf);
  const servesOthers = (global: Module): boolean => {
    const inside = reach([global]);
    return injections.some(
      ({ consumer, provider }) =>
        inside.has(provider?.host as Module) &&
        owners.has(provider!.host!) &&
        owners.get(consumer.host!) !== owners.get(global),
    );
  };
  for (;;) {
    const used = [...owners.keys()].filter(
      (module) =>
        module.isGlobal && !marked.has(module) && (scansTheApp(module) || servesOthers(module)),
    );
    if (used.length === 0) return owners;
    release(used);
  }
}
