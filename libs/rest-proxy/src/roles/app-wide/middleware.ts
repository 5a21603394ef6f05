// A remote service's module may bind middleware to routes that stay here. This finds those bindings.
import type { MiddlewareConsumer, NestModule, Type } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { NEST, pathsOn } from '../../contract/metadata.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import { mayOverlap } from '../../nest/middleware/middleware.js';
import { decoratedMethods } from '../members.js';

type RouteConfigurer = ReturnType<MiddlewareConsumer['apply']>;
type Route = Parameters<RouteConfigurer['forRoutes']>[number];

/** One `consumer.apply(…).exclude(…).forRoutes(…)`. */
interface MiddlewareBinding {
  readonly middleware: readonly Type[];
  readonly excluded: Parameters<RouteConfigurer['exclude']>;
  readonly routes: readonly Route[];
}

/** Runs a module's `configure()`, and returns what it binds. */
export async function recordBindings(instance: NestModule): Promise<MiddlewareBinding[]> {
  const bindings: MiddlewareBinding[] = [];
  const consumer: MiddlewareConsumer = {
    apply(...middleware) {
      const excluded: MiddlewareBinding['excluded'] = [];
      const configurer: RouteConfigurer = {
        exclude: (...routes) => (excluded.push(...routes), configurer),
        forRoutes(...routes) {
          bindings.push({ middleware: middleware.flat() as Type[], excluded, routes });
          return consumer;
        },
      };
      return configurer;
    },
  };
  await instance.configure(consumer);
  return bindings;
}

/** The same without building the module. `undefined` if `configure()` needs the module's fields. */
export async function previewBindings({
  metatype,
}: Module): Promise<MiddlewareBinding[] | undefined> {
  let needsFields = false;
  const bare = new Proxy(Object.create(metatype.prototype), {
    get(target, key, receiver) {
      if (key in target) return Reflect.get(target, key, receiver);
      // Going on with `undefined` could take the branch that leaves a guard out.
      needsFields = true;
      throw new Error('The module is not built');
    },
  });
  const bindings = await recordBindings(bare).catch(() => undefined);
  return needsFields ? undefined : bindings;
}

export function bind(consumer: MiddlewareConsumer, bindings: readonly MiddlewareBinding[]): void {
  for (const { middleware, excluded, routes } of bindings) {
    const configurer = consumer.apply(...middleware);
    (excluded.length > 0 ? configurer.exclude(...excluded) : configurer).forRoutes(...routes);
  }
}

function pathsOf({ metatype }: InstanceWrapper): string[] {
  const type = metatype as Type;
  const paths = decoratedMethods(type, NEST.path).flatMap(({ method }) => pathsOn(method));
  return pathsOn(type).flatMap((prefix) =>
    paths.map((path) => `/${prefix}/${path}`.replace(/\/+/g, '/')),
  );
}

/**
 * Returns a function that drops from a binding the routes that leave with the service. A path that
 * matches no controller stays, since `main.ts` or a library may serve it.
 */
export function othersRoutesOnly(
  modules: readonly Module[],
  isOwn: (controller: InstanceWrapper) => boolean,
): (bindings: readonly MiddlewareBinding[]) => MiddlewareBinding[] {
  const controllers = modules.flatMap((module) => [...module.controllers.values()]);
  const [own, others] = [controllers.filter(isOwn), controllers.filter((each) => !isOwn(each))];
  const [ownPaths, otherPaths] = [own.flatMap(pathsOf), others.flatMap(pathsOf)];
  // RouterModule puts prefixes before the paths, and they are not known until it is built.
  const hasRouter = modules.some(({ metatype }) => metatype === RouterModule);

  const leaves = (route: Route): boolean => {
    if (typeof route === 'function') {
      const isIt = ({ metatype }: InstanceWrapper): boolean => metatype === route;
      return own.some(isIt) && !others.some(isIt);
    }
    const pattern = typeof route === 'string' ? route : route.path;
    const overlaps = (path: string): boolean => mayOverlap(path, pattern, false);
    const startsWithName = /^\/?[\w-]+(\/|$)/.test(pattern);
    return !hasRouter && startsWithName && ownPaths.some(overlaps) && !otherPaths.some(overlaps);
  };
  return (bindings) =>
    bindings
      .map((binding) => ({ ...binding, routes: binding.routes.filter((route) => !leaves(route)) }))
      .filter(({ routes }) => routes.length > 0);
}
