import type { Cancellation } from '../call/cancellation.js';

interface Followers {
  readonly cancellations: Set<Cancellation>;
  readonly onAbort: () => void;
}

const followed = new WeakMap<AbortSignal, Followers>();

/**
 * Cancels when the signal aborts, until the returned function is called. All calls on one signal
 * share one listener, because Node warns of a leak from the eleventh.
 */
export function follow(signal: AbortSignal, cancellation: Cancellation): () => void {
  if (signal.aborted) cancellation.cancel(signal.reason);
  let followers = followed.get(signal);
  if (!followers) {
    const cancellations = new Set<Cancellation>();
    const onAbort = (): void => cancellations.forEach((each) => each.cancel(signal.reason));
    followed.set(signal, (followers = { cancellations, onAbort }));
    signal.addEventListener('abort', onAbort);
  }
  const { cancellations, onAbort } = followers;
  cancellations.add(cancellation);
  return () => {
    if (!cancellations.delete(cancellation) || cancellations.size > 0) return;
    signal.removeEventListener('abort', onAbort);
    followed.delete(signal);
  };
}
