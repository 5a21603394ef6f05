import type { Step } from '../client/binding.js';
import { milliseconds } from '../options/duration.js';
import { Cancellation } from '../wire/cancellation.js';
import { ServiceTimeoutException } from '../wire/exceptions.js';

const DEFAULT_TIMEOUT = '10s';

/** Ends an attempt on time, or on cancellation, whether or not the transport has noticed yet. */
export const timeoutStep: Step = ({ method, options }) => {
  const timeout = options.timeout ?? DEFAULT_TIMEOUT;
  const limit = timeout === false ? undefined : milliseconds(timeout);
  const expire = (stop: (reason: unknown) => void): void =>
    stop(
      new ServiceTimeoutException(
        `${method.label}: no answer within ${limit} ms; raise "timeout" if it needs longer`,
      ),
    );

  return (request, next) =>
    new Promise((resolve, reject) => {
      const outer = request.cancellation;
      if (outer?.cancelled) return reject(outer.reason);
      const cancellation = new Cancellation();
      const release = (): void => {
        clearTimeout(timer);
        outer?.off(stop);
      };
      const stop = (reason: unknown): void => {
        release();
        reject(reason);
        cancellation.cancel(reason);
      };
      const timer = limit === undefined ? undefined : setTimeout(expire, limit, stop);
      outer?.on(stop);
      next({ ...request, cancellation }).then((response) => {
        release();
        resolve(response);
      }, stop);
    });
};
