// What an app's modules and their source suggest. It only feeds warnings, so names will do.
import { AsyncLocalStorage } from 'node:async_hooks';
import { everythingIn } from '../nest/container/module-graph.js';
import type { Module } from '../nest/container/nest-internals.js';

/** The modules of libraries that keep a request's state in async storage. */
const LIBRARIES = new Map([
  ['ClsRootModule', 'nestjs-cls'],
  ['ClsModule', 'nestjs-cls'],
  ['I18nModule', 'nestjs-i18n'],
  ['MikroOrmCoreModule', 'MikroORM'],
  ['RequestContextModule', 'nestjs-request-context'],
]);

/** The users of async storage that an app's modules show. */
export function storageKeepersIn(modules: Iterable<Module>): string[] {
  const names = [...modules].flatMap(({ metatype: { name }, providers }) => {
    const hasOwn = [...providers.values()].some(
      ({ token, instance }) => token === AsyncLocalStorage || instance instanceof AsyncLocalStorage,
    );
    return LIBRARIES.get(name) ?? (hasOwn ? name : []);
  });
  return [...new Set(names)];
}

/** The source of a class and of those that it extends. */
export const sourceOf = (type: unknown): string =>
  typeof type === 'function'
    ? Function.prototype.toString.call(type) + sourceOf(Object.getPrototypeOf(type))
    : '';

/** The names that follow `instanceof` in the classes of the modules. */
export function testedClassesIn(modules: Iterable<Module>): Set<string> {
  const types = [...modules].flatMap(everythingIn).map(({ metatype }) => metatype);
  const source = [...new Set(types)].map(sourceOf).join();
  const tests = source.matchAll(/\binstanceof\s+(?:[\w$]+\.)*([\w$]+)/g);
  return new Set([...tests].map(([, name]) => name!));
}
