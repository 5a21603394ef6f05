// What a Nest service puts on the wire for a result, a stream or an error.
import { Readable } from 'node:stream';
import { types } from 'node:util';
import { HttpException, type ExecutionContext, type StreamableFile } from '@nestjs/common';
import { throwError, type Observable } from 'rxjs';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { NEST, read } from '../contract/metadata.js';
import { declaredErrorInterceptor } from '../contract/serving/declared-errors.js';
import { RESULT_HEADER } from '../contract/serving/prepare-adapter.js';
import { isRecord } from '../options/checks.js';
import type { ProxyRequest, ProxyResponse, ResponseHeaders } from '../wire/exchange.js';
import { toJson } from '../wire/json.js';
import { MockServerError } from './mock-server.error.js';
import { bodyOf, type Source } from './stream-body.js';

const JSON_TYPE = 'application/json; charset=utf-8';
const BYTES_TYPE = 'application/octet-stream';

export const jsonOf = (value: unknown, label: string): string =>
  toJson(value, (problem) => new MockServerError(`${label}: the stubbed answer ${problem}`));

/** The status and headers that the method's decorators declare, over the given defaults. */
function success(
  { declaration, verb, sse }: MethodDescriptor,
  defaults: ResponseHeaders,
  body: ProxyResponse['body'],
): ProxyResponse {
  const headers = { ...defaults };
  type Declared = { name: string; value: string | (() => string) };
  for (const { name, value } of read<Declared[]>(NEST.headers, declaration) ?? []) {
    headers[name.toLowerCase()] = typeof value === 'function' ? value() : value;
  }
  const usual = verb === 'POST' && !sse ? 201 : 200;
  return { status: read<number>('__httpCode__', declaration) ?? usual, headers, body };
}

const isFile = (value: object): value is StreamableFile =>
  'getStream' in value && 'getHeaders' in value;

function fileResponse(method: MethodDescriptor, file: StreamableFile): ProxyResponse {
  const { type, disposition, length } = file.getHeaders();
  const headers = {
    'content-type': type,
    ...(disposition && { 'content-disposition': disposition }),
    ...(length !== undefined && { 'content-length': String(length) }),
  };
  return success(method, headers, file.getStream());
}

export function resultResponse(method: MethodDescriptor, result: unknown): ProxyResponse {
  if (method.sse) return streamResponse(method, [result]);
  if (result === undefined) return success(method, {}, undefined);
  if (result === null) return success(method, { [RESULT_HEADER]: 'null' }, undefined);
  if (['string', 'number', 'boolean', 'bigint'].includes(typeof result)) {
    const headers = { 'content-type': 'text/html; charset=utf-8', [RESULT_HEADER]: typeof result };
    return success(method, headers, String(result));
  }
  if (types.isUint8Array(result)) {
    return success(method, { 'content-type': BYTES_TYPE }, Buffer.from(result));
  }
  if (result instanceof Readable) return success(method, { 'content-type': BYTES_TYPE }, result);
  if (typeof result === 'object' && isFile(result)) return fileResponse(method, result);
  return success(method, { 'content-type': JSON_TYPE }, jsonOf(result, method.label));
}

function eventText(event: unknown, label: string): string {
  const { type, id, retry, data } = isRecord(event) ? event : { data: event };
  const text = typeof data === 'object' && data !== null ? jsonOf(data, label) : String(data ?? '');
  const fields = Object.entries({ event: type, id, retry })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${String(value).replace(/[\r\n]/g, '')}`);
  const lines = data === undefined ? [] : text.split(/\r\n|\r|\n/).map((line) => `data: ${line}`);
  return `${[...fields, ...lines].join('\n')}\n\n`;
}

/** Server-sent events for an `@Sse` method, and lines of JSON for any other. */
export function streamResponse(method: MethodDescriptor, items: Source<unknown>): ProxyResponse {
  const { sse, label } = method;
  const body = bodyOf(items, (item) => (sse ? eventText(item, label) : `${jsonOf(item, label)}\n`));
  const type = sse ? 'text/event-stream' : 'application/x-ndjson';
  return success(method, { 'content-type': type }, body);
}

/** Whether a callee that throws it tells the caller more than "500". */
export const isMeantForCaller = (error: unknown, { throws }: MethodDescriptor): boolean =>
  [HttpException, ...throws].some((type) => error instanceof type);

/** The callee's own interceptor writes them, so the two cannot drift apart. */
function declaredErrorHeaders(request: ProxyRequest, error: unknown): ResponseHeaders {
  const headers: ResponseHeaders = {};
  const response = { header: (name: string, value: string) => (headers[name] = value) };
  const context = { getArgs: () => [request, response] } as ExecutionContext;
  const outcome = declaredErrorInterceptor(request.call.descriptor).intercept(context, {
    handle: () => throwError(() => error),
  });
  (outcome as Observable<never>).subscribe({ error: () => {} });
  return headers;
}

export function errorResponse(request: ProxyRequest, error: unknown): ProxyResponse {
  const known = error instanceof HttpException;
  const statusCode = known ? error.getStatus() : 500;
  const given = known ? error.getResponse() : 'Internal server error';
  const { errorCode } = (known ? error : {}) as { errorCode?: string };
  const body = typeof given === 'object' ? given : { statusCode, message: given, errorCode };
  return {
    status: statusCode,
    headers: { 'content-type': JSON_TYPE, ...declaredErrorHeaders(request, error) },
    body: jsonOf(body, request.call.descriptor.label),
  };
}

/** An answer in HTTP's own terms. */
export interface HttpAnswer {
  /** Default: 200. */
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string | number | string[]>>;
  /** Text and bytes go as they are, an async iterable of them as a stream, all else as JSON. */
  readonly body?: unknown;
}

export function httpResponse(answer: HttpAnswer, label: string): ProxyResponse {
  const { status = 200, headers: given = {}, body, ...rest } = answer;
  const [stray] = Object.keys(rest);
  if (stray !== undefined) {
    throw new MockServerError(
      `${label}: respond() takes status, headers and body, not "${stray}"; put data in "body"`,
    );
  }
  if (!Number.isInteger(status) || status < 200 || status > 599) {
    throw new MockServerError(`${label}: the status must be from 200 to 599`);
  }
  const headers: ResponseHeaders = Object.fromEntries(
    Object.entries(given).map(([name, value]) => [
      name.toLowerCase(),
      Array.isArray(value) ? value : String(value),
    ]),
  );
  const typed = (type: string, content: ProxyResponse['body']): ProxyResponse => ({
    status,
    headers: { 'content-type': type, ...headers },
    body: content,
  });
  if (body === undefined) return { status, headers, body };
  if (typeof body === 'string') return typed('text/plain; charset=utf-8', body);
  if (types.isUint8Array(body)) return typed(BYTES_TYPE, Buffer.from(body));
  if (!(Symbol.asyncIterator in Object(body))) return typed(JSON_TYPE, jsonOf(body, label));
  return typed(
    BYTES_TYPE,
    bodyOf(body as Source<string | Uint8Array>, (chunk) => chunk),
  );
}
