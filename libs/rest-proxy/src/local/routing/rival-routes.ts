import { VERSION_NEUTRAL } from '@nestjs/common';
import { scopeOf, type Middleware } from '../../nest/middleware/middleware.js';
import type { PlacedRoute, RouteIndex } from './route-index.js';

/** How a router that ignores order ranks a route's segments: fixed, mixed, variable, wildcard. */
const ranksOf = (path: string): string =>
  path
    .split('/')
    .map((segment) => (/[*{]/.test(segment) ? 3 : /^:\w+$/.test(segment) ? 2 : +/:/.test(segment)))
    .join('');

/**
 * The app's other routes that its router tries before this one. A request that fits one of them
 * goes there: to the wrong handler, or through a check that then calls `next()`.
 */
export function rivalRoutes(
  routes: RouteIndex,
  own: readonly PlacedRoute[],
  version: string | undefined,
  inOrder: boolean,
): Middleware[] {
  const precedes = ({ path, position }: PlacedRoute): boolean =>
    inOrder
      ? position < own[0]!.position
      : own.some((route) => ranksOf(path) < ranksOf(route.path));
  const answers = ({ versions }: PlacedRoute): boolean =>
    !versions || versions.some((each) => each === version || each === VERSION_NEUTRAL);
  return routes
    .near(own)
    .filter((route) => precedes(route) && answers(route))
    .map(({ type, name, verb, path }) => ({
      name: undefined,
      description: `the route of ${type.name}.${name}`,
      ...scopeOf(verb, path, true),
    }));
}
