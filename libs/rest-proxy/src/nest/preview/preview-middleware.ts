import type { MiddlewareConsumer, NestModule, Type } from '@nestjs/common';
import type { Module } from '../container/nest-internals.js';

/**
 * Lists the middleware that a module binds among its injectables, so that what it injects is seen.
 * False if `configure()` cannot do without the module's dependencies.
 */
export async function previewMiddleware(module: Module): Promise<boolean> {
  const instance: Partial<NestModule> = module.instance;
  if (typeof instance.configure !== 'function') return true;

  const binding: ReturnType<MiddlewareConsumer['apply']> = {
    exclude: () => binding,
    forRoutes: () => consumer,
  };
  const consumer: MiddlewareConsumer = {
    apply(...middleware) {
      for (const type of middleware.flat()) module.addInjectable(type as Type, 'guard');
      return binding;
    },
  };
  try {
    await instance.configure(consumer);
    return true;
  } catch {
    return false;
  }
}
