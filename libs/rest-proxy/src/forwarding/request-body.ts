import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { realTimers } from '../call/real-timers.js';
import { headerProblem } from '../protocol/header-syntax.js';
import { headerLines, pairsOf } from './header-lists.js';

/** This much of a body is kept, so that it can be sent again if a closing replica turns it away. */
const KEPT_BYTES = 64 * 1024;

/** Streams a client's body to a service, and reads it no faster than the service does. */
export class RequestBody {
  /** The client has sent all of it. */
  ended = false;
  #kept: Buffer[] | undefined = [];
  #length = 0;
  #socket: Socket | undefined;
  /** The request's head, while it waits to go out in one packet with the first bytes. */
  #head: string | undefined;

  constructor(
    private readonly request: IncomingMessage,
    private readonly chunked: boolean,
  ) {
    request.on('data', this.#onData).on('end', this.#onEnd).pause();
  }

  /** Whether `sendTo` can still send it from its start. */
  get whole(): boolean {
    return this.#kept !== undefined;
  }

  sendTo(socket: Socket, head: string): void {
    this.#socket = socket;
    this.#head = head;
    for (const chunk of this.#kept!) this.#write(chunk);
    if (this.ended) return this.#onEnd();
    realTimers.setImmediate(() => this.#writeHead());
    this.request.resume();
  }

  resume(): void {
    if (this.#socket) this.request.resume();
  }

  /** Stops sending until the next `sendTo`. */
  hold(): void {
    this.#socket = this.#head = undefined;
    this.request.pause();
  }

  /** Throws the rest away, as Node does with a body that a route leaves unread. */
  discard(): void {
    this.#socket = this.#head = this.#kept = undefined;
    this.request.off('data', this.#onData).off('end', this.#onEnd).resume();
  }

  #writeHead(): void {
    if (this.#head) this.#socket!.write(this.#head, 'latin1');
    this.#head = undefined;
  }

  #write(chunk: Buffer): boolean {
    const socket = this.#socket!;
    socket.cork();
    this.#writeHead();
    if (this.chunked) socket.write(`${chunk.length.toString(16)}\r\n`, 'latin1');
    socket.write(chunk);
    if (this.chunked) socket.write('\r\n', 'latin1');
    socket.uncork();
    return !socket.writableNeedDrain;
  }

  readonly #onData = (data: Buffer | string): void => {
    const chunk =
      typeof data === 'string' ? Buffer.from(data, this.request.readableEncoding ?? 'utf8') : data;
    // An empty chunk would end the body.
    if (chunk.length === 0) return;
    if ((this.#length += chunk.length) > KEPT_BYTES && this.#socket) this.#kept = undefined;
    this.#kept?.push(chunk);
    if (!this.#socket || !this.#write(chunk)) this.request.pause();
  };

  readonly #onEnd = (): void => {
    // On HTTP/2, a body that was cut short ends too, and must not pass for whole.
    if (this.request.aborted) return;
    this.ended = true;
    if (!this.#socket) return;
    this.#writeHead();
    if (!this.chunked) return;
    const trailers = pairsOf(this.request.rawTrailers ?? []);
    const valid = trailers.filter(([name, value]) => !headerProblem(name, value));
    this.#socket.write(`0\r\n${headerLines(valid)}\r\n`, 'latin1');
  };
}

/**
 * The bytes of a body that a parser has read before it was clear that the route is remote. Without
 * Nest's `rawBody`, only JSON and bytes can be written again so that they are read the same.
 */
export function parsedBody(
  request: IncomingMessage & { rawBody?: unknown; body?: unknown },
): Buffer | undefined {
  const { rawBody, body, headers } = request;
  if (!request.readableDidRead) return Buffer.alloc(0);
  const bytes = [rawBody, body].find(Buffer.isBuffer);
  const json = /^application\/([^;]+\+)?json\s*(;\s*charset="?utf-8"?\s*)?$/i.test(
    headers['content-type'] ?? '',
  );
  return (
    bytes ?? (json && typeof body === 'object' ? Buffer.from(JSON.stringify(body)) : undefined)
  );
}
