import { VersioningType, type HttpServer } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { pathToRegexp } from 'path-to-regexp';
import { NEST, read } from '../../contract/metadata.js';
import { skippable } from '../../nest/middleware/middleware.js';
import { aroundMounting, onFastifyRoute, unknownRoute } from '../../nest/router/route-hooks.js';
import type { HiddenRoute, Request, Verifier } from './verifier.js';

type Next = (outcome?: Error | 'route') => void;
type Middleware = (request: Request, response: object, next: Next) => void;

/**
 * On Express, Nest checks a route's version and host inside its handler, which comes after ours. So
 * they are checked here too, and a request that is meant for another route goes on to that one.
 */
function expressCheck(
  adapter: HttpServer,
  config: ApplicationConfig,
  handler: object,
  { controller, admits }: HiddenRoute,
): Middleware {
  const hosts = [read<string | RegExp>(NEST.host, controller) || []]
    .flat()
    .map((host) => (typeof host === 'string' ? pathToRegexp(host).regexp : host));
  const versioning = config.getVersioning();
  const version =
    read<string>(NEST.version, handler) ??
    read<string>(NEST.version, controller) ??
    versioning?.defaultVersion;
  const hasVersion = (request: Request, response: object): boolean => {
    if (!versioning || !version || versioning.type === VersioningType.URI) return true;
    let found = false;
    const filter = adapter.applyVersionFilter(() => (found = true), version, versioning);
    filter(request, response, () => {});
    return found;
  };
  const hasHost = (request: Request): boolean =>
    hosts.length === 0 || hosts.some((host) => adapter.getRequestHostname?.(request)?.match(host));

  return (request, response, next) => {
    if (!hasVersion(request, response) || !hasHost(request)) return next('route');
    // Not on to the next route: a call with a wrong secret must not run another method.
    return admits(request) ? next() : next(unknownRoute(request));
  };
}

/**
 * Gives a request that is not admitted to an internal route the 404 of an unknown one. A guard is too
 * late for that: the app's global guards and the route's filters would show that the route exists.
 */
export function hideInternalRoutes(
  adapter: HttpServer,
  config: ApplicationConfig,
  verifier: Verifier,
): void {
  if (adapter.getType() === 'fastify') {
    return onFastifyRoute(adapter, (route, handler) => {
      const hidden = verifier.routeOf(handler);
      if (!hidden) return;
      const check = (request: Request, reply: { callNotFound(): void }, done: Next): void =>
        hidden.admits(request) ? done() : reply.callNotFound();
      route.onRequest = [skippable(check), route.onRequest ?? []].flat();
    });
  }
  aroundMounting(adapter, (mount, args) => {
    const handler = args.at(-1);
    const hidden = typeof handler === 'function' && verifier.routeOf(handler);
    if (!hidden) return mount(...args);
    return mount(
      ...args.toSpliced(-1, 0, skippable(expressCheck(adapter, config, handler, hidden))),
    );
  });
}
