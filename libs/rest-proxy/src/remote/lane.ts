import { AsyncResource } from 'node:async_hooks';
import { networkError } from '../call/errors/network-error.js';
import { Roster } from '../call/roster.js';
import type { Route } from './route.js';
import type { Transfer } from './transfer.js';

/** An HTTP client for one route, with its connections. */
export interface Carrier {
  carry(transfer: Transfer): void;
  close(): unknown;
}

/**
 * The transfers on one route, of which `maxConnections` run at a time. undici's own queue would
 * start a request in the async context of the one before it, and so with that caller's trace.
 */
export class Lane {
  readonly running = new Roster<Transfer>();
  readonly waiting = new Map<Transfer, () => void>();

  constructor(
    readonly route: Route,
    private readonly carrier: Carrier,
    private readonly limit: number,
  ) {}

  enter(transfer: Transfer): void {
    if (this.waiting.size === 0 && this.running.size < this.limit) return this.#run(transfer);
    const run = AsyncResource.bind(() => this.#run(transfer));
    this.waiting.set(transfer, run);
  }

  leave(transfer: Transfer): void {
    if (!this.running.delete(transfer, transfer.slot)) this.waiting.delete(transfer);
    // Not at once: the carrier is still in the middle of the last answer.
    if (this.waiting.size > 0) void Promise.resolve().then(() => this.#advance());
  }

  async close(): Promise<void> {
    for (const transfer of [...this.waiting.keys(), ...this.running.list()]) {
      const sent = !this.waiting.has(transfer);
      transfer.fail(networkError('ECONNABORTED', 'the transport was closed', sent));
    }
    await this.carrier.close();
  }

  #advance(): void {
    for (const [transfer, run] of this.waiting) {
      if (this.running.size >= this.limit) return;
      this.waiting.delete(transfer);
      run();
    }
  }

  #run(transfer: Transfer): void {
    transfer.slot = this.running.add(transfer);
    try {
      this.carrier.carry(transfer);
    } catch (error) {
      transfer.fail(error);
    }
  }
}
