// Which providers of a service are called from outside it, and so need a client.
import type { InjectionToken } from '@nestjs/common';
import { NEST, readOwn } from '../contract/metadata.js';
import { contractOf, markOf, providerMarkOn } from '../contract/registry.js';
import { declaredClassOf } from '../nest/container/edit-modules.js';
import { providerFor, reachable, reExportsOf, stableName } from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { MODULE_OPTIONS } from '../serving/module-options.token.js';
import type { Callee, Layout, Service } from './layout.js';
import { functionsOf, hasCrossingMethod } from './members.js';

/** A provider and, if it is a `useExisting`, each provider that it leads to. */
export const aliasChainOf = (wrapper: InstanceWrapper): InstanceWrapper[] => [
  ...reachable([wrapper], ({ isAlias, host, inject }) =>
    isAlias && inject ? [providerFor(host!, inject[0]) ?? wrapper] : [],
  ),
];

/** The provider that a chain of `useExisting` ends in. */
export const behindAliases = (wrapper: InstanceWrapper): InstanceWrapper =>
  aliasChainOf(wrapper).at(-1)!;

export const isMarked = ({ metatype }: Module): boolean => markOf(metatype) !== undefined;

/** The class whose `@Proxyable` holds for this provider. */
export const markedClassOf = (wrapper: InstanceWrapper): Function | undefined =>
  wrapper.token === wrapper.host!.metatype || wrapper.host!.providers.has(MODULE_OPTIONS)
    ? undefined
    : (providerMarkOn(wrapper.token) ?? providerMarkOn(declaredClassOf(wrapper)));

function membersOf(token: unknown, wrapper?: InstanceWrapper): Pick<Callee, 'members' | 'open'> {
  const target = wrapper && behindAliases(wrapper);
  const type = target && declaredClassOf(target);
  if (type) return { members: type.prototype, open: false };
  if (target && !target.metatype && typeof token !== 'function')
    return { members: Object(target.instance), open: false };
  if (typeof token !== 'function') return { members: {}, open: true };
  // Abstract methods leave no trace, and a class with @Injectable() is seldom abstract.
  const concrete = readOwn(NEST.injectable, token) && functionsOf(token.prototype).size > 0;
  return { members: token.prototype, open: !concrete };
}

/**
 * Whether it is a `useValue` with no async method. Every process has that, so it needs no client.
 */
export function isConstant(wrapper: InstanceWrapper): boolean {
  const { metatype, instance } = behindAliases(wrapper);
  if (metatype) return false;
  return typeof instance !== 'object' || instance === null || !hasCrossingMethod(instance);
}

/**
 * The service's modules that outsiders can import from, each with the marked one that exports it.
 */
export function exposedModules({ modules }: Service): Map<Module, Module> {
  const marked = [...modules].filter(isMarked);
  const exposed = new Map(marked.map((module) => [module, module]));
  for (const [module, through] of exposed) {
    for (const next of reExportsOf(module))
      if (modules.has(next) && !exposed.has(next)) exposed.set(next, through);
  }
  return exposed;
}

/** A module's exported providers, without contracts, which get their clients elsewhere. */
export const exportsOf = ({ exports, providers }: Module): InstanceWrapper[] =>
  [...exports]
    .flatMap((token) => providers.get(token) ?? [])
    .filter(({ token, metatype }) => !contractOf(token) && !contractOf(metatype));

/** Adds a callee to the layout. `through` is the marked module that exports it, if one does. */
export function addCallee(
  layout: Layout,
  service: Service,
  token: InjectionToken,
  wrapper?: InstanceWrapper,
  through?: Module,
): Callee {
  const marked = wrapper ? markedClassOf(wrapper) : (token as Function);
  const own = marked && markOf(marked);
  const outer = through && markOf(through.metatype);
  const name = stableName(typeof token === 'symbol' ? (token.description ?? '') : token);
  const callee: Callee = {
    service,
    name: wrapper ? layout.freeName(service.name, name) : name,
    marked,
    token,
    wrapper,
    ...membersOf(token, wrapper),
    asIs: Boolean(own?.asIs || outer?.asIs),
    moduleOptions: outer?.options,
    ownOptions: own?.options,
    callers: [],
  };
  layout.callees.push(callee);
  return callee;
}
