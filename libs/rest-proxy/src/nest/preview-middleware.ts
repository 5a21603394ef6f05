import type { MiddlewareConsumer, NestModule, Type } from '@nestjs/common';
import type { Module } from './nest-internals.js';

type Binding = ReturnType<MiddlewareConsumer['apply']>;

interface Bound {
  readonly excluded: Parameters<Binding['exclude']>;
  readonly routes: Parameters<Binding['forRoutes']>;
}

/** Nest mounts only what has `use`, and in preview mode a middleware function has not got one. */
class Placeholder {
  use(): void {}
}

/**
 * Learns from a module's `configure()` which routes have middleware, since that decides the local
 * way, and makes it safe to ask again. False if it cannot do without the module's dependencies.
 */
export async function previewMiddleware(module: Module): Promise<boolean> {
  const instance: Partial<NestModule> = module.instance;
  if (typeof instance.configure !== 'function') return true;

  const bound: Bound[] = [];
  const recorder: MiddlewareConsumer = {
    apply(...middleware) {
      // Listed so that the contracts they inject are found.
      for (const type of middleware.flat()) module.addInjectable(type as Type, 'guard');
      const excluded: Bound['excluded'] = [];
      const binding: Binding = {
        exclude: (...routes) => (excluded.push(...routes), binding),
        forRoutes: (...routes) => (bound.push({ excluded, routes }), recorder),
      };
      return binding;
    },
  };
  try {
    await instance.configure(recorder);
    return true;
  } catch {
    return false;
  } finally {
    instance.configure = (consumer): void => {
      for (const { excluded, routes } of bound)
        consumer
          .apply(Placeholder)
          .exclude(...excluded)
          .forRoutes(...routes);
    };
  }
}
