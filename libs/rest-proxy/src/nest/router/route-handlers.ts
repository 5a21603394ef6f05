import { RequestMethod, type HttpServer } from '@nestjs/common';
import type { RouteDefinition } from '@nestjs/core/router/paths-explorer.js';
import { NEST, read } from '../../contract/metadata.js';
import { handlerOf } from '../../contract/served.js';
import type { ControllerViews } from '../container/controller-views.js';
import { view } from '../container/edit-modules.js';
import type { Implementation } from '../container/implementation.js';
import { routerFor, type Router } from './router.js';

type Exchange = [request: object, response: object, next: (error?: unknown) => void];

/** The functions that Nest gives a server for one route. */
export interface RouteHandlers {
  readonly handle: (...exchange: Exchange) => Promise<unknown>;
  /** For what escapes the route's own filters. It runs the global ones. */
  readonly handleError: (error: unknown, ...exchange: Exchange) => Promise<unknown>;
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
function settleLazily(router: Router): Router {
  const tracker: StreamTracker = router.routerExplorer.executionContextCreator ?? {};
  const { settleHandlerStreams: settle, trackHandlerStream: track } = tracker;
  if (!settle || !track) return router;
  tracker.settleHandlerStreams = (streams, release): void => void (streams[RELEASE] = release);
  tracker.trackHandlerStream = (value, streams): void => {
    if (streams[RELEASE]) settle.call(tracker, streams, streams[RELEASE]);
    track.call(tracker, value, streams);
  };
  return router;
}

function errorHandlerOf(router: Router, adapter: HttpServer): RouteHandlers['handleError'] {
  let handler!: RouteHandlers['handleError'];
  const { mapException } = adapter as { mapException?: (error: unknown) => unknown };
  const recorder = {
    mapException: mapException?.bind(adapter) ?? ((error: unknown): unknown => error),
    setErrorHandler: (given: typeof handler): void => void (handler = given),
  };
  view(router, { container: { getHttpAdapterRef: () => recorder } }).registerExceptionHandler();
  return handler;
}

/**
 * What Nest would mount for the route: guards, pipes, interceptors, filters. Its own router builds
 * them, so that a local call runs exactly the code that a request does.
 */
export async function routeHandlers(
  views: ControllerViews,
  implementation: Implementation,
  name: string,
  adapter: HttpServer,
): Promise<RouteHandlers> {
  const { nest } = views;
  const { module, routed } = await views.moduleView(implementation.module, [implementation]);
  const container = view(nest.container, {
    getHttpAdapterRef: () => adapter,
    getModuleByKey: () => module,
  });
  const targetCallback = handlerOf(implementation.type, routed[0]!.instance, name);
  const requestMethod = read<RequestMethod>(NEST.verb, targetCallback)!;
  const router = settleLazily(routerFor(nest, container));
  let handle!: RouteHandlers['handle'];
  const capture = (_path: string, mounted: typeof handle): void => void (handle = mounted);
  router.routerExplorer.applyPathsToRouterProxy(
    { [RequestMethod[requestMethod].toLowerCase()]: capture, use: capture },
    [{ path: ['/'], requestMethod, targetCallback, methodName: name } as RouteDefinition],
    routed[0]!,
    module.token,
    {},
  );
  return { handle, handleError: errorHandlerOf(router, adapter) };
}
