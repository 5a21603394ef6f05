import { IncomingMessage } from 'node:http';
import { finished, Readable } from 'node:stream';
import type { ProxyRequest } from '../../call/exchange.js';
import type { StandInSocket } from '../handler/stand-in-socket.js';

/** Node refuses a request line and headers of 16 kB together. */
export const SAFE_HEAD_SIZE = 15_000;

/** Headers that Node's parser or server acts on. */
const PARSER_HEADERS = new Set(['expect', 'upgrade', 'set-cookie']);

/** What Node would refuse to send, or would change on the way. */
const ODD_TARGET = /[^\x21-\x7e]/;
const ODD_NAME = /[^a-z\d_-]/;
const ODD_VALUE = /[^\x20-\x7e]|^ | $/;

type Parsed = IncomingMessage & { _addHeaderLines(lines: string[], count: number): void };

type RequestClass = new (socket: StandInSocket) => IncomingMessage;

/** A subclass of Node's request that has the platform's prototype from the start. */
export function requestClass(prototype: object): RequestClass {
  function SocketlessRequest(this: IncomingMessage, socket: StandInSocket): void {
    Reflect.apply(IncomingMessage, this, [socket]);
  }
  SocketlessRequest.prototype = prototype;
  // V8 reserves space for fields by the constructor's ancestors. Without them, objects are slow.
  return Object.setPrototypeOf(SocketlessRequest, IncomingMessage);
}

/** Passes an upload on as fast as the callee reads it. */
function feed(request: IncomingMessage, body: Readable, socket: StandInSocket): void {
  request._read = (): void => void body.resume();
  body.on('data', (chunk: Uint8Array) => request.push(Buffer.from(chunk)) || body.pause());
  finished(body, (error) => {
    if (error) return void socket.destroy();
    request.complete = true;
    request.push(null);
  });
}

/** Builds the request as Node's parser would. Returns `undefined` for an unusual one. */
export function receive(
  { method, headers: sent, body }: ProxyRequest,
  target: string,
  Request: RequestClass,
  socket: StandInSocket,
): IncomingMessage | undefined {
  if (ODD_TARGET.test(target) || sent['transfer-encoding'] !== undefined) return undefined;
  const headers: Record<string, string> = { host: 'localhost', ...sent };
  let bytes: Buffer | undefined;
  if (body instanceof Readable) {
    if (!sent['content-length']) headers['transfer-encoding'] = 'chunked';
  } else {
    // A copy, also of bytes, since the callee may keep or change them.
    bytes = body === undefined ? undefined : Buffer.from(body as Uint8Array);
    const length = String(bytes?.length ?? 0);
    if ((sent['content-length'] ?? length) !== length) return undefined;
    if (bytes || method.startsWith('P')) headers['content-length'] = length;
  }
  const rawHeaders: string[] = [];
  let size = target.length;
  for (const name in headers) {
    const value = headers[name]!;
    if (typeof value !== 'string' || ODD_VALUE.test(value)) return undefined;
    if (PARSER_HEADERS.has(name) || ODD_NAME.test(name)) return undefined;
    size += name.length + value.length + 4;
    rawHeaders.push(name, value);
  }
  if (size > SAFE_HEAD_SIZE) return undefined;

  const request = new Request(socket);
  request.httpVersion = '1.1';
  request.httpVersionMajor = request.httpVersionMinor = 1;
  request.method = method;
  request.url = target;
  // The parser calls this too. Node builds `headersDistinct` from it on demand.
  (request as Parsed)._addHeaderLines(rawHeaders, rawHeaders.length);
  request.headers = headers;
  if (body instanceof Readable) feed(request, body, socket);
  else {
    request.complete = true;
    request._read = (): void => {
      if (bytes?.length) request.push(bytes);
      request.push(null);
    };
  }
  return request;
}
