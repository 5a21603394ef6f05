import { Observable, type Subscriber } from 'rxjs';
import { inboundStorage } from '../../call/context/call-context.js';
import { Cancellation } from '../../call/cancellation.js';
import { isRedirect } from '../redirects.js';
import type { FullResponse, Invoke, Run, PerCall } from '../derived/per-call.js';

type Emit = (result: unknown, subscriber: Subscriber<unknown>, perCall: PerCall) => unknown;

const left = (): Error => new DOMException('The caller unsubscribed', 'AbortError');

/** What `onStatus` gives in place of a stream: nothing, or its values. */
function valuesOf(result: unknown): AsyncIterable<unknown> | Iterable<unknown> {
  if (result === undefined || result === null) return [];
  const many =
    typeof result === 'object' && (Symbol.asyncIterator in result || Array.isArray(result));
  return many ? (result as Iterable<unknown>) : [result];
}

/** Nobody awaits an Observable, so its caller's frames and context are taken when it is made. */
function observing(run: Run, emit: Emit): Invoke {
  return (args, perCall) => {
    const origin = new Error();
    const made = inboundStorage.getStore();
    return new Observable((subscriber) => {
      const cancellation = new Cancellation();
      let settled = false;
      const onResult = async (result: unknown): Promise<void> => {
        const emitting = emit(result, subscriber, perCall);
        if (emitting) await emitting;
        settled = true;
        subscriber.complete();
      };
      run(args, perCall, made ?? inboundStorage.getStore(), cancellation, origin)
        .then((result) => {
          // `firstValueFrom` unsubscribes on the value, which must not end a download in it.
          settled = emit === emitOne;
          return onResult(result);
        })
        .catch((error: unknown) => {
          settled = true;
          if (!subscriber.closed) subscriber.error(error);
        });
      return () => {
        if (!settled) cancellation.cancel(left());
      };
    });
  };
}

const emitOne: Emit = (result, subscriber) => subscriber.next(result);

const emitEach: Emit = async (result, subscriber, { whole }) => {
  const response = whole ? (result as FullResponse<unknown>) : undefined;
  // A redirect that is not followed has no values, so the response itself is emitted.
  if (response && isRedirect(response.status)) return subscriber.next(response);
  for await (const body of valuesOf(response ? response.body : result)) {
    subscriber.next(response ? { ...response, body } : body);
  }
};

export const observe = (run: Run): Invoke => observing(run, emitOne);

export const observeEach = (run: Run): Invoke => observing(run, emitEach);

/** Wraps a generator so that `return` acts at once, and does not wait for the next value. */
export function leavable(values: AsyncGenerator, leave: () => void): AsyncGenerator {
  let gone = false;
  const quit = (): void => {
    gone = true;
    leave();
  };
  const iterator = {
    next: () =>
      values.next().catch((error: unknown) => {
        if (!gone) throw error;
        return { done: true, value: undefined };
      }),
    return: (value: unknown) => (quit(), values.return(value)),
    throw: (error: unknown) => (quit(), values.throw(error)),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator as AsyncGenerator;
}

/** As with any generator, nothing happens until the first value is asked for. */
export function iterate(run: Run, args: unknown[], perCall: PerCall): AsyncGenerator {
  const origin = new Error();
  const inbound = inboundStorage.getStore();
  const cancellation = new Cancellation();
  async function* values(): AsyncGenerator {
    yield* valuesOf(await run(args, perCall, inbound, cancellation, origin));
  }
  return leavable(values(), () => cancellation.cancel(left()));
}
