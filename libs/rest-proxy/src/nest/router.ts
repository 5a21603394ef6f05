import type { HttpServer } from '@nestjs/common';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { RoutePathMetadata } from '@nestjs/core/router/interfaces/route-path-metadata.interface.js';
import type { RouteDefinition } from '@nestjs/core/router/paths-explorer.js';
import type { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { view } from './implementation.js';

type Exchange = [request: object, response: object, next: (error?: unknown) => void];

/** The functions that Nest gives a server for one route. */
export interface RouteHandlers {
  readonly handle: (...exchange: Exchange) => Promise<unknown>;
  /** For what escapes the route's own filters. It runs the global ones. */
  readonly handleError: (error: unknown, ...exchange: Exchange) => Promise<unknown>;
}

/** The private members of `RoutesResolver` that are used here. */
export interface Router {
  logger: unknown;
  routePathFactory: RoutePathFactory;
  resolve(adapter: unknown, globalPrefix: string): void;
  registerExceptionHandler(): void;
  routerExplorer: {
    logger: unknown;
    executionContextCreator?: StreamTracker;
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

const RELEASE = Symbol('release');

type Streams = unknown[] & { [RELEASE]?: unknown };

/** How Nest 12 disposes of a stream that a handler produces after its answer has gone. */
interface StreamTracker {
  settleHandlerStreams?(streams: Streams, release: unknown): void;
  trackHandlerStream?(value: unknown, streams: Streams): void;
}

/**
 * Nest puts a callback into a WeakMap for each request, which keeps the whole call alive until a
 * full garbage collection and so triples its cost. Here it goes in only when it is about to be read.
 */
export function settleLazily(router: Router): Router {
  const tracker = router.routerExplorer.executionContextCreator ?? {};
  const { settleHandlerStreams: settle, trackHandlerStream: track } = tracker;
  if (!settle || !track) return router;
  tracker.settleHandlerStreams = (streams, release): void => void (streams[RELEASE] = release);
  tracker.trackHandlerStream = (value, streams): void => {
    if (streams[RELEASE]) settle.call(tracker, streams, streams[RELEASE]);
    track.call(tracker, value, streams);
  };
  return router;
}

const SILENT = { log(): void {} };

export function silence(router: Router): Router {
  router.logger = router.routerExplorer.logger = SILENT;
  return router;
}

export function errorHandlerOf(router: Router, adapter: HttpServer): RouteHandlers['handleError'] {
  let handler!: RouteHandlers['handleError'];
  const { mapException } = adapter as { mapException?: (error: unknown) => unknown };
  const recorder = {
    mapException: mapException?.bind(adapter) ?? ((error: unknown): unknown => error),
    setErrorHandler: (given: typeof handler): void => void (handler = given),
  };
  view(router, { container: { getHttpAdapterRef: () => recorder } }).registerExceptionHandler();
  return handler;
}
