import type { ServerResponse } from 'node:http';
import { types } from 'node:util';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import {
  catchError,
  concatWith,
  defer,
  EMPTY,
  from,
  isObservable,
  switchMap,
  tap,
  throwError,
  type Observable,
} from 'rxjs';
import { realTimers } from '../../call/real-timers.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { END_TRAILER } from '../../protocol/stream-trailers.js';
import { announceError, rawResponseOf, trailerOf, wantsTrailer } from './serve-errors.js';

/** Resolves when Nest has written the events that it has been given. */
async function written(response: ServerResponse): Promise<void> {
  await new Promise((resolve) => realTimers.setImmediate(resolve));
  while (response.writableNeedDrain) {
    await new Promise((resolve) => response.once('drain', () => realTimers.setImmediate(resolve)));
  }
}

/** Tells our client what became of an `@Sse` producer, in comments that only it has asked for. */
function withTrailer(
  events: Observable<unknown>,
  response: ServerResponse,
  method: MethodDescriptor,
): Observable<unknown> {
  const comment = (text: string): void => {
    if (response.headersSent && !response.writableEnded) response.write(`: ${text}\n`);
  };
  // Nest writes events a little later, and drops those that it has yet to write on an error.
  const afterWrites = (trailer: string, then: Observable<never>): Observable<never> =>
    from(written(response)).pipe(switchMap(() => (comment(trailer), then)));
  let lastType: unknown;
  return events.pipe(
    tap((event) => (lastType = (event as { type?: unknown } | undefined)?.type)),
    catchError((error: unknown) =>
      afterWrites(
        trailerOf(error, method),
        throwError(() => error),
      ),
    ),
    concatWith(defer(() => (lastType === 'error' ? afterWrites(END_TRAILER, EMPTY) : EMPTY))),
  );
}

export const eventsInterceptor = (method: MethodDescriptor): NestInterceptor => ({
  intercept: (context, next) =>
    wantsTrailer(context)
      ? withTrailer(next.handle(), rawResponseOf(context), method)
      : next.handle(),
});

const awaitingTrailer = new WeakMap<object, ExecutionContext>();

/** With `asIs`: says that `eventsWithTrailer` is to act for this request. */
export function expectEvents(context: ExecutionContext): void {
  if (wantsTrailer(context)) awaitingTrailer.set(context.getArgByIndex(0), context);
}

/** Calls an `asIs` method that produces events, with the trailer and the `@Throws` of our client. */
export function eventsWithTrailer(
  produce: () => unknown,
  request: unknown,
  method: MethodDescriptor,
): unknown {
  const context = awaitingTrailer.get(request as object);
  if (!context) return produce();
  const announce = (error: unknown): void => announceError(context, error, method);
  const watched = (result: unknown): unknown =>
    isObservable(result)
      ? withTrailer(result.pipe(tap({ error: announce })), rawResponseOf(context), method)
      : result;
  const failed = (error: unknown): unknown => watched(throwError(() => error));
  try {
    const result = produce();
    return types.isPromise(result) ? result.then(watched, failed) : watched(result);
  } catch (error) {
    return failed(error);
  }
}
