import { Readable } from 'node:stream';
import { isObservable, type Observable } from 'rxjs';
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

type Step<T> = { readonly item: T } | { readonly error: unknown } | undefined;

/** The source, one step at a time; `undefined` is its end. */
interface Puller<T> {
  next(): Promise<Step<T>>;
  stop(): void;
}

function fromObservable<T>(source: Observable<T>): Puller<T> {
  const steps: Step<T>[] = [];
  let wake = (): void => {};
  const add = (step: Step<T>): void => {
    steps.push(step);
    wake();
  };
  const subscription = source.subscribe({
    next: (item) => add({ item }),
    error: (error: unknown) => add({ error }),
    complete: () => add(undefined),
  });
  return {
    async next() {
      if (steps.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      return steps.shift();
    },
    stop: () => subscription.unsubscribe(),
  };
}

function fromIterable<T>(source: Iterable<T> | AsyncIterable<T>): Puller<T> {
  const iterator =
    Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  return {
    async next() {
      try {
        const { done, value } = await iterator.next();
        return done ? undefined : { item: value };
      } catch (error) {
        return { error };
      }
    },
    stop() {
      if (source instanceof Readable) source.destroy();
      Promise.resolve(iterator.return?.()).catch(() => {});
    },
  };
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
  let puller: Puller<T> | undefined;
  let reported = false;
  const pull = async (): Promise<void> => {
    puller ??= isObservable(source) ? fromObservable(source) : fromIterable(source);
    const step = reported ? undefined : await puller.next();
    if (!step) return void body.push(null);
    reported = 'error' in step;
    const text = 'error' in step ? report?.(step.error) : write(step.item);
    if (text === undefined && 'error' in step) throw step.error;
    const chunk = Buffer.from(text!);
    if (chunk.length === 0) return pull();
    body.push(chunk);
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
      puller?.stop();
      done(error);
    },
  });
  return body;
}
