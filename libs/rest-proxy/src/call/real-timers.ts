import { performance } from 'node:perf_hooks';
import timers from 'node:timers';

/**
 * For the library's own waits, at boot and at shutdown, which no test thinks of advancing. They are
 * taken from Node's modules at load, so a test runner's fake timers do not replace them.
 */
export const realTimers = {
  setTimeout: timers.setTimeout,
  clearTimeout: timers.clearTimeout,
  setInterval: timers.setInterval,
  clearInterval: timers.clearInterval,
  setImmediate: timers.setImmediate,
  now: performance.now.bind(performance),
};
