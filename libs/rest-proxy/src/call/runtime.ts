import type { Type } from '@nestjs/common';
import { logger, RestProxyEvents } from './events.js';
import type { Transport } from './exchange.js';
import { wait } from './wait.js';

interface Closable {
  close?(): void | Promise<void>;
}

/** Just under the 30 seconds that Kubernetes gives a pod. */
const DEFAULT_GRACE = 25_000;

/** What the clients of one app share, and what has to be closed with it. */
export class ClientRuntime {
  /** Goes up when the app's set-up moves on, so that methods bound too early are bound again. */
  generation = 0;
  /** Calls that have started and not yet settled. */
  inFlight = 0;
  /** Called when the last call in flight settles. */
  onIdle: (() => void) | undefined;
  /** The app has stopped waiting for its calls, so they make no further attempts. */
  abandoned = false;
  readonly events = new RestProxyEvents();
  readonly #shared = new Map<unknown, object>();
  readonly #sleepers = new Set<() => void>();
  #closing: Promise<void> | undefined;

  /** @param instantiate Finds or creates an injectable class, such as an interceptor. */
  constructor(
    readonly instantiate: <T>(type: Type<T>) => Promise<T>,
    private readonly defaultTransport: () => Transport,
  ) {}

  /** One instance for each key. If it has `close`, it is closed with the app. */
  shared<T extends object>(key: unknown, create: () => T): T {
    if (!this.#shared.has(key)) this.#shared.set(key, create());
    return this.#shared.get(key) as T;
  }

  transport(chosen: Transport | undefined): Transport {
    return this.shared(chosen ?? this.defaultTransport, () => chosen ?? this.defaultTransport());
  }

  /** Calls `wake` if the app stops waiting for its calls, until the returned function is called. */
  onAbandon(wake: () => void): () => void {
    this.#sleepers.add(wake);
    return () => this.#sleepers.delete(wake);
  }

  /** Gives calls in flight `grace` milliseconds to finish, then closes every socket and timer. */
  close(grace = DEFAULT_GRACE): Promise<void> {
    return (this.#closing ??= this.#close(grace).finally(() => (this.#closing = undefined)));
  }

  async #close(grace: number): Promise<void> {
    const end = performance.now() + grace;
    while (this.inFlight > 0 && !this.abandoned) {
      const left = Math.max(0, end - performance.now());
      const idle = await wait(left, undefined, (wake) => void (this.onIdle = wake));
      this.onIdle = undefined;
      // Whoever awaited the last call may be about to make the next.
      if (idle) await new Promise(setImmediate);
      if (this.inFlight > 0 && (!idle || performance.now() >= end)) this.#abandon(grace);
    }
    await Promise.all(
      [...this.#shared.values()].map((resource) => (resource as Closable).close?.()),
    );
  }

  #abandon(grace: number): void {
    logger.warn(`Shutting down: ${this.inFlight} calls did not finish within ${grace} ms`);
    this.abandoned = true;
    for (const wake of this.#sleepers) wake();
  }
}
