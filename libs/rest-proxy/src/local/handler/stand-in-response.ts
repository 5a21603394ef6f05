import { validateHeaderValue } from 'node:http';
import { PassThrough, pipeline, Readable } from 'node:stream';
import type { ProxyResponse } from '../../call/exchange.js';
import type { Platform } from '../../nest/middleware/platform.js';
import type { ResponseHeaders } from '../../options/wire-options.js';
import { JSON_TYPE } from '../../protocol/media-type.js';
import type { StandInRequest } from './stand-in-request.js';
import { connectionReset, LazyEmitter, type StandInSocket } from './stand-in-socket.js';
import { callbackIn, soon, writeInformational } from './write-callbacks.js';

type HeaderValue = string | number | readonly string[];
type Chunk = string | Uint8Array;

/** What both platforms make of a content type that the route has set, for a body of text. */
function withCharset(type: string, { kind }: Platform): string {
  if (kind === 'express') return `${type.replace(/;\s*charset=[^;]*/i, '')}; charset=utf-8`;
  return type.includes('json') && !/charset=/i.test(type) ? `${type}; charset=utf-8` : type;
}

/** Fastify serializes a value only under a JSON content type. Nest knows its errors by this name. */
class FastifyError extends TypeError {
  readonly code = 'FST_ERR_REP_INVALID_PAYLOAD_TYPE';
  readonly statusCode = 500;

  constructor(kind: string) {
    super(`Attempted to send payload of invalid type '${kind}'. Expected a string or Buffer.`);
  }
}

/** The response of a pipeline call. It has the methods of Node's, Express's and Fastify's. */
export class StandInResponse extends LazyEmitter {
  statusCode = 200;
  headersSent = false;
  writableEnded = false;
  destroyed = false;
  #hasStatus = false;
  #locals: object | undefined;
  #stream: PassThrough | undefined;
  readonly #headers: ResponseHeaders = {};
  readonly #platform: Platform;
  readonly #resolve: (response: ProxyResponse) => void;
  readonly #reject: (error: unknown) => void;

  constructor(
    readonly req: StandInRequest,
    platform: Platform,
    resolve: (response: ProxyResponse) => void,
    reject: (error: unknown) => void,
  ) {
    super();
    this.#platform = platform;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  get raw(): this {
    return this;
  }

  get request(): StandInRequest {
    return this.req;
  }

  get socket(): StandInSocket {
    return this.req.socket;
  }

  get sent(): boolean {
    return this.writableEnded;
  }

  get writableFinished(): boolean {
    return this.writableEnded;
  }

  get locals(): object {
    return (this.#locals ??= {});
  }

  /** Fastify's `redirect` keeps any status that has been set, even the route's own 200. */
  get redirectStatus(): number {
    const kept = this.statusCode >= 300 || (this.#hasStatus && this.#platform.kind === 'fastify');
    return kept ? this.statusCode : 302;
  }

  status(code: number): this {
    this.statusCode = code;
    this.#hasStatus = true;
    return this;
  }

  code(code: number): this {
    return this.status(code);
  }

  setHeader(name: string, value: HeaderValue): this {
    const key = name.toLowerCase();
    const texts = [value].flat().map(String);
    for (const text of texts) validateHeaderValue(name, text);
    this.#headers[key] = key === 'set-cookie' ? texts : texts.join(', ');
    return this;
  }

  header(name: string | Record<string, HeaderValue>, value?: HeaderValue): this {
    if (typeof name === 'string') {
      const adds = this.#platform.kind === 'fastify' && name.toLowerCase() === 'set-cookie';
      return adds ? this.append(name, value!) : this.setHeader(name, value ?? '');
    }
    for (const [key, each] of Object.entries(name)) this.header(key, each);
    return this;
  }

  set(name: string | Record<string, HeaderValue>, value?: HeaderValue): this {
    return this.header(name, value);
  }

  headers(values: Record<string, HeaderValue>): this {
    return this.header(values);
  }

  append(name: string, value: HeaderValue): this {
    return this.setHeader(name, [this.getHeader(name) ?? [], value].flat().map(String));
  }

  appendHeader(name: string, value: HeaderValue): this {
    return this.append(name, value);
  }

  getHeader(name: string): string | string[] | undefined {
    return this.#headers[name.toLowerCase()];
  }

  get(name: string): string | string[] | undefined {
    return this.getHeader(name);
  }

  getHeaders(): ResponseHeaders {
    return { ...this.#headers };
  }

  hasHeader(name: string): boolean {
    return this.getHeader(name) !== undefined;
  }

  removeHeader(name: string): this {
    delete this.#headers[name.toLowerCase()];
    return this;
  }

  #labelText(fallback: string): void {
    const type = this.#headers['content-type'] as string | undefined;
    this.#headers['content-type'] = type ? withCharset(type, this.#platform) : fallback;
  }

  json(body: unknown): this {
    if (
      this.#platform.kind === 'fastify' &&
      this.#headers['content-type']?.includes('json') === false
    ) {
      if (body === null || this.statusCode === 204) return this.end();
      throw new FastifyError(typeof body);
    }
    const json = JSON.stringify(body, this.#platform.jsonReplacer);
    this.#labelText(JSON_TYPE);
    return this.end(json);
  }

  send(body?: unknown): this {
    const express = this.#platform.kind === 'express';
    if (body === undefined || (body === null && express)) return this.end();
    if (typeof body === 'string') {
      this.#labelText(express ? 'text/html; charset=utf-8' : 'text/plain; charset=utf-8');
      // Convert to bytes, so that a lone surrogate is replaced just as it is over HTTP.
      return this.end(Buffer.from(body));
    }
    if (!express && body !== null && (body as object).constructor !== Object) {
      if (body instanceof Error) throw body;
      if (body instanceof ReadableStream) return this.send(Readable.from(body));
      if (body instanceof Response) {
        for (const [name, value] of body.headers) this.header(name, value);
        return this.status(body.status).send(body.body ?? undefined);
      }
    }
    // Express's adapter turns a Buffer into JSON before it gets here; Fastify's does not.
    const stream = typeof (body as Readable | null)?.pipe === 'function';
    if (!stream && !(body instanceof Uint8Array)) return this.json(body);
    this.#headers['content-type'] ??= 'application/octet-stream';
    if (!stream) return this.end(body as Uint8Array);
    pipeline(body as Readable, this.#open(), (error) => (error ? this.destroy() : this.end()));
    return this;
  }

  writeHead(code: number, ...rest: unknown[]): this {
    const headers = rest.find((each) => typeof each === 'object');
    return this.status(code).header((headers ?? {}) as Record<string, HeaderValue>);
  }

  flushHeaders(): void {
    this.#open();
  }

  write(chunk: Chunk, ...rest: unknown[]): boolean {
    return this.#open().write(chunk, callbackIn(...rest));
  }

  end(first?: Chunk | (() => void), second?: unknown, third?: unknown): this {
    const callback = third ?? second ?? first;
    if (typeof callback === 'function') soon(callback as () => void);
    const chunk = typeof first === 'function' ? undefined : first;
    if (this.writableEnded || this.destroyed) return this;
    this.writableEnded = true;
    if (this.#stream) this.#stream.end(chunk);
    else this.#answer(chunk instanceof Uint8Array ? Buffer.from(chunk) : chunk);
    this.emit('finish');
    this.emit('close');
    return this;
  }

  /** The caller has gone, or the callee has given up half-way. */
  destroy(): this {
    if (this.writableEnded || this.destroyed) return this;
    this.destroyed = true;
    this.#reject(connectionReset());
    this.#stream?.destroy(connectionReset());
    this.req.socket.destroy();
    this.req.emit('close');
    this.emit('close');
    return this;
  }

  #open(): PassThrough {
    if (!this.#stream) {
      this.#stream = new PassThrough()
        .on('drain', () => this.emit('drain'))
        .on('error', () => {})
        .on('close', () => this.destroy());
      this.#answer(this.#stream);
    }
    return this.#stream;
  }

  #answer(body: ProxyResponse['body']): void {
    const status = this.statusCode;
    const bodyless = status === 204 || status === 205 || status === 304;
    if (bodyless) delete this.#headers['content-type'];
    this.headersSent = true;
    const dropped = bodyless || this.req.method === 'HEAD';
    if (dropped) this.#stream?.resume();
    this.#resolve({ status, headers: this.#headers, body: dropped ? undefined : body });
  }
}

/** For platforms that do not bring their own. */
export const RESPONSE_DEFAULTS: PropertyDescriptorMap = Object.getOwnPropertyDescriptors({
  writeEarlyHints: writeInformational,
  writeContinue: writeInformational,
  writeProcessing: writeInformational,
  type(this: StandInResponse, contentType: string) {
    return this.setHeader('content-type', contentType);
  },
  redirect(this: StandInResponse, url: string, code = this.redirectStatus) {
    return this.status(code).setHeader('location', url).end();
  },
});
