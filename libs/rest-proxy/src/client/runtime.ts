import type { Type } from '@nestjs/common';
import { AxiosTransport } from '../remote/axios.transport.js';
import type { Transport } from '../wire/exchange.js';

interface Closable {
  close?(): void | Promise<void>;
}

/** What the clients of one app share, and what has to be closed with it. */
export class ClientRuntime {
  /** Goes up when the app's set-up moves on, so that methods bound too early are bound again. */
  generation = 0;
  /** Calls that have started and not yet settled. */
  inFlight = 0;
  /** Called when the last call in flight settles. */
  onIdle: (() => void) | undefined;
  readonly #shared = new Map<unknown, object>();

  /** @param instantiate Finds or creates an injectable class, such as an interceptor. */
  constructor(readonly instantiate: <T>(type: Type<T>) => Promise<T>) {}

  /** One instance for each key. If it has `close`, it is closed with the app. */
  shared<T extends object>(key: unknown, create: () => T): T {
    if (!this.#shared.has(key)) this.#shared.set(key, create());
    return this.#shared.get(key) as T;
  }

  transport(chosen: Transport | undefined): Transport {
    return this.shared(chosen ?? AxiosTransport, () => chosen ?? new AxiosTransport());
  }

  async close(): Promise<void> {
    if (this.inFlight > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    await Promise.all(
      [...this.#shared.values()].map((resource) => (resource as Closable).close?.()),
    );
  }
}
