import { AsyncResource } from 'node:async_hooks';

const NAME = 'RestProxyLocalCall';

/** Made when the package loads, before any request has put anything into async storage. */
const pristine = new AsyncResource(NAME);

// A resource of its own for each call, since `enterWith` writes to the current one.
const inFreshScope = <T>(fn: () => T): T => new AsyncResource(NAME).runInAsyncScope(fn);

/** Runs `fn` without the caller's `AsyncLocalStorage` values, as another process would. */
export const isolate = <T>(fn: () => T): T =>
  pristine.runInAsyncScope(inFreshScope<T>, undefined, fn);
