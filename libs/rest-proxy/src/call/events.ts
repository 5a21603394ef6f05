import { logger } from '../log/logger.js';

/** The state that a `circuit` event reports. */
export type CircuitState = 'closed' | 'open' | 'half-open';

/** What a subscriber of `RestProxyEvents` gets. URLs have no credentials and no query. */
export type RestProxyEvent = { readonly service: string } & (
  | {
      readonly type: 'retry';
      readonly contract: string;
      readonly method: string;
      /** The attempt that is about to be made: 2 for the first retry. */
      readonly attempt: number;
      /** The pause before it, in milliseconds. */
      readonly delay: number;
      /** What the last attempt ended with: one of the two. */
      readonly status?: number;
      readonly error?: Error;
    }
  | { readonly type: 'retry-budget-spent'; readonly contract: string; readonly method: string }
  | {
      /** A list call that `batch` made has ended. */
      readonly type: 'batch';
      readonly contract: string;
      readonly method: string;
      readonly via: string;
      /** The calls that it was made for. */
      readonly calls: number;
      /** Those among them that it did not answer, and that are now sent one by one. */
      readonly missing: number;
    }
  | {
      /** A read has joined an equal one in flight. */
      readonly type: 'dedupe';
      readonly contract: string;
      readonly method: string;
    }
  | { readonly type: 'circuit'; readonly state: CircuitState }
  | { readonly type: 'replica-ejected' | 'replica-restored'; readonly url: string }
  | { readonly type: 'replicas-changed'; readonly urls: readonly string[] }
  | { readonly type: 'lookup-failed'; readonly error: Error }
  | {
      /** An event could not be handed to an `@OnEvent` method of a remote service. It is lost. */
      readonly type: 'listener-failed';
      readonly contract: string;
      readonly method: string;
      readonly error: Error;
    }
  | {
      readonly type: 'fallback';
      readonly contract: string;
      readonly method: string;
      readonly error: Error;
    }
);

type Listener = (event: RestProxyEvent) => unknown;

const report = (error: unknown): void =>
  logger.error('A subscriber to RestProxyEvents failed', (error as Error | undefined)?.stack);

/**
 * Inject it to log or count the retries, shared requests, circuit changes, ejections and lookups of
 * the app's clients.
 */
export class RestProxyEvents {
  readonly #subscriptions = new Set<{ readonly listener: Listener }>();

  /** A listener that throws or rejects is logged, and affects no call. */
  subscribe(listener: (event: RestProxyEvent) => unknown): { unsubscribe(): void } {
    if (typeof listener !== 'function')
      throw new TypeError('RestProxyEvents.subscribe takes a function: (event) => { ... }');
    const subscription = { listener };
    this.#subscriptions.add(subscription);
    return { unsubscribe: () => void this.#subscriptions.delete(subscription) };
  }

  /** @internal */
  emit(event: RestProxyEvent): void {
    for (const { listener } of this.#subscriptions) {
      try {
        const result = listener(event);
        if (result instanceof Promise) result.catch(report);
      } catch (error) {
        report(error);
      }
    }
  }
}
