import { RequestMethod, type HttpServer } from '@nestjs/common';
import { enterContext, type Enter } from '../adapter/capture-inbound.js';
import { scopeOf, type Middleware } from '../middleware/middleware.js';
import type { InstanceWrapper, Module } from '../container/nest-internals.js';
import { mountSkippable, endMiddleware } from '../middleware/watch-adapter.js';
import { onCall, requirePart, wrapMethod } from '../patches/wrap-method.js';

type Mount = (pattern: string, callback: Enter) => unknown;

/** Nest wraps a function, or a class with exclusions, in a class with a random name. */
function classNameOf(type: unknown): string | undefined {
  if (typeof type !== 'function' || !type.name) return undefined;
  return /^[\da-f-]{21,}$/.test(type.name) ? classNameOf(Object.getPrototypeOf(type)) : type.name;
}

/**
 * Follows Nest as it mounts the modules' middleware, the routes and the error handler on an
 * adapter. Nest has no hook for any of these, so the adapter's methods are watched.
 */
export class Mounting {
  /** What `MiddlewareConsumer` has bound. */
  readonly middleware: Middleware[] = [];
  /** Whether Nest has mounted all its middleware, and so its routes. */
  routed = false;
  /** Whether it has mounted the error handler, which comes last. */
  complete = false;
  #description = 'Nest middleware';

  /** Make it just before Nest mounts the modules' middleware on the adapter. */
  constructor(adapter: HttpServer, globalPrefix: string) {
    this.#recordMiddleware(adapter, globalPrefix !== '' && adapter.getType() === 'fastify');
    const onRoute = (): void => {
      if (!this.routed) endMiddleware(adapter, this.middleware.length > 0);
      this.routed = true;
    };
    onCall(adapter, 'normalizePath', onRoute);
    onCall(adapter, 'setNotFoundHandler', onRoute);
    onCall(adapter, 'setErrorHandler', () => (this.complete = true));
  }

  /** Finds each middleware's name for the log. Nest looks its class up just before it mounts it. */
  watch({ middlewares, name }: Module): void {
    wrapMethod(requirePart(middlewares, 'Module.middlewares'), 'get', (get) => {
      const wrapper = get() as InstanceWrapper | undefined;
      if (!this.routed)
        this.#description = classNameOf(wrapper?.metatype) ?? `the middleware of ${name}`;
      return wrapper;
    });
  }

  #recordMiddleware(adapter: HttpServer, widensRoot: boolean): void {
    wrapMethod(adapter, 'createMiddlewareFactory', async (create, [requestMethod]) => {
      const description = this.#description;
      const mount = (await create()) as Mount;
      const only: string | undefined = RequestMethod[requestMethod as number];
      return (pattern: string, callback: Enter) => {
        // Nest on Fastify reads the root as everything under the global prefix.
        const widened = pattern === '/' && widensRoot;
        const exact = (only !== undefined && !widened) || pattern.endsWith('$');
        this.middleware.push({
          name: undefined,
          description,
          ...scopeOf(only, pattern.replace(/\$$/, ''), exact),
        });
        const inContext: Enter = (request, reply, next) => {
          let result: unknown;
          enterContext(request, reply, () => (result = callback(request, reply, next)));
          return result;
        };
        return mountSkippable(adapter, () => mount(pattern, inContext));
      };
    });
  }
}
