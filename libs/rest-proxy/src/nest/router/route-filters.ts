// On Express, a route with a host or a version may pass a request on to the next route. Nest
// hides that test inside the route's handler, so its own filters are built once more, around nothing.
import type { IncomingMessage } from 'node:http';
import { VersioningType, type HttpServer } from '@nestjs/common';
import type { NestInternals } from '../container/nest-internals.js';
import { requireMethods } from '../patches/wrap-method.js';
import { declaredRoutes } from './list-routes.js';
import { routerFor } from './router.js';

/** Whether the route would keep a request that has its path. It gets Express's request. */
export type RouteFilter = (request: IncomingMessage) => boolean;

export interface FilteredRoute {
  readonly verb: string;
  /** Before the adapter has normalised it. */
  readonly path: string;
  readonly filter: RouteFilter | undefined;
}

type Handler = (request: unknown, response: unknown, next: () => void) => unknown;

/** Every controller's routes, in the order of their declaration. */
export function filteredRoutes(nest: NestInternals, adapter: HttpServer): FilteredRoute[] {
  const router = routerFor(nest);
  requireMethods(router.routerExplorer, 'RouterExplorer', 'applyHostFilter');
  const explorer = router.routerExplorer as unknown as {
    applyHostFilter(host: unknown, handler: Handler): Handler;
  };
  const versioning = nest.config.getVersioning();
  let kept = false;
  const keep: Handler = () => (kept = true);
  return declaredRoutes(nest).map(({ verb, path, host, version }) => {
    let handler = explorer.applyHostFilter(host, keep);
    if (version && versioning && versioning.type !== VersioningType.URI)
      handler = adapter.applyVersionFilter(handler, version, versioning) as Handler;
    const filter: RouteFilter = (request) => {
      kept = false;
      handler(request, {}, () => {});
      return kept;
    };
    return { verb, path, filter: handler === keep ? undefined : filter };
  });
}
