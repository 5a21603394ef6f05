// Gives a call's outcome the shape that its method declares: a promise, an Observable or an iterator.
import { Observable, type Subscriber } from 'rxjs';
import { inboundStorage } from '../../call/context/call-context.js';
import { Cancellation } from '../../call/cancellation.js';
import type { Inbound } from '../../call/exchange.js';
import { hasManyValues } from '../../contract/compile-result.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { isAsyncIterable } from '../../protocol/kind-of.js';
import { isRedirect } from '../redirects.js';
import type { FullResponse, Invoke, PerCall } from '../derived/per-call.js';

/** Makes one call. `origin` has the caller's stack, where an `await` would not show it. */
export type Run = (
  args: unknown[],
  perCall: PerCall,
  inbound: Inbound | undefined,
  cancellation?: Cancellation,
  origin?: Error,
) => Promise<unknown>;

const unsubscribed = (): Error => new DOMException('The caller unsubscribed', 'AbortError');

/** The values of a stream, or of whatever `onStatus` has given in its place. */
function valuesOf(result: unknown): AsyncIterable<unknown> | Iterable<unknown> {
  if (result === undefined || result === null) return [];
  return isAsyncIterable(result) || Array.isArray(result) ? result : [result];
}

async function emitEach(result: unknown, to: Subscriber<unknown>, whole: boolean): Promise<void> {
  const response = whole ? (result as FullResponse<unknown>) : undefined;
  // A redirect that is not followed has no values, so the response itself is emitted.
  if (response && isRedirect(response.status)) return to.next(response);
  for await (const body of valuesOf(response ? response.body : result)) {
    to.next(response ? { ...response, body } : body);
  }
}

/** Nobody awaits an Observable, so its caller's frames and context are taken when it is made. */
function observe(run: Run, many: boolean): Invoke {
  return (args, perCall) => {
    const origin = new Error();
    const inbound = inboundStorage.getStore();
    return new Observable((subscriber) => {
      const cancellation = new Cancellation();
      let settled = false;
      run(args, perCall, inbound ?? inboundStorage.getStore(), cancellation, origin)
        .then(async (result) => {
          if (many) await emitEach(result, subscriber, perCall.whole);
          // `firstValueFrom` unsubscribes on the one value, which must not end a download in it.
          settled = true;
          if (!many) subscriber.next(result);
          subscriber.complete();
        })
        .catch((error: unknown) => {
          settled = true;
          if (!subscriber.closed) subscriber.error(error);
        });
      return () => {
        if (!settled) cancellation.cancel(unsubscribed());
      };
    });
  };
}

/** Wraps a generator so that `return` acts at once, and does not wait for the next value. */
export function leavable(values: AsyncGenerator, leave: () => void): AsyncGenerator {
  let gone = false;
  const iterator = {
    next: () =>
      values.next().catch((error: unknown) => {
        if (!gone) throw error;
        return { done: true, value: undefined };
      }),
    return(value: unknown) {
      gone = true;
      leave();
      return values.return(value);
    },
    // Thrown into the generator, the error would be taken for a failure of the call.
    throw: (error: unknown): Promise<never> =>
      iterator.return(undefined).then(() => Promise.reject(error)),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator as AsyncGenerator;
}

/** As with any generator, nothing happens until the first value is asked for. */
function iterate(run: Run, args: unknown[], perCall: PerCall): AsyncGenerator {
  const origin = new Error();
  const inbound = inboundStorage.getStore();
  const cancellation = new Cancellation();
  async function* values(): AsyncGenerator {
    yield* valuesOf(await run(args, perCall, inbound, cancellation, origin));
  }
  return leavable(values(), () => cancellation.cancel(unsubscribed()));
}

export function inShapeOf(method: MethodDescriptor, run: Run): Invoke {
  const many = hasManyValues(method);
  const observed = observe(run, many);
  const awaited: Invoke = (args, perCall) => run(args, perCall, inboundStorage.getStore());
  if (method.shape === 'observable') return observed;
  if (many && method.sse) return (args, perCall) => Promise.resolve(observed(args, perCall));
  if (!many || method.shape !== 'other') return awaited;
  return (args, perCall) => (perCall.whole ? awaited(args, perCall) : iterate(run, args, perCall));
}
