import type { Readable } from 'node:stream';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { Settings } from '../options/settings.js';
import type { ResponseHeaders } from '../options/wire-options.js';
import type { Cancellation } from './cancellation.js';

/** One call of a contract's method, across all its attempts. */
export interface Call {
  readonly service: string;
  readonly contract: string;
  readonly method: string;
  /** The route's template, such as `/projects/:id`. */
  readonly route: string;
  readonly args: readonly unknown[];
  readonly placement: 'local' | 'remote';
  /** Whether the answer is read as it arrives. If not, a transport collects the whole body. */
  readonly streaming: boolean;
  /** For a list call that `batch` has made: how many calls it answers. */
  readonly batchSize?: number;
  /** Requests sent so far. */
  attempts: number;
  /** @internal Where the latest attempt went. It may hold secrets; see `safeUrl`. */
  url: string | undefined;
  /** @internal */
  readonly descriptor: MethodDescriptor;
  /** @internal */
  readonly options: Settings;
  /** @internal The request that was being served when the call was made. */
  readonly inbound: Inbound | undefined;
  /** @internal From `withOptions`. */
  readonly parts?: RequestParts | undefined;
}

/**
 * Give these to `withOptions` for the parts of a request that no parameter carries, because a guard
 * or `@Req()` reads them.
 */
export interface RequestParts {
  /** Path values by name. An argument outranks them. */
  params?: object;
  /** Query values by key. An argument outranks them. */
  query?: object;
  /** The body, or more fields for it. An argument outranks them. */
  body?: unknown;
}

/** A request that this app is serving, or a job's stand-in for one. */
export interface Inbound {
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** By `performance.now()`. */
  readonly arrivedAt: number;
  /** Node's response, whose early `close` means that the client has gone. */
  readonly response?: import('node:http').ServerResponse;
  /** Signals that the client has gone, for a request that has no socket. */
  readonly cancellation?: Cancellation;
  /** It did not come through the app's own server. */
  readonly local?: boolean;
  /** `runWithHeaders` made it, so the app has said whose headers these are. */
  readonly explicit?: boolean;
}

/** A request as interceptors and transports see it. Change it in place, or pass on a copy. */
export interface ProxyRequest {
  method: string;
  /** Absolute and encoded, with its query. */
  url: string;
  /** Names are lower case. */
  headers: Record<string, string>;
  body: string | Uint8Array | Readable | undefined;
  readonly call: Call;
  readonly cancellation: Cancellation | undefined;
}

/** An answer as interceptors and transports see it, before it becomes a result or an exception. */
export interface ProxyResponse {
  status: number;
  /** Names are lower case. */
  headers: ResponseHeaders;
  /** A stream only if `call.streaming`. Destroying it ends the request. */
  body: string | Buffer | Readable | undefined;
}

/** What an interceptor calls to send the request on. It resolves with the answer, of any status. */
export type Next = (request: ProxyRequest) => Promise<ProxyResponse>;

/**
 * Wraps a call's request, local or remote. A 4xx or 5xx is a response here, and becomes an
 * exception further out.
 *
 * @example
 * ```ts
 * const tagged: Interceptor = (request, next) =>
 *   next({ ...request, headers: { ...request.headers, 'x-app': 'shop' } });
 * ```
 */
export type Interceptor = (request: ProxyRequest, next: Next) => Promise<ProxyResponse>;

/** An interceptor as a class or object. List the class in `interceptors` to have Nest inject it. */
export interface ClientInterceptor {
  intercept(request: ProxyRequest, next: Next): Promise<ProxyResponse>;
}

/**
 * How a remote request travels. Implement it to use another HTTP client, and set it as `transport`.
 */
export interface Transport {
  /**
   * Sends the request once, as it is, and resolves for any status. A rejection with a string
   * `code`, as Node's network errors have, means that the service could not be reached.
   */
  send(request: ProxyRequest): Promise<ProxyResponse>;
  /** Closes its connections. It may be used again afterwards. */
  close?(): void | Promise<void>;
  /** @internal For a transport that answers by itself: the URL of services that have none. */
  readonly defaultUrl?: string;
  /** @internal It runs the app's own code on each request, which may add a caller's credentials. */
  readonly intercepts?: boolean;
  /** @internal The limit of the app's axios instance, for calls that set none. */
  readonly maxRedirects?: number | undefined;
  /** @internal For a transport that answers by itself: set once a client with `keepTypes` has it. */
  keepsTypes?: boolean;
  /** @internal Imports what calls with these options need. Gives nothing once that is done. */
  load?(options: Settings): Promise<unknown> | undefined;
  /** @internal Replaces the pause between attempts. */
  wait?(milliseconds: number): Promise<void>;
}

/** The origin of an absolute URL, and the rest, without the cost of parsing it. */
export function splitUrl(url: string): [origin: string, target: string] {
  const slash = url.indexOf('/', 8);
  const query = url.indexOf('?');
  if (slash >= 0 && (query < 0 || slash < query)) return [url.slice(0, slash), url.slice(slash)];
  return query < 0 ? [url, '/'] : [url.slice(0, query), `/${url.slice(query)}`];
}

/** A URL that can be shown: no credentials, no query. */
export const safeUrl = (url: string): string =>
  url.replace(/[?#].*$/s, '').replace(/\/\/[^/]*@/, '//');

export function headerOf(response: ProxyResponse, name: string): string | undefined {
  const value = response.headers[name];
  return Array.isArray(value) ? value[0] : value;
}

/** Marks a request that an interceptor has pointed away from its service's origin. */
export const ELSEWHERE: unique symbol = Symbol.for('nestjs-rest-proxy.elsewhere');
