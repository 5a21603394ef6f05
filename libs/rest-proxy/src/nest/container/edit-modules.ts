// Changes to one app's scanned modules. The classes' metadata, which apps share, is never touched.
import { types } from 'node:util';
import type { InjectionToken, Provider } from '@nestjs/common';
import { ApplicationConfig, ModuleRef } from '@nestjs/core';
import { changedPart } from '../patches/wrap-method.js';
import { listedBy } from './module-graph.js';
import type { InstanceWrapper, Module } from './nest-internals.js';

/** The same object with some members replaced. The original does not change. */
export function view<T extends object>(original: T, changes: Record<string, unknown>): T {
  const members = Object.entries(changes).map(([key, value]) => [key, { value, writable: true }]);
  return Object.create(original, Object.fromEntries(members));
}

/** Makes a `useExisting` give this very provider, whatever its token gives by now. */
export function pointAlias(alias: InstanceWrapper, target: InstanceWrapper): void {
  const token = Symbol(String(target.name));
  // An import that is in no container, so that the provider's hooks still run only once.
  const exporter = view(target.host!, {
    id: `${target.host!.id} for ${alias.id}`,
    providers: new Map([[token, target]]),
    exports: new Set([token]),
    imports: new Set(),
  });
  alias.host!.imports.add(exporter);
  alias.inject = [token];
}

/** What a module held before it was emptied. */
export interface Contents {
  /** The module's class itself is the first. */
  readonly providers: ReadonlyMap<InjectionToken, InstanceWrapper>;
  readonly controllers: ReadonlyMap<InjectionToken, InstanceWrapper>;
  /** The guards, interceptors, pipes and filters of its classes. */
  readonly injectables: ReadonlyMap<InjectionToken, InstanceWrapper>;
}

export function addProvider(
  module: Module,
  provider: Exclude<Provider, Function>,
): InstanceWrapper {
  module.addCustomProvider?.(provider, module.providers);
  const wrapper = module.providers.get(provider.provide);
  if (wrapper?.host !== module) throw changedPart('Module.addCustomProvider');
  return wrapper;
}

/** Adds a value that Nest's `instrument` option does not see: a tracer would probe and wrap it. */
export function addValue(
  module: Module,
  provide: InjectionToken,
  useValue: unknown,
): InstanceWrapper {
  const wrapper = addProvider(module, { provide, useValue: undefined });
  wrapper.mergeWith({ provide, useValue });
  return wrapper;
}

/** Gives a provider another token, in the same module. */
export function renameProvider(wrapper: InstanceWrapper, token: symbol): void {
  const { providers } = wrapper.host!;
  providers.delete(wrapper.token);
  providers.set(token, Object.assign(wrapper, { token }));
}

/** Removes all but `kept`. The module itself stays, since the order of modules is that of routes. */
export function emptyModule(module: Module, kept: ReadonlySet<InstanceWrapper>): Contents {
  const { metatype, providers, controllers, injectables } = module;
  const contents = {
    providers: new Map(providers),
    controllers: new Map(controllers),
    injectables: new Map(injectables),
  };
  for (const wrappers of [providers, controllers, injectables]) {
    for (const [token, wrapper] of wrappers) {
      if (kept.has(wrapper) || token === ModuleRef || token === ApplicationConfig) continue;
      if (token === metatype) addProvider(module, { provide: metatype, useValue: {} });
      else wrappers.delete(token);
    }
  }
  return contents;
}

/**
 * A module as its importers see it: the same, except that providers added to the view replace its
 * own. It is in no container, so `app.get` and discovery do not find them.
 */
export function importersView(module: Module, viewFor: (imported: Module) => Module): Module {
  return Object.create(module, {
    providers: { value: new Map(module.providers) },
    exports: { value: new Set(module.exports) },
    imports: { get: () => new Set([...module.imports].map(viewFor)) },
  }) as Module;
}

/** Keeps the order, which decides between two imports that export one token. */
export function replaceImports(module: Module, replace: (imported: Module) => Module): void {
  const replaced = [...module.imports].map(replace);
  module.imports.clear();
  for (const imported of replaced) module.imports.add(imported);
}

type Declared = Partial<Record<'provide' | 'useClass' | 'useFactory' | 'useValue', unknown>>;

/** The provider as its module lists it. A test's override changes only Nest's wrapper. */
const declarationOf = ({ host, token }: InstanceWrapper): Declared | undefined =>
  listedBy(host!, 'providers')
    .map((each) => (typeof each === 'function' ? { provide: each, useClass: each } : each))
    .findLast((each) => (each as Declared).provide === token) as Declared | undefined;

/** The class that a provider is declared to be, unless it is a factory, a value or an alias. */
export function declaredClassOf(wrapper: InstanceWrapper): Function | undefined {
  return declarationOf(wrapper)?.useClass as Function | undefined;
}

/** Whether `overrideProvider` has replaced it. */
export function isOverridden(wrapper: InstanceWrapper): boolean {
  const declared = declarationOf(wrapper);
  if (!declared) return false;
  const { metatype, instance, isAlias } = wrapper;
  const maker = declared.useClass ?? declared.useFactory;
  if (maker) return metatype !== maker;
  if (isAlias) return !metatype;
  // Nest's `instrument` option puts a Proxy around each value.
  return Boolean(metatype) || (instance !== declared.useValue && !types.isProxy(instance));
}
