import { NotFoundException, type HttpServer } from '@nestjs/common';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { servedBy } from '../../contract/served.js';
import { own } from '../middleware/own-handlers.js';
import { aroundMounting, onFastifyRoute } from './route-hooks.js';

type Admits = (request: object, method: MethodDescriptor) => boolean;

interface Request {
  readonly method: string;
  readonly originalUrl: string;
}

/** What Nest throws for a path that it does not have. */
export const unknownRoute = ({ method, originalUrl }: Request): Error =>
  new NotFoundException(`Cannot ${method} ${originalUrl}`);

const internalMethodOf = (handler: unknown): MethodDescriptor | undefined => {
  const method = typeof handler === 'function' ? servedBy(handler)?.method : undefined;
  return method?.internal ? method : undefined;
};

/**
 * Gives a request that is not admitted to an internal route the 404 of an unknown one. A guard is too
 * late for that: the app's global guards and the route's filters would show that the route exists.
 */
export function hideInternalRoutes(adapter: HttpServer, admits: Admits): void {
  if (adapter.getType() === 'fastify') {
    return onFastifyRoute(adapter, (route, handler) => {
      const method = internalMethodOf(handler);
      if (!method) return;
      const admit = (request: object, reply: { callNotFound(): void }, done: () => void): void =>
        admits(request, method) ? done() : reply.callNotFound();
      route.onRequest = [own(admit), route.onRequest ?? []].flat();
    });
  }
  aroundMounting(adapter, (mount, args) => {
    const method = internalMethodOf(args.at(-1));
    if (!method) return mount(...args);
    // Not on to the next route: a call with a wrong secret must not run another method.
    const admit = (request: Request, _response: object, next: (error?: Error) => void): void =>
      admits(request, method) ? next() : next(unknownRoute(request));
    return mount(...args.toSpliced(-1, 0, own(admit)));
  });
}
