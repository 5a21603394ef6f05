import type { Socket } from 'node:net';
import type { Dialer } from './dialer.js';

/** Just under the five seconds after which a Node server closes an idle connection. */
const IDLE_TIMEOUT = 4000;
/** How long before a server's own announced limit we let go. */
const MARGIN = 1000;

type Connected = (error: Error | null, socket?: Socket) => void;

/**
 * Keeps one socket between the requests of Node's HTTP client. An `http.Agent` would do the same,
 * but its bookkeeping for many sockets takes a sixth of a call's time.
 */
export class KeptSocket {
  #socket: Socket | undefined;
  #idle = false;
  #timer: NodeJS.Timeout | undefined;
  #limit = IDLE_TIMEOUT;
  #announced: unknown;

  constructor(private readonly dialer: Dialer) {}

  /** For a request's `createConnection` option. */
  readonly connect = (_options: unknown, done: Connected): Socket | undefined => {
    const idle = this.#idle;
    this.#idle = false;
    if (idle && this.#socket!.writable) return this.#socket!.ref();
    this.destroy();
    this.dialer.dial((error, socket) => done(error, socket && this.#keep(socket)));
    return undefined;
  };

  /** Takes a response's `keep-alive` header, and says whether it leaves time for another request. */
  heed(announced: unknown): boolean {
    if (announced !== this.#announced) {
      this.#announced = announced;
      const seconds = /\btimeout=(\d+)/i.exec(String(announced))?.[1];
      this.#limit = Math.min(IDLE_TIMEOUT, seconds ? Number(seconds) * 1000 - MARGIN : Infinity);
      this.#stopTimer();
    }
    return this.#limit > 0;
  }

  destroy(): void {
    this.#stopTimer();
    this.#socket?.destroy();
  }

  #keep(socket: Socket): Socket {
    // Bytes that answer no request would be taken for the next one's answer.
    const refuse = (): void => void (this.#idle && socket.destroy());
    socket.once('free', () => socket.on('data', refuse));
    return (this.#socket = socket.on('free', () => this.#rest(socket)));
  }

  #rest(socket: Socket): void {
    if (socket.destroyed) return;
    this.#idle = true;
    socket.unref();
    if (this.#timer) this.#timer.refresh();
    else this.#timer = setTimeout(() => this.#idle && socket.destroy(), this.#limit).unref();
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
