// What a Nest service puts on the wire for a result, a stream or an error.
import { types } from 'node:util';
import { HttpException, type StreamableFile } from '@nestjs/common';
import type { ClientOptions } from '../call/client-options.js';
import type { Call, ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { hasManyValues } from '../contract/compile-result.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { NEST, read } from '../contract/metadata.js';
import { isRecord } from '../options/checks.js';
import type { ResponseHeaders } from '../options/wire-options.js';
import { describeDeclaredError } from '../protocol/declared-errors.js';
import { ERROR_HEADER, KEEP_HEADER, RESULT_HEADER } from '../protocol/headers.js';
import { BYTES, EVENT_STREAM, JSON_TYPE } from '../protocol/media-type.js';
import { END_TRAILER, errorTrailer } from '../protocol/stream-trailers.js';
import { annotate } from '../protocol/keep-types/annotate.js';
import { IN_ITEMS, toMessage, typedItem } from '../protocol/keep-types/typed-json.js';
import { resultAnswer, thrownAnswer } from '../provider-calls/answer.js';
import { classTableOf } from '../values/classes.js';
import { toJson } from '../wire/json.js';
import { typedAnswer, withTypes } from '../wire/keep-types/typed-body.js';
import { MockServerError } from './mock-server.error.js';
import { bodyOf, isNetworkCode, type Source } from './stream-body.js';

const refusing =
  (label: string) =>
  (problem: string): Error =>
    new MockServerError(`${label}: the stubbed answer ${problem}`);

const jsonOf = (value: unknown, label: string): string => toJson(value, refusing(label));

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
    [RESULT_HEADER]: 'file',
    ...(disposition && { 'content-disposition': disposition }),
    ...(length !== undefined && { 'content-length': String(length) }),
  };
  return success(method, headers, file.getStream());
}

/** @param typed The call has `keepTypes`. */
export function resultResponse(
  method: MethodDescriptor,
  result: unknown,
  typed: boolean,
): ProxyResponse {
  if (hasManyValues(method)) {
    const many = Symbol.asyncIterator in Object(result);
    return streamResponse(method, many ? (result as Source<unknown>) : [result], typed);
  }
  if (result === undefined) return success(method, {}, undefined);
  if (result === null) return success(method, { [RESULT_HEADER]: 'null' }, undefined);
  if (['string', 'number', 'boolean', 'bigint'].includes(typeof result)) {
    const headers = { 'content-type': 'text/html; charset=utf-8', [RESULT_HEADER]: typeof result };
    return success(method, headers, String(result));
  }
  if (types.isUint8Array(result)) {
    const headers = { 'content-type': BYTES, [RESULT_HEADER]: 'bytes' };
    return success(method, headers, Buffer.from(result));
  }
  if (typeof result === 'object' && isFile(result)) return fileResponse(method, result);
  if (!typed) return success(method, { 'content-type': JSON_TYPE }, jsonOf(result, method.label));
  const { header, body } = toMessage(annotate(result, refusing(method.label)));
  return success(
    method,
    { 'content-type': JSON_TYPE, [KEEP_HEADER]: header },
    jsonOf(body, method.label),
  );
}

/** Puts a result into the envelope that the client's `unwrap` option takes it out of. */
export function enveloped(response: ProxyResponse, { call }: ProxyRequest): ProxyResponse {
  const { unwrap } = call.options;
  const { [RESULT_HEADER]: hint, ...headers } = response.headers;
  const body = hint === 'null' ? 'null' : response.body;
  if (!unwrap || response.status >= 400 || typeof body !== 'string') return response;
  if (typeof unwrap === 'function') {
    throw new MockServerError(
      `${call.descriptor.label}: "unwrap" is a function, so the envelope is unknown; use respond({ body })`,
    );
  }
  if (headers[KEEP_HEADER] !== undefined) {
    const result = withTypes(JSON.parse(body), response, call.descriptor);
    const typed = typedAnswer({ [unwrap]: result });
    return { status: response.status, headers: { ...headers, ...typed.headers }, body: typed.body };
  }
  const json = hint === 'string' ? JSON.stringify(body) : body;
  return {
    status: response.status,
    headers: { ...headers, 'content-type': JSON_TYPE },
    body: `{${JSON.stringify(unwrap)}:${json}}`,
  };
}

function eventText(event: Record<string, unknown>, label: string): string {
  const { type, id, retry, data } = event;
  const text = typeof data === 'object' && data !== null ? jsonOf(data, label) : String(data ?? '');
  const fields = Object.entries({ event: type, id, retry })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${String(value).replace(/[\r\n]/g, '')}`);
  const lines = data === undefined ? [] : text.split(/\r\n|\r|\n/).map((line) => `data: ${line}`);
  // The trailer lets an event that is named "error" be the last of a stream that went well.
  return `${[...fields, ...lines].join('\n')}\n\n${type === 'error' ? `: ${END_TRAILER}\n` : ''}`;
}

/** Server-sent events for an `@Sse` method, and lines of JSON for any other. */
export function streamResponse(
  method: MethodDescriptor,
  items: Source<unknown>,
  typed: boolean,
): ProxyResponse {
  const { sse, label } = method;
  let lastId = 0;
  const write = (item: unknown): string => {
    if (!sse) return `${jsonOf(typed ? typedItem(item) : item, label)}\n`;
    const event = isRecord(item) ? item : { data: item };
    // Nest numbers the events that have no id.
    const data = typed && event.data !== undefined ? typedItem(event.data) : event.data;
    return eventText({ ...event, data, id: event.id ?? ++lastId }, label);
  };
  const report = (error: unknown): string | undefined => {
    if (isNetworkCode((error as { code?: unknown } | undefined)?.code)) return undefined;
    const trailer = errorTrailer(error, describeDeclaredError(error, method));
    return sse ? `: ${trailer}\nevent: error\ndata: failed\n\n` : `${trailer}\n`;
  };
  const type = sse ? EVENT_STREAM : 'application/x-ndjson';
  return success(
    method,
    { 'content-type': type, ...(typed && { [KEEP_HEADER]: IN_ITEMS }) },
    bodyOf(items, write, report),
  );
}

const classesOf = ({ options }: Call): ClientOptions['classes'] =>
  (options as ClientOptions).classes;

/** Whether the error is one that a service would send to its caller, and not a bug in the test. */
export function isMeantForCaller(error: unknown, { call }: ProxyRequest): boolean {
  const { throws, provider } = call.descriptor;
  const listed = ((provider && classesOf(call)) ?? []).map((each) =>
    'class' in each ? each.class : each,
  );
  return [HttpException, ...throws, ...listed].some((type) => error instanceof (type as Function));
}

export const providerResponse = (result: unknown, { call }: ProxyRequest): ProxyResponse =>
  resultAnswer(result, classTableOf(classesOf(call)));

export const thrownResponse = (error: unknown, { call }: ProxyRequest): ProxyResponse =>
  call.descriptor.provider
    ? thrownAnswer(error, classTableOf(classesOf(call)))
    : errorResponse(call.descriptor, error);

function errorResponse(method: MethodDescriptor, error: unknown): ProxyResponse {
  const known = error instanceof HttpException;
  const statusCode = known ? error.getStatus() : 500;
  const given = known ? error.getResponse() : 'Internal server error';
  const { errorCode } = (known ? error : {}) as { errorCode?: string };
  const body = typeof given === 'object' ? given : { statusCode, message: given, errorCode };
  const declared = describeDeclaredError(error, method);
  return {
    status: statusCode,
    headers: { 'content-type': JSON_TYPE, ...(declared && { [ERROR_HEADER]: declared }) },
    body: jsonOf(body, method.label),
  };
}

/** What `respond` takes, to answer with a status, headers and a body. */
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
  const sentAs = (type: string, content: ProxyResponse['body']): ProxyResponse => ({
    status,
    headers: { 'content-type': type, ...headers },
    body: content,
  });
  if (body === undefined) return { status, headers, body };
  if (typeof body === 'string') return sentAs('text/plain; charset=utf-8', body);
  if (types.isUint8Array(body)) return sentAs(BYTES, Buffer.from(body));
  if (!(Symbol.asyncIterator in Object(body))) return sentAs(JSON_TYPE, jsonOf(body, label));
  return sentAs(
    BYTES,
    bodyOf(body as Source<string | Uint8Array>, (chunk) => chunk),
  );
}
