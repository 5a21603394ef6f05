import type { Type } from '@nestjs/common';
import { logger } from '../log/logger.js';
import { RestProxyEvents } from './events.js';
import type { Transport } from './exchange.js';
import { realTimers } from './real-timers.js';
import { SlotList } from './slot-list.js';

interface Closable {
  /** Whether closing it would cut something short that is not counted as a call in flight. */
  readonly busy?: boolean;
  close?(): void | Promise<void>;
}

/** Just under the 30 seconds that Kubernetes gives a pod. */
const DEFAULT_GRACE = 25_000;

/** What the clients of one app share, and what has to be closed with it. */
export class ClientRuntime {
  /** Goes up when the app's set-up changes. Methods that were bound before are then bound again. */
  generation = 0;
  /** Calls that have started and not yet settled. */
  inFlight = 0;
  /** Called when the last call in flight settles. */
  onIdle: (() => void) | undefined;
  /** The app has stopped waiting for its calls, so they make no further attempts. */
  abandoned = false;
  readonly events: RestProxyEvents = new RestProxyEvents();
  readonly #shared = new Map<unknown, object>();
  readonly #abandonListeners = new SlotList<() => void>();
  #closing: Promise<void> | undefined;
  #grace: { length: number; end: number } | undefined;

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

  /** Whether a shutdown's grace period has run out, and the app has not closed yet. */
  get overdue(): boolean {
    return this.#grace !== undefined && this.#timeLeft === 0;
  }

  /** Calls `wake` if the app stops waiting for its calls, until the returned function is called. */
  onAbandon(wake: () => void, local = false): () => void {
    // A local call after the grace period belongs to a request that may still finish, so it gets a
    // grace period of its own.
    if (local && this.overdue) {
      const timer = realTimers.setTimeout(wake, Math.min(this.#grace!.length, DEFAULT_GRACE));
      return () => realTimers.clearTimeout(timer);
    }
    const slot = this.#abandonListeners.add(wake);
    return () => this.#abandonListeners.delete(wake, slot);
  }

  /** Starts the time that calls have left at a shutdown, unless it is running. */
  startGrace(length: number = DEFAULT_GRACE): void {
    this.#grace ??= { length, end: realTimers.now() + length };
  }

  get #timeLeft(): number {
    return Math.max(0, (this.#grace?.end ?? Infinity) - realTimers.now());
  }

  get #resources(): Closable[] {
    return [...this.#shared.values()];
  }

  /** Ends the calls and streams that have outlasted the grace period. */
  cutOverdue(): void {
    if (!this.overdue) return;
    for (const resource of this.#resources) if (resource.busy) void resource.close?.();
    if (this.inFlight === 0 || this.abandoned) return;
    logger.warn(
      `Shutting down: ${this.inFlight} calls did not finish within ${this.#grace!.length} ms`,
    );
    this.abandoned = true;
    for (const wake of this.#abandonListeners.list()) wake();
    this.onIdle?.();
  }

  /** Waits for the calls in flight, to the end of the grace period. Call `startGrace` first. */
  async drain(): Promise<void> {
    while (this.inFlight > 0 && !this.abandoned) {
      await new Promise<void>((resolve) => {
        const timer = realTimers.setTimeout(resolve, Math.min(this.#timeLeft, DEFAULT_GRACE));
        this.onIdle = (): void => resolve(realTimers.clearTimeout(timer));
      });
      this.onIdle = undefined;
      // Whoever awaited the last call may be about to make the next.
      await new Promise((resolve) => realTimers.setImmediate(resolve));
      this.cutOverdue();
    }
  }

  /** Gives calls in flight `grace` milliseconds to finish, then closes every socket and timer. */
  close(grace?: number): Promise<void> {
    this.startGrace(grace);
    return (this.#closing ??= this.#close().finally(() => {
      this.#closing = this.#grace = undefined;
    }));
  }

  async #close(): Promise<void> {
    await this.drain();
    await Promise.all(this.#resources.map((resource) => resource.close?.()));
  }
}
