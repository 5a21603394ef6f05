// On Express, a route with a host or a version may pass a request on to the next route. Nest
// hides that test inside the route's handler, so Nest's filters are built again here, around a
// handler that only notes that it was reached.
import type { IncomingMessage } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import type { NestInternals } from '../container/nest-internals.js';
import { requireMethods } from '../patches/wrap-method.js';
import { declaredRoutes, type MountedRoute } from './list-routes.js';
import { routerFor } from './router.js';

/** Whether the route would keep a request that has its path. It gets Express's request. */
export type RouteFilter = (request: IncomingMessage) => boolean;

export type FilteredRoute = MountedRoute & { readonly filter: RouteFilter | undefined };

type Handler = (request: unknown, response: unknown, next: () => void) => unknown;

/** Every controller's routes, in the order of their declaration. */
export function filteredRoutes(nest: NestInternals, adapter: HttpServer): FilteredRoute[] {
  const router = routerFor(nest);
  requireMethods(router.routerExplorer, 'RouterExplorer', 'applyHostFilter');
  const explorer = router.routerExplorer as unknown as {
    applyHostFilter(host: unknown, handler: Handler): Handler;
  };
  let kept = false;
  const keep: Handler = () => (kept = true);
  return declaredRoutes(nest).map((route) => {
    let handler = explorer.applyHostFilter(route.host, keep);
    if (route.version)
      handler = adapter.applyVersionFilter(handler, route.version, nest.config.getVersioning()!);
    const filter: RouteFilter = (request) => {
      kept = false;
      handler(request, {}, () => {});
      return kept;
    };
    return { ...route, filter: handler === keep ? undefined : filter };
  });
}
