import type { Cancellation } from './cancellation.js';

/**
 * Waits up to `limit` milliseconds, and resolves to whether it was woken before that. `start` gets
 * the function that wakes it, and may return one that undoes what it did. Cancellation rejects.
 */
export function wait(
  limit: number,
  cancellation: Cancellation | undefined,
  start: (wake: () => void) => (() => void) | void,
): Promise<boolean> {
  return new Promise((resolve, reject) => {
    if (cancellation?.cancelled) return reject(cancellation.reason);
    const end = (): void => {
      clearTimeout(timer);
      cancellation?.off(cancel);
      undo?.();
    };
    const settle = (woken: boolean): void => {
      end();
      resolve(woken);
    };
    const cancel = (reason: unknown): void => {
      end();
      reject(reason);
    };
    const timer = limit === Infinity ? undefined : setTimeout(settle, limit, false);
    cancellation?.on(cancel);
    const undo = start(() => settle(true));
  });
}
