// Judges how a request ended: whether it may be sent again, and whether its service is failing.
import { Readable } from 'node:stream';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { ERROR_HEADER } from '../../protocol/headers.js';
import { CallLimit } from '../call-limit.js';
import { ServiceTimeoutException, ServiceUnreachableException } from './exceptions.js';
import type { ProxyRequest, ProxyResponse } from '../exchange.js';

/** How a request ended. */
export type Outcome = { readonly response: ProxyResponse } | { readonly error: unknown };

export const outcomeOf = (sent: Promise<ProxyResponse>): Promise<Outcome> =>
  sent.then(
    (response) => ({ response }),
    (error: unknown) => ({ error }),
  );

export function responseOf(outcome: Outcome): ProxyResponse {
  if ('error' in outcome) throw outcome.error;
  return outcome.response;
}

/** What an attempt shows about a service. It is `unknown` if the caller gave up early. */
export type Health = 'healthy' | 'failing' | 'unknown';

export const IDEMPOTENCY_KEY = 'idempotency-key';

/** Marks the method of a health check, whose answers say nothing about the service's other routes. */
export const HEALTH_CHECK: unique symbol = Symbol.for('nestjs-rest-proxy.health-check');

export const isHealthCheck = ({ declaration }: MethodDescriptor): boolean =>
  HEALTH_CHECK in declaration;

export const isRead = (verb: string): boolean =>
  verb === 'GET' || verb === 'HEAD' || verb === 'OPTIONS';

const isIdempotent = ({ method, headers, call }: ProxyRequest): boolean =>
  isRead(method) ||
  method === 'PUT' ||
  method === 'DELETE' ||
  // An interceptor may have taken the key away.
  (call.options.idempotencyKey === true && Boolean(headers[IDEMPOTENCY_KEY]));

/** These happen only before a connection exists. */
const NEVER_CONNECTED = new Set([
  'ECONNREFUSED',
  'ENOTFOUND',
  'EAI_AGAIN',
  'EADDRNOTAVAIL',
  'UND_ERR_CONNECT_TIMEOUT',
]);

export const isNetworkFailure = (error: unknown): error is Error =>
  error instanceof ServiceUnreachableException || error instanceof ServiceTimeoutException;

/** Whether the error proves that no server has seen the request. */
export function neverLeft(error: unknown): boolean {
  if (!(error instanceof ServiceUnreachableException)) return false;
  const { code, syscall, sent } = (error.cause ?? {}) as Record<string, unknown>;
  return sent !== true && (syscall === 'connect' || NEVER_CONNECTED.has(code as string));
}

/** Whether the request may reach a server twice. */
export const isRepeatable = (request: ProxyRequest): boolean =>
  (request.call.options.idempotent ?? isIdempotent(request)) && !(request.body instanceof Readable);

/** A caller's short deadline must not open a circuit or eject a replica for everybody else. */
const ranOutOfInboundTime = ({ cancellation }: ProxyRequest): boolean =>
  cancellation instanceof CallLimit && cancellation.inherited && cancellation.nearlyExpired;

/** Whether a response means that the service is failing. A 500 for a `@Throws` error does not. */
export const isOutage = ({ status, headers }: ProxyResponse): boolean =>
  status > 500 || (status === 500 && headers[ERROR_HEADER] === undefined);

export function healthByResponse(response: ProxyResponse, request: ProxyRequest): Health {
  if (!isOutage(response)) return 'healthy';
  return ranOutOfInboundTime(request) ? 'unknown' : 'failing';
}

export function healthByError(error: unknown, request: ProxyRequest): Health {
  const { cancellation } = request;
  if (!isNetworkFailure(error) || ranOutOfInboundTime(request)) return 'unknown';
  const abandoned =
    cancellation?.cancelled && !(cancellation instanceof CallLimit && cancellation.nearlyExpired);
  return abandoned ? 'unknown' : 'failing';
}

/** Frees the connection of a response that nobody will read. */
export function discard({ body }: ProxyResponse): void {
  if (body instanceof Readable) body.on('error', () => {}).destroy();
}
