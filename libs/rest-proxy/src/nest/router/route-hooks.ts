import { NotFoundException, RequestMethod, type HttpServer } from '@nestjs/common';
import { skippable } from '../middleware/middleware.js';

export interface FastifyRoute {
  onRequest?: unknown;
  preParsing?: unknown;
}

/** What Nest throws for a path that it does not have. */
export const unknownRoute = ({
  method,
  originalUrl,
}: {
  method: string;
  originalUrl: string;
}): Error => new NotFoundException(`Cannot ${method} ${originalUrl}`);

/** Puts `around` in the place of each method by which Nest mounts a route: `get`, `post` and so on. */
export function aroundMounting(
  adapter: HttpServer,
  around: (mount: (...args: unknown[]) => unknown, args: unknown[]) => unknown,
): void {
  for (const verb of Object.keys(RequestMethod).map((name) => name.toLowerCase())) {
    const mount: unknown = Reflect.get(adapter, verb);
    if (typeof mount === 'function')
      Reflect.set(adapter, verb, (...args: unknown[]) => around(mount.bind(adapter), args));
  }
}

/**
 * Fastify's `onRoute` hook, with Nest's handler and so the route's decorators. The route's own
 * `handler` will not do: Nest 12 wraps that of a route with parameters in a bare function.
 */
export function onFastifyRoute(
  adapter: HttpServer,
  hook: (route: FastifyRoute, handler: object) => void,
): void {
  let handler: unknown;
  aroundMounting(adapter, (mount, args) => {
    handler = args.at(-1);
    try {
      return mount(...args);
    } finally {
      handler = undefined;
    }
  });
  adapter.getInstance().addHook(
    'onRoute',
    skippable(
      (route: FastifyRoute) => void (typeof handler === 'function' && hook(route, handler)),
    ),
  );
}
