import type { Readable } from 'node:stream';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import { realTimers } from '../../call/real-timers.js';
import { cutShort } from '../../wire/response/receive-stream.js';

/** In milliseconds: how long a request gets to end its answer, once its stream has been cut. */
const TIME_TO_END = 50;

/** Ends the response that a stream was piped to. `pipe` would leave it open, delaying shutdown. */
function endRelay({ inbound }: Call): void {
  const response = inbound?.response;
  if (!response || !(response.headersSent || response.listenerCount('unpipe') > 0)) return;
  realTimers.setTimeout(() => response.writableFinished || response.destroy(), TIME_TO_END).unref();
}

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
    for (const [body, call] of this.#calls) {
      endRelay(call);
      body.destroy(cutShort(call, 'this app is closing'));
    }
  }
}
