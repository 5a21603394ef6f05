// Tells, before any middleware has run, whether the route that a request is for is a remote
// service's. Routes are noted as Nest mounts them, and matched by the platform's own router.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { RequestMethod, type HttpServer } from '@nestjs/common';
import { NEST, read } from '../../contract/metadata.js';
import type { RouteConfig } from '../adapter/intercept-requests.js';
import type { NestInternals } from '../container/nest-internals.js';
import { pathMatcher } from '../middleware/middleware.js';
import { requireMethods, requirePart, wrapIfPresent } from '../patches/wrap-method.js';
import { filteredRoutes, type FilteredRoute, type RouteFilter } from './route-filters.js';
import { aroundMounting, onFastifyRoute, unknownRoute } from './route-hooks.js';

/** The key of a `RouteOwner` in the metadata of a stand-in's method. */
export const ROUTE_OWNER = 'rest-proxy:route-owner';

export interface RouteOwner {
  readonly service: string;
  /** Segments of its path, under which the service's middleware may answer where no route does. */
  readonly folders: readonly string[];
}

const SERVICE = Symbol('RestProxy service');

/** Forwards a request that passed the middleware and reached a stand-in. False makes it a 404. */
export type TakeLate = (
  service: string,
  request: IncomingMessage,
  response: ServerResponse,
) => boolean;

interface Route {
  readonly verb: string;
  /** What each of its paths starts with, in lower case. */
  readonly start: string;
  readonly matches: (path: string) => unknown;
  readonly filter?: RouteFilter | undefined;
  /** Absent if it is served here. */
  readonly owner: RouteOwner | undefined;
}

interface Layer {
  readonly route?: { readonly methods: Record<string, boolean> };
  match(path: string): unknown;
}

type ExpressRequest = IncomingMessage & { method: string; originalUrl: string };

const startOf = (path: string): string =>
  /^[\w/.-]*/.exec(path)![0].replace(/\/+$/, '').toLowerCase();

const verbOf = (handler: object): string | undefined =>
  read(NEST.path, handler) === undefined
    ? undefined
    : RequestMethod[read<RequestMethod>(NEST.verb, handler)!];

const takes = ({ verb }: Route, given: string): boolean =>
  verb === given || verb === 'ALL' || (verb === 'GET' && given === 'HEAD');

export class RemoteRoutes {
  /** In the order in which they are tried. */
  readonly #routes: Route[] = [];
  /** A route for each of the owners' `folders`, by the folder's whole path in lower case. */
  readonly #folders = new Map<string, Route>();
  /** Matches the start of every remote path, and so rules out most local requests at once. */
  #mayBeRemote: RegExp | undefined;
  readonly #express: { readonly request: object } | undefined;

  constructor(nest: NestInternals, adapter: HttpServer, takeLate: TakeLate) {
    if (adapter.getType() === 'fastify') this.#watchFastify(adapter);
    else this.#watchExpress(nest, adapter, takeLate);
    this.#express = adapter.getType() === 'fastify' ? undefined : adapter.getInstance();
  }

  /** The service to forward the request to, if any. `chosen` is Fastify's route for it. */
  serviceFor(request: IncomingMessage, chosen: RouteConfig | undefined): string | undefined {
    if (chosen) {
      if (chosen[SERVICE]) return chosen[SERVICE] as string;
      // Fastify's CORS plugin has a route for all OPTIONS requests.
      const unmatched =
        chosen.url === undefined || (chosen.url === '*' && request.method === 'OPTIONS');
      if (!unmatched) return undefined;
    }
    const url =
      request.url![0] === '/' ? request.url! : request.url!.replace(/^\w+:\/\/[^/?]*\/?/, '/');
    if (!(this.#mayBeRemote ??= this.#remoteStarts()).test(url)) return undefined;
    const end = url.search(/[?#]/);
    try {
      return this.#find(request, end < 0 ? url : url.slice(0, end))?.owner?.service;
    } catch {
      // A path that cannot be decoded, or a version that needs middleware: the app's router decides.
      return undefined;
    }
  }

  #remoteStarts(): RegExp {
    const remote = this.#routes.flatMap(({ owner, start }) => (owner ? start : []));
    const starts = [...new Set([...remote, ...this.#folders.keys()])].map((each) =>
      each.replaceAll('.', '\\.'),
    );
    return new RegExp(starts.length > 0 ? `^(?:${starts.join('|')})` : '(?!)', 'i');
  }

  #find(request: IncomingMessage, path: string): Route | undefined {
    const lower = path.toLowerCase();
    const fits = (route: Route): boolean =>
      lower.startsWith(route.start) && Boolean(route.matches(path));
    let view: IncomingMessage | undefined;
    const kept = ({ filter }: Route): boolean =>
      !filter || filter((view ??= this.#asExpress(request)));
    const verb = request.method!;
    const routes = this.#routes;
    const winner =
      this.#express && routes.find((route) => takes(route, verb) && fits(route) && kept(route));
    if (winner) return winner;
    // No route answers. A CORS preflight goes where the request will, though it has no version.
    const asked = verb === 'OPTIONS' && request.headers['access-control-request-method'];
    const meant = asked ? routes.filter((route) => takes(route, asked) && fits(route)) : [];
    if (meant.length > 0) return meant.find(kept) ?? meant[0];
    return [...this.#folders].find(([folder]) => `${lower}/`.startsWith(`${folder}/`))?.[1];
  }

  /** Filters use what Express adds, such as `hostname`. Giving that to the request itself is slow. */
  #asExpress({ method, url, headers, rawHeaders, socket }: IncomingMessage): IncomingMessage {
    const parts = { method, url, originalUrl: url, headers, rawHeaders, socket };
    return Object.assign(Object.create(this.#express!.request), parts);
  }

  #add(route: Route, at: number = this.#routes.length): void {
    this.#routes.splice(at, 0, route);
    this.#mayBeRemote = undefined;
    for (const name of route.owner?.folders ?? []) {
      const index = `${route.start}/`.indexOf(`/${name.toLowerCase()}/`);
      if (index >= 0) this.#folders.set(route.start.slice(0, index + name.length + 1), route);
    }
  }

  #watchFastify(adapter: HttpServer): void {
    onFastifyRoute(adapter, (options, handler) => {
      const route = options as { url: string; config?: object; handler: unknown };
      const verb = verbOf(handler);
      const owner = read<RouteOwner>(ROUTE_OWNER, handler);
      if (!verb) return;
      // Fastify prefers the route with more fixed text, whatever their order.
      const start = startOf(route.url);
      const at = this.#routes.findLastIndex((other) => other.start.length >= start.length) + 1;
      let matcher: Route['matches'] | undefined;
      const matches = (path: string): unknown => (matcher ??= pathMatcher(route.url, true))(path);
      this.#add({ verb, start, matches, owner }, at);
      if (!owner) return;
      route.config = { ...route.config, [SERVICE]: owner.service };
      route.handler = (_request: unknown, reply: { callNotFound(): void }): void =>
        reply.callNotFound();
    });
  }

  #watchExpress(nest: NestInternals, adapter: HttpServer, takeLate: TakeLate): void {
    // Nest mounts a route under its path as the adapter has normalised it.
    const normalised = new Map<string, unknown>();
    wrapIfPresent(adapter, 'normalizePath', (normalise, [path]) => {
      const result = normalise();
      normalised.set(path as string, result);
      return result;
    });
    // Nest 12 may sort the routes, but those with the same verb and path keep their order.
    let unmounted: FilteredRoute[] | undefined;
    const filterOf = (verb: string, path: string): RouteFilter | undefined => {
      unmounted ??= filteredRoutes(nest, adapter);
      const index = unmounted.findIndex(
        (each) => each.verb === verb && (normalised.get(each.path) ?? each.path) === path,
      );
      return index < 0 ? undefined : unmounted.splice(index, 1)[0]!.filter;
    };
    aroundMounting(adapter, (mount, args) => {
      const [path, handler] = args;
      if (args.length !== 2 || typeof path !== 'string' || typeof handler !== 'function')
        return mount(...args);
      const verb = verbOf(handler);
      const filter = verb ? filterOf(verb, path) : undefined;
      const owner = read<RouteOwner>(ROUTE_OWNER, handler);
      const standIn = (
        request: ExpressRequest,
        response: ServerResponse,
        next: (error?: Error) => void,
      ): void => {
        if (filter && !filter(request)) next();
        else if (!takeLate(owner!.service, request, response)) next(unknownRoute(request));
      };
      const mounted = mount(path, owner ? standIn : handler);
      const layer = requirePart<Layer>(
        adapter.getInstance().router?.stack?.at(-1),
        "Express's router.stack",
      );
      requireMethods(layer, "Express's Layer", 'match');
      // A GET of a fixed path that `main.ts` mounts, as Swagger does. Any other may be middleware.
      const page =
        /^[\w/.-]+$/.test(path) && Object.keys(layer.route?.methods ?? {}).join() === 'get';
      if (verb || page)
        this.#add({
          verb: verb ?? 'GET',
          start: startOf(path),
          matches: (given) => layer.match(given),
          filter,
          owner,
        });
      return mounted;
    });
  }
}
