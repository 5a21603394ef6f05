import type { Router } from '../router/router.js';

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
