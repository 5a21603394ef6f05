import type { ApplicationConfig, NestContainer } from '@nestjs/core';
import type { Injector } from '@nestjs/core/injector/injector.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { NoopGraphInspector } from '@nestjs/core/inspector/noop-graph-inspector.js';
import type { RoutePathMetadata } from '@nestjs/core/router/interfaces/route-path-metadata.interface.js';
import type { RouteDefinition } from '@nestjs/core/router/paths-explorer.js';
import type { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { RoutesResolver } from '@nestjs/core/router/routes-resolver.js';

/** The private members of `RoutesResolver` that are used here. */
export interface Router {
  logger: unknown;
  routePathFactory: RoutePathFactory;
  resolve(adapter: unknown, globalPrefix: string): void;
  registerExceptionHandler(): void;
  routerExplorer: {
    logger: unknown;
    executionContextCreator?: object;
    applyPathsToRouterProxy(
      adapter: unknown,
      definitions: RouteDefinition[],
      wrapper: InstanceWrapper,
      moduleKey: string,
      metadata: RoutePathMetadata,
      host?: unknown,
    ): void;
  };
}

const SILENT = { log(): void {} };

/** Keeps a second router from logging the routes, which the app has done already. */
export function silence(router: Router): Router {
  for (const part of [router, router.routerExplorer]) if (part) part.logger = SILENT;
  return router;
}

/** Another instance of Nest's router, for the app's container or a view of it. */
export function routerFor(
  nest: { container: NestContainer; config: ApplicationConfig; injector: Injector },
  container = nest.container,
): Router {
  const resolver = new RoutesResolver(container, nest.config, nest.injector, NoopGraphInspector);
  return silence(resolver as unknown as Router);
}
