import type { ServerResponse } from 'node:http';
import type { NestInterceptor } from '@nestjs/common';
import {
  catchError,
  concatWith,
  defer,
  EMPTY,
  from,
  switchMap,
  tap,
  throwError,
  type Observable,
} from 'rxjs';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { END_NOTE } from '../protocol/stream-notes.js';
import { noteOf, rawResponseOf, wantsNotes } from './serve-notes.js';

async function written(response: ServerResponse): Promise<void> {
  await new Promise(setImmediate);
  while (response.writableNeedDrain) {
    await new Promise((resolve) => response.once('drain', () => setImmediate(resolve)));
  }
}

/** Tells our client what became of an `@Sse` producer, in comments that only it has asked for. */
export const eventsInterceptor = (method: MethodDescriptor): NestInterceptor => ({
  intercept(context, next) {
    if (!wantsNotes(context)) return next.handle();
    const response = rawResponseOf(context);
    const comment = (text: string): void => {
      if (response.headersSent && !response.writableEnded) response.write(`: ${text}\n`);
    };
    // Nest writes events a little later, and drops those that it has yet to write on an error.
    const afterWrites = (note: string, then: Observable<never>): Observable<never> =>
      from(written(response)).pipe(switchMap(() => (comment(note), then)));
    let lastType: unknown;
    return next.handle().pipe(
      tap((event: { type?: unknown } | undefined) => (lastType = event?.type)),
      catchError((error: unknown) =>
        afterWrites(
          noteOf(error, method),
          throwError(() => error),
        ),
      ),
      concatWith(defer(() => (lastType === 'error' ? afterWrites(END_NOTE, EMPTY) : EMPTY))),
    );
  },
});
