import { Readable } from 'node:stream';
import { isObservable, materialize, type Observable, type ObservableNotification } from 'rxjs';
import { realTimers } from '../call/real-timers.js';
import { messageOf } from '../protocol/kind-of.js';
import { MockServerError } from './mock-server.error.js';

/** What `stream` takes its items from. */
export type Source<T> = Iterable<T> | AsyncIterable<T> | Observable<T>;

export const networkFailure = (code: string, cause?: unknown): Error =>
  Object.assign(new Error(cause === undefined ? code : messageOf(cause), { cause }), { code });

/** Such as `ECONNRESET`. */
export const isNetworkCode = (code: unknown): code is string =>
  typeof code === 'string' && /^E[A-Z]+$/.test(code);

/** Subscribes at once, and keeps what the Observable emits until it is asked for. */
function iterateObservable<T>(source: Observable<T>): AsyncIterator<T> {
  const pending: ObservableNotification<T>[] = [];
  let wake = (): void => {};
  const subscription = source.pipe(materialize()).subscribe((notification) => {
    pending.push(notification);
    wake();
  });
  return {
    async next() {
      if (pending.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      const next = pending.shift()!;
      if (next.kind === 'E') throw next.error;
      return next.kind === 'N' ? { value: next.value } : { done: true, value: undefined };
    },
    return: async () => ({ done: true, value: subscription.unsubscribe() }),
  };
}

function iteratorOf<T>(source: Source<T>): Iterator<T> | AsyncIterator<T> {
  if (isObservable(source)) return iterateObservable(source);
  return Symbol.asyncIterator in source
    ? source[Symbol.asyncIterator]()
    : source[Symbol.iterator]();
}

/**
 * A response body that is made as it is read. Destroying it stops the source. If the source fails,
 * the connection is cut, unless `report` returns a last chunk to send instead.
 */
export function bodyOf<T>(
  source: Source<T>,
  write: (item: T) => string | Uint8Array,
  report?: (error: unknown) => string | undefined,
): Readable {
  let iterator: Iterator<T> | AsyncIterator<T> | undefined;
  const pull = async (): Promise<unknown> => {
    iterator ??= iteratorOf(source);
    let step: IteratorResult<T>;
    try {
      step = await iterator.next();
    } catch (error) {
      const last = report?.(error);
      if (last === undefined) throw error;
      body.push(last);
      return body.push(null);
    }
    if (step.done) return body.push(null);
    const chunk = Buffer.from(write(step.value));
    return chunk.length === 0 ? pull() : body.push(chunk);
  };
  const body = new Readable({
    // Reading ahead would let a failure overtake the chunks before it.
    highWaterMark: 0,
    read() {
      pull().catch((error: unknown) =>
        realTimers.setImmediate(() =>
          body.destroy(
            error instanceof MockServerError ? error : networkFailure('ECONNRESET', error),
          ),
        ),
      );
    },
    destroy(error, done) {
      if (iterator && source instanceof Readable) source.destroy();
      Promise.resolve(iterator?.return?.()).catch(() => {});
      done(error);
    },
  });
  return body;
}
