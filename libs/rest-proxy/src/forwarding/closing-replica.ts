// How a replica shuts down without losing a forwarded request. If it just closed its idle
// connections, a request that was on its way would end in a reset, and the main process could not
// tell whether it had run. So, like HTTP/2's GOAWAY, it says which requests it has not taken.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { realTimers } from '../call/real-timers.js';
import { FORWARDED_HEADER } from '../protocol/headers.js';
import { headerLines } from './header-lists.js';
import type { ResponseHead } from './response-parser.js';

const HEADERS = { [FORWARDED_HEADER]: 'unread', connection: 'close', 'content-length': '0' };
const MESSAGE = 'Shutting Down';
const UNREAD = `HTTP/1.1 503 ${MESSAGE}\r\n${headerLines(Object.entries(HEADERS))}\r\n`;

/** In milliseconds. Ticks are counted instead of time, since a stalled process has read nothing. */
const TICK = 25;
const QUIET_TICKS = 6;
const LONGEST_WAIT = 2000;

export const isUnread = ({ status, message, headers }: ResponseHead): boolean =>
  status === 503 &&
  message === MESSAGE &&
  headers.some((name) => name.toLowerCase() === FORWARDED_HEADER);

/**
 * Node closes a connection as soon as an answer with `connection: close` is out. While a body is
 * still arriving that causes a reset, in which the main process may lose the answer, such as a 413.
 */
function closeGently(this: Socket): void {
  this.end();
  const timer = realTimers.setTimeout(() => this.destroy(), LONGEST_WAIT).unref();
  this.once('close', () => realTimers.clearTimeout(timer));
}

export class ClosingReplica {
  /** The connections that have brought a forwarded request, each with its latest answer. */
  readonly #connections = new Map<Socket, ServerResponse>();
  #closing = false;
  #inUse = false;
  /** The ticks since a forwarded request last came or one of those connections closed. */
  #quietTicks = 0;

  /** Call it with the real socket of each request that has a valid signature. */
  watch(socket: Socket, response: ServerResponse): void {
    this.#quietTicks = 0;
    if (!this.#connections.has(socket)) {
      socket.destroySoon = closeGently;
      socket.once('close', () => {
        this.#connections.delete(socket);
        this.#quietTicks = 0;
      });
    }
    this.#connections.set(socket, response);
  }

  /**
   * Returns true if the request came too late and must not run. Call it with every request, since a
   * load balancer may send others over the same connections.
   */
  turnsAway(request: IncomingMessage, response: ServerResponse): boolean {
    if (this.#connections.size === 0) return false;
    const { socket } = response;
    if (!socket || !this.#connections.has(socket)) return false;
    this.#connections.set(socket, response);
    if (!this.#closing && !socket.writableEnded) return false;
    request.resume();
    if (!socket.writableEnded) response.writeHead(503, MESSAGE, HEADERS).end();
    return true;
  }

  /** From now on, no forwarded request is taken. Those under way go on. */
  begin(): void {
    if (this.#closing) return;
    this.#closing = true;
    this.#inUse = this.#connections.size > 0;
    for (const [socket, response] of this.#connections) {
      // Written ahead of time, as the answer to whatever request comes next.
      const sayUnread = (): unknown => socket.writable && socket.end(UNREAD, 'latin1');
      if (response.writableFinished) sayUnread();
      else if (response.headersSent) response.once('finish', sayUnread);
      else response.shouldKeepAlive = false;
    }
  }

  /**
   * Resolves when the main process has turned to the other replicas: it has closed the connections
   * that were ended, and opens no more. Closing the port resets those that wait to be accepted.
   */
  async quiet(): Promise<void> {
    if (!this.#inUse && this.#connections.size === 0) return;
    this.#quietTicks = 0;
    for (let ticks = 0; ticks < LONGEST_WAIT / TICK && this.#quietTicks < QUIET_TICKS; ticks++) {
      await new Promise((resolve) => realTimers.setTimeout(resolve, TICK));
      // After the next poll, so that whatever has arrived has been read.
      await new Promise((resolve) => realTimers.setImmediate(resolve));
      const halfClosed = [...this.#connections.keys()].some(({ writableEnded }) => writableEnded);
      this.#quietTicks = halfClosed ? 0 : this.#quietTicks + 1;
    }
  }

  /** An app that has closed may listen again. */
  reset(): void {
    this.#closing = false;
  }
}
