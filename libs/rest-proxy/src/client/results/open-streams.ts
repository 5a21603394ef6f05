import type { Readable } from 'node:stream';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import { cutShort } from '../../wire/response/receive-stream.js';

/** The answers that are still being read. One may never end, so a shutdown does not wait for them. */
export class OpenStreams {
  readonly #calls = new Map<Readable, Call>();

  /** Whether a shutdown would cut one short. */
  get busy(): boolean {
    return this.#calls.size > 0;
  }

  /** Ends the stream when its call is cancelled or the app closes. */
  keep(body: Readable, { call, cancellation }: ProxyRequest): void {
    const stop = (reason: unknown): void => void body.destroy(reason as Error);
    this.#calls.set(body, call);
    body.once('close', () => {
      this.#calls.delete(body);
      cancellation?.off(stop);
    });
    cancellation?.on(stop);
  }

  close(): void {
    for (const [body, call] of this.#calls) body.destroy(cutShort(call, 'this app is closing'));
  }
}
