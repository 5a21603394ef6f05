import type { Step } from '../call/binding.js';
import { timeLeft } from '../call/call-limit.js';
import { Cancellation } from '../call/cancellation.js';
import { ServiceTimeoutException, ServiceUnreachableException } from '../call/errors/exceptions.js';
import { discard } from '../call/errors/outcome.js';
import { timeoutOf } from '../options/resilience-options.js';
import { DEADLINE_HEADER } from '../protocol/headers.js';

export const timeoutAdvice = (option: string, placement: 'local' | 'remote'): string =>
  `raise "${option}" if it needs longer` +
  (placement === 'local'
    ? '. If the call is made inside a database transaction, it may be waiting for a row that the ' +
      'caller has locked, since a local call does not join that transaction; make it after the commit'
    : '');

/**
 * Ends an attempt on time, or on cancellation, whether or not the transport has noticed yet, and
 * tells the callee how much of the deadline is left.
 */
export const timeoutStep: Step = ({ method, options, placement, runtime }) => {
  const local = placement === 'local';
  const limit = timeoutOf(options);
  const expire = (stop: (reason: unknown) => void): void =>
    stop(
      new ServiceTimeoutException(
        `${method.label}: no answer within ${limit} ms; ${timeoutAdvice('timeout', placement)}`,
      ),
    );
  const gone = (): Error =>
    new ServiceUnreachableException(`${method.label}: the app has shut down`);

  return (request, next) =>
    new Promise((resolve, reject) => {
      const outer = request.cancellation;
      if (outer?.cancelled) return reject(outer.reason);
      if (runtime.abandoned && !(local && runtime.overdue)) return reject(gone());
      const cancellation = new Cancellation();
      const release = (): void => {
        clearTimeout(timer);
        unwatch();
        outer?.off(stop);
      };
      const stop = (reason: unknown): void => {
        release();
        reject(reason);
        cancellation.cancel(reason);
      };
      const timer = limit === Infinity ? undefined : setTimeout(expire, limit, stop);
      // Closing the transport does not end a local handler, or a request on the app's own agent.
      const unwatch = runtime.onAbandon(() => stop(gone()), local);
      outer?.on(stop);
      const attempt = { ...request, cancellation };
      const left = timeLeft(outer);
      if (left !== Infinity)
        attempt.headers = Object.assign({}, request.headers, {
          [DEADLINE_HEADER]: `${Math.max(0, left | 0)}`,
        });
      next(attempt).then((response) => {
        release();
        if (cancellation.cancelled) discard(response);
        else resolve(response);
      }, stop);
    });
};
