import { Readable } from 'node:stream';
import type { Type } from '@nestjs/common';
import type { Step } from '../call/binding.js';
import type { InterceptorOption } from '../call/client-options.js';
import { invalidArgument } from '../call/errors/exceptions.js';
import {
  ELSEWHERE,
  type Call,
  type ClientInterceptor,
  type Interceptor,
  type ProxyRequest,
  type ProxyResponse,
} from '../call/exchange.js';
import { IDEMPOTENCY_KEY } from '../call/errors/outcome.js';
import { headerProblem } from '../protocol/header-syntax.js';

const CREDENTIAL = /auth|cookie|key|token|secret|session|password|signature/;

export const isInterceptorClass = (option: InterceptorOption): option is Type<ClientInterceptor> =>
  typeof option === 'function' && typeof option.prototype?.intercept === 'function';

const isBody = (body: unknown): boolean =>
  body === undefined ||
  typeof body === 'string' ||
  body instanceof Uint8Array ||
  body instanceof Readable;

const A_BODY = 'text, bytes or a stream; use JSON.stringify() for an object';

/** An interceptor's changes get the checks that arguments get. */
function checkedRequest(changed: ProxyRequest, original: ProxyRequest): ProxyRequest {
  const { call, cancellation } = original;
  const refuse = (what: string, problem: string): Error =>
    invalidArgument(call.descriptor, `an interceptor's ${what}`, problem);
  if (!changed?.headers) throw refuse('request', 'is incomplete; call next({ ...request })');
  if (!/^[a-z-]+$/i.test(changed.method)) throw refuse('method', 'is not an HTTP method');
  if (!isBody(changed.body)) throw refuse('body', `must be ${A_BODY}`);
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(changed.headers)) {
    if (value === undefined || value === null) continue;
    const problem = headerProblem(name, value);
    if (problem) throw refuse(`header ${JSON.stringify(name)}`, problem);
    headers[name.toLowerCase()] = String(value);
  }
  const request = { ...changed, method: changed.method.toUpperCase(), headers, call, cancellation };
  if (changed.url === original.url) return request;

  const url = URL.canParse(changed.url) ? new URL(changed.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw refuse('URL', 'is not an absolute http(s) URL');
  if (url.username || url.password) throw refuse('URL', 'holds credentials; set a header instead');
  request.url = url.origin + url.pathname + url.search;
  if (url.origin === new URL(original.url).origin) return request;
  // The request now goes to another origin, so drop the service's credentials. Headers that the
  // interceptor set itself are kept.
  for (const [name, value] of Object.entries(original.headers)) {
    if (CREDENTIAL.test(name) && name !== IDEMPOTENCY_KEY && headers[name] === value)
      delete headers[name];
  }
  return Object.assign(request, { [ELSEWHERE]: true });
}

/** Checks a response and gives it one shape, whether a server or an interceptor made it. */
function checkedResponse(response: ProxyResponse, { descriptor, streaming }: Call): ProxyResponse {
  if (!Number.isInteger(response?.status)) {
    throw new TypeError(
      `${descriptor.label}: an interceptor returned no response; return next(request), or an ` +
        'object with status, headers and body',
    );
  }
  const { status, body = '' } = response;
  if (!isBody(body) || (body instanceof Readable && !streaming)) {
    const wanted = streaming ? A_BODY : 'text or bytes; use JSON.stringify() for an object';
    throw new TypeError(`${descriptor.label}: an interceptor's response body must be ${wanted}`);
  }
  const headers: ProxyResponse['headers'] = {};
  for (const [name, value] of Object.entries(response.headers ?? {}))
    headers[name.toLowerCase()] = value;
  if (body instanceof Readable) return { ...response, status, headers };
  const bytes = Buffer.isBuffer(body) ? body : Buffer.from(body);
  const shaped = streaming && status < 400 ? Readable.from([bytes], { objectMode: false }) : bytes;
  return { ...response, status, headers, body: shaped };
}

/** Runs the user's interceptors, and checks what they pass on. */
export const userInterceptorsStep: Step = ({ options, runtime }) => {
  if (options.interceptors.length === 0) return undefined;
  const own = options.interceptors.map((option): Interceptor => {
    if (isInterceptorClass(option))
      return async (request, next) => (await runtime.instantiate(option)).intercept(request, next);
    return typeof option === 'function'
      ? option
      : (request, next) => option.intercept(request, next);
  });
  return (original, send) => {
    const run = async (index: number, request: ProxyRequest): Promise<ProxyResponse> => {
      const response = await (index < own.length
        ? own[index]!(request, (changed) => run(index + 1, changed))
        : send(checkedRequest(request, original)));
      return checkedResponse(response, original.call);
    };
    // They may change their copy in place.
    return run(0, { ...original, headers: { ...original.headers } });
  };
};
