import { RequestMethod, type HttpServer } from '@nestjs/common';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { servedBy } from '../contract/served.js';
import { own } from './own-handlers.js';

type Admits = (request: object, method: MethodDescriptor) => boolean;
type Handler = (request: object, response: object, next?: () => void) => unknown;

interface FastifyRoute {
  handler: object;
  onRequest?: unknown;
}

const internalMethodOf = (handler: unknown): MethodDescriptor | undefined => {
  const method = typeof handler === 'function' ? servedBy(handler)?.method : undefined;
  return method?.internal ? method : undefined;
};

/**
 * Makes the router pass over an internal route for a request that is not admitted. A guard is too
 * late for that: the app's global guards and the route's filters would show that the route exists.
 */
export function hideInternalRoutes(adapter: HttpServer, admits: Admits): void {
  if (adapter.getType() === 'fastify') {
    adapter.getInstance().addHook(
      'onRoute',
      own((route: FastifyRoute) => {
        const method = internalMethodOf(route.handler);
        if (!method) return;
        const admit = (request: object, reply: { callNotFound(): void }, done: () => void): void =>
          admits(request, method) ? done() : reply.callNotFound();
        route.onRequest = [own(admit), route.onRequest ?? []].flat();
      }),
    );
    return;
  }
  for (const name of Object.keys(RequestMethod).map((verb) => verb.toLowerCase())) {
    const mount: unknown = Reflect.get(adapter, name);
    if (typeof mount !== 'function') continue;
    Reflect.set(adapter, name, (...args: unknown[]): unknown => {
      const method = internalMethodOf(args.at(-1));
      if (!method) return mount.apply(adapter, args);
      const admit: Handler = (request, _response, next) =>
        admits(request, method) ? next!() : (next as (to: string) => void)('route');
      return mount.call(adapter, ...args.slice(0, -1), own(admit), args.at(-1));
    });
  }
}
