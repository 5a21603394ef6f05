import { VERSION_NEUTRAL } from '@nestjs/common';
import type { Contract } from '../../contract/descriptor.js';
import { type Middleware, scopeOf } from '../../nest/middleware/middleware.js';
import type { MountedRoute } from '../../nest/router/list-routes.js';

/** How a router that ignores order ranks a route's segments: fixed, mixed, variable, wildcard. */
const ranksOf = (path: string): string =>
  path
    .split('/')
    .map((segment) => (/[*{]/.test(segment) ? 3 : /^:\w+$/.test(segment) ? 2 : +/:/.test(segment)))
    .join('');

interface PlacedRoute extends MountedRoute {
  /** Its place in the order of mounting. */
  readonly position: number;
}

const VARIABLE = ':';
/** Stands for a wildcard, an optional part or the like, after which any path might fit. */
const ANYTHING = '*';

function keysOf(path: string): string[] {
  const keys = path
    .toLowerCase()
    .replace(/\/+$/, '')
    .split('/')
    .map((segment) =>
      /^:\w+$/.test(segment) ? VARIABLE : /[:*{}()[\]?+!%\\]/.test(segment) ? ANYTHING : segment,
    );
  return keys.includes(ANYTHING) ? keys.slice(0, keys.indexOf(ANYTHING) + 1) : keys;
}

/** A node in a tree of routes, with one level for each segment of their paths. */
class Branch {
  readonly routes: PlacedRoute[] = [];
  readonly next = new Map<string, Branch>();

  add(route: PlacedRoute, [key, ...rest]: string[]): void {
    if (key === undefined) return void this.routes.push(route);
    if (!this.next.has(key)) this.next.set(key, new Branch());
    this.next.get(key)!.add(route, rest);
  }

  /** Collects the routes that might share a path with one that has these keys. */
  find(keys: string[], found: Set<PlacedRoute>): void {
    const [key, ...rest] = keys;
    for (const route of this.next.get(ANYTHING)?.routes ?? []) found.add(route);
    if (key === undefined || key === ANYTHING) for (const route of this.routes) found.add(route);
    if (key === undefined) return;
    const names = key === VARIABLE || key === ANYTHING ? this.next.keys() : [key, VARIABLE];
    for (const name of names) this.next.get(name)?.find(key === ANYTHING ? keys : rest, found);
  }
}

/** An app's routes by path, so that boot need not compare each of them with every other. */
export class RouteIndex {
  readonly #root = new Branch();
  readonly #byType = new Map<Contract, PlacedRoute[]>();

  constructor(routes: readonly MountedRoute[]) {
    routes.forEach((route, position) => {
      const placed = { ...route, position };
      this.#root.add(placed, keysOf(route.path));
      if (!this.#byType.get(route.type)?.push(placed)) this.#byType.set(route.type, [placed]);
    });
  }

  /**
   * The other routes that the router tries before a method's own. A request that fits one of them
   * goes there: to the wrong handler, or through a check that then calls `next()`.
   * @param inOrder The router tries routes in the order of mounting, instead of ranking them.
   */
  before(
    type: Contract,
    method: string,
    version: string | undefined,
    inOrder: boolean,
  ): Middleware[] {
    const own = this.#byType.get(type)?.filter(({ name }) => name === method) ?? [];
    const near = new Set<PlacedRoute>();
    for (const { path } of own) this.#root.find(keysOf(path), near);
    const precedes = ({ path, position }: PlacedRoute): boolean =>
      inOrder
        ? position < own[0]!.position
        : own.some((route) => ranksOf(path) < ranksOf(route.path));
    const answers = (route: PlacedRoute): boolean =>
      !route.version ||
      [route.version].flat().some((each) => each === version || each === VERSION_NEUTRAL);
    return [...near]
      .filter((route) => !own.includes(route) && precedes(route) && answers(route))
      .sort((a, b) => a.position - b.position)
      .map((route) => ({
        name: undefined,
        description: `the route of ${route.type.name}.${route.name}`,
        ...scopeOf(route.verb, route.path, true),
      }));
  }
}
