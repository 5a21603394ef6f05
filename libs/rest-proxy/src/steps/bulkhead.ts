import type { Step } from '../call/binding.js';
import { BulkheadFullException } from '../call/errors/refusals.js';
import { wait } from '../call/wait.js';
import { timeoutOf } from '../options/resilience-options.js';

class Compartment {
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
  const compartment = runtime.shared(
    `bulkhead ${limit} ${queue} ${service}`,
    () => new Compartment(),
  );
  const { waiting } = compartment;
  const patience = timeoutOf(options);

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
    if (compartment.running < limit) compartment.running++;
    else if (waiting.size >= queue) throw full(`${waiting.size} waiting`);
    else if (!(await wait(patience, request.cancellation, enqueue)))
      throw full(`no turn came within ${patience} ms`);
    try {
      return await next(request);
    } finally {
      compartment.leave();
    }
  };
};
