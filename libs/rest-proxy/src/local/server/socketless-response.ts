// Node's own response, with the methods that write HTTP replaced by ones that answer the caller.
import { ServerResponse, STATUS_CODES, type IncomingMessage } from 'node:http';
import { PassThrough } from 'node:stream';
import type { ProxyResponse } from '../../call/exchange.js';
import { codedError } from '../../call/errors/network-error.js';
import type { ResponseHeaders } from '../../options/wire-options.js';
import { joinHeader } from '../../protocol/header-syntax.js';
import { connectionReset } from '../handler/stand-in-socket.js';
import { callbackIn, soon, writeInformational, type Callback } from '../handler/write-callbacks.js';

type HeaderValue = string | number | readonly string[];
type Headers = Record<string, HeaderValue> | HeaderValue[];

const OUTLET = Symbol('outlet');

/** Where what is written goes. */
interface Outlet {
  readonly answer: (response: ProxyResponse) => void;
  head: Omit<ProxyResponse, 'body'> | undefined;
  /** Set once the headers have been sent before the end of the body. */
  stream: PassThrough | undefined;
}

/** The private fields are those that Node's getters, and middleware such as `compression`, read. */
export type SocketlessResponse = ServerResponse & {
  [OUTLET]: Outlet;
  _header: string | null;
  _closed: boolean;
};

type ResponseClass = new (request: IncomingMessage, answer: Outlet['answer']) => SocketlessResponse;

let date = { second: NaN, text: '' };

function currentDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== date.second) date = { second, text: new Date(second * 1000).toUTCString() };
  return date.text;
}

/** The headers as a client would read them. */
function received(response: ServerResponse): ResponseHeaders {
  const headers: ResponseHeaders = response.sendDate ? { date: currentDate() } : {};
  for (const name of response.getHeaderNames()) {
    const value = response.getHeader(name)!;
    if (!Array.isArray(value) && name !== 'set-cookie') {
      headers[name] = String(value).trim();
      continue;
    }
    const texts = [value].flat().map((each) => String(each).trim());
    if (texts.length > 0) headers[name] = joinHeader(name, texts);
  }
  return headers;
}

function setAll(response: ServerResponse, headers: Headers): void {
  if (!Array.isArray(headers)) {
    for (const name of Object.keys(headers)) response.setHeader(name, headers[name]!);
    return;
  }
  const flat = (Array.isArray(headers[0]) ? headers.flat() : headers) as string[];
  for (let at = 0; at < flat.length; at += 2) response.removeHeader(flat[at]!);
  for (let at = 0; at < flat.length; at += 2) response.appendHeader(flat[at]!, flat[at + 1]!);
}

function writeHead(
  this: SocketlessResponse,
  code: number,
  reason?: string | Headers,
  headers?: Headers,
): ServerResponse {
  if (this.headersSent)
    throw codedError('ERR_HTTP_HEADERS_SENT', 'Cannot write headers after they are sent');
  const status = code | 0;
  if (status < 100 || status > 999)
    throw codedError('ERR_HTTP_INVALID_STATUS_CODE', `Invalid status code: ${code}`);
  if (typeof reason === 'string') this.statusMessage = reason;
  else headers ??= reason;
  this.statusMessage ||= STATUS_CODES[status] ?? 'unknown';
  this.statusCode = status;
  if (headers) setAll(this, headers);
  this[OUTLET].head = { status, headers: received(this) };
  // Any text here makes Node's `headersSent` true.
  this._header = 'sent';
  return this;
}

/** Writes the head if need be, through the response's `writeHead`, which middleware may have wrapped. */
function headOf(response: SocketlessResponse): Omit<ProxyResponse, 'body'> {
  if (!response.headersSent) response.writeHead(response.statusCode);
  return response[OUTLET].head!;
}

const hasBody = ({ req, statusCode }: ServerResponse): boolean =>
  req.method !== 'HEAD' && statusCode !== 204 && statusCode !== 304;

/** A copy, since the callee may use its buffer again. */
function bytesOf(chunk: unknown, encoding: unknown): Buffer {
  if (typeof chunk === 'string')
    return Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8');
  if (ArrayBuffer.isView(chunk)) return Buffer.from(chunk as Uint8Array);
  throw codedError('ERR_INVALID_ARG_TYPE', 'The "chunk" argument must be a string or bytes');
}

function open(response: SocketlessResponse): PassThrough {
  const outlet = response[OUTLET];
  if (outlet.stream) return outlet.stream;
  const head = headOf(response);
  const stream = (outlet.stream = new PassThrough())
    .on('drain', () => response.emit('drain'))
    .on('finish', () => finish(response))
    .on('error', () => {})
    .on('close', () => stream.writableFinished || response.destroy());
  outlet.answer({ ...head, body: stream });
  return stream;
}

/** Whether the response has ended. If so, the writer gets the error that Node would give. */
function refuses(response: ServerResponse, callback: Callback | undefined): boolean {
  if (!response.writableEnded && !response.destroyed) return false;
  const error = response.writableEnded
    ? codedError('ERR_STREAM_WRITE_AFTER_END', 'write after end')
    : codedError('ERR_STREAM_DESTROYED', 'Cannot call write after a stream was destroyed');
  soon(() => {
    callback?.(error);
    if (!response.destroyed) response.emit('error', error);
  });
  return true;
}

function write(
  this: SocketlessResponse,
  chunk: unknown,
  encoding?: unknown,
  last?: unknown,
): boolean {
  const bytes = bytesOf(chunk, encoding);
  const callback = callbackIn(encoding, last);
  if (refuses(this, callback)) return false;
  return open(this).write(hasBody(this) ? bytes : '', callback);
}

function end(
  this: SocketlessResponse,
  chunk?: unknown,
  encoding?: unknown,
  last?: unknown,
): unknown {
  const callback = callbackIn(chunk, encoding, last);
  const bytes = chunk && chunk !== callback ? bytesOf(chunk, encoding) : undefined;
  if (this.writableEnded) {
    if (bytes) refuses(this, callback);
    else if (callback) soon(callback);
    return this;
  }
  const head = headOf(this);
  this.finished = true;
  if (this.destroyed) return this;
  if (callback) this.once('finish', callback);
  const body = hasBody(this) ? bytes : undefined;
  const { stream, answer } = this[OUTLET];
  if (stream) stream.end(body);
  else {
    soon(() => finish(this));
    answer({ status: head.status, headers: head.headers, body });
  }
  return this;
}

function flushHeaders(this: SocketlessResponse): void {
  if (!this.writableEnded && !this.destroyed) open(this);
}

function close(response: SocketlessResponse): void {
  if (response._closed) return;
  response.destroyed = response._closed = true;
  response.emit('close');
}

function finish(response: SocketlessResponse): void {
  if (response.destroyed) return;
  response.emit('finish');
  close(response);
  const { req } = response;
  if (req.readableFlowing !== null) return;
  // Node reads the rest of a request that nobody reads, which then ends and closes.
  if (!req.complete || req.listenerCount('close') + req.listenerCount('end') > 0) req.resume();
}

/** The connection has gone: the caller has left, or the callee has given up half-way. */
export function abort(response: SocketlessResponse): void {
  if (response._closed && response.req.complete) return;
  response.destroyed = true;
  if (!response._closed) response[OUTLET].stream?.destroy(connectionReset());
  soon(() => {
    response.req.destroy(connectionReset());
    close(response);
  });
}

/**
 * A subclass of Node's response with the platform's prototype. The methods that write HTTP are
 * replaced on each object, since Express sets the prototype again in each mounted app.
 */
export function responseClass(prototype: object): ResponseClass {
  function Response(this: SocketlessResponse, request: IncomingMessage, answer: Outlet['answer']) {
    Reflect.apply(ServerResponse, this, [request]);
    this[OUTLET] = { answer, head: undefined, stream: undefined };
    this.writeHead = writeHead as never;
    this.flushHeaders = flushHeaders;
    this.writeEarlyHints = this.writeContinue = this.writeProcessing = writeInformational;
    this.write = write;
    this.end = end as never;
    (this as { socket: unknown }).socket = request.socket;
  }
  Response.prototype = prototype;
  return Object.setPrototypeOf(Response, ServerResponse);
}
