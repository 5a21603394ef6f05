import type { Step } from '../call/binding.js';
import { BulkheadFullException } from '../call/errors/exceptions.js';
import { wait } from '../call/wait.js';
import { timeoutOf } from '../options/resilience-options.js';

class Semaphore {
  running = 0;
  /** Oldest first. Each function wakes its call, and takes itself out. */
  readonly waiting = new Set<() => void>();

  /**
   * Hands the slot straight to the oldest waiting call, so that a new call cannot jump the queue.
   */
  leave(): void {
    const [wake] = this.waiting;
    if (wake) wake();
    else this.running--;
  }
}

/** Keeps a slow service from tying up the whole app. */
export const bulkheadStep: Step = ({ service, method, options, placement, runtime }) => {
  const { bulkhead } = options;
  if (placement !== 'remote' || !bulkhead) return undefined;
  const { limit, queue = 0 } = typeof bulkhead === 'number' ? { limit: bulkhead } : bulkhead;
  const semaphore = runtime.shared(`bulkhead ${limit} ${queue} ${service}`, () => new Semaphore());
  const { waiting } = semaphore;
  const timeout = timeoutOf(options);

  const full = (detail: string): Error =>
    new BulkheadFullException(
      `${method.label}: not sent, because ${service} has its limit of ${limit} calls running and ` +
        `${detail}; raise "bulkhead" if it can take more`,
    );
  const enqueue = (wake: () => void): (() => void) => {
    waiting.add(wake);
    return () => waiting.delete(wake);
  };

  return async (request, next) => {
    if (semaphore.running < limit) semaphore.running++;
    else if (waiting.size >= queue) throw full(`${waiting.size} waiting`);
    else if (!(await wait(timeout, request.cancellation, enqueue)))
      throw full(`no turn came within ${timeout} ms`);
    try {
      return await next(request);
    } finally {
      semaphore.leave();
    }
  };
};
