import { AsyncResource } from 'node:async_hooks';
import { networkError } from '../call/errors/network-error.js';
import { SlotList } from '../call/slot-list.js';
import type { Route } from './route.js';
import type { Transfer } from './transfer.js';

/** An HTTP client for one route, with its connections. */
export interface HttpClient {
  send(transfer: Transfer): void;
  close(): unknown;
}

/**
 * The transfers on one route, of which `maxConnections` run at a time. undici's own queue would
 * start a request in the async context of the one before it, and so with that caller's trace.
 */
export class RouteQueue {
  readonly running = new SlotList<Transfer>();
  readonly waiting = new Map<Transfer, () => void>();

  constructor(
    readonly route: Route,
    private readonly client: HttpClient,
    private readonly limit: number,
  ) {}

  enter(transfer: Transfer): void {
    if (this.waiting.size === 0 && this.running.size < this.limit) return this.#run(transfer);
    const run = AsyncResource.bind(() => this.#run(transfer));
    this.waiting.set(transfer, run);
  }

  leave(transfer: Transfer): void {
    if (!this.running.delete(transfer, transfer.slot)) this.waiting.delete(transfer);
    // Not at once: the HTTP client is still in the middle of the last answer.
    if (this.waiting.size > 0) void Promise.resolve().then(() => this.#advance());
  }

  async close(): Promise<void> {
    for (const transfer of [...this.waiting.keys(), ...this.running.list()]) {
      const sent = !this.waiting.has(transfer);
      transfer.fail(networkError('ECONNABORTED', 'the transport was closed', sent));
    }
    await this.client.close();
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
      this.client.send(transfer);
    } catch (error) {
      transfer.fail(error);
    }
  }
}
