import type { Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import type { MergedOptions } from '../../call/client-options.js';
import { headerOf, safeUrl, type ProxyRequest, type ProxyResponse } from '../../call/exchange.js';
import { answerOf } from '../../contract/compile-result.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { warnOnce } from '../../log/logger.js';
import { UnkeptTypes } from '../../protocol/keep-types/annotation.js';
import { RESULT_HEADER } from '../../protocol/headers.js';
import { hasFields, kindOf } from '../../protocol/kind-of.js';
import { invalidAnswer } from './invalid-answer.js';
import { bodyParser, fileOf } from './parse-body.js';
import { readEvents } from './read-events.js';
import { readLines } from './read-lines.js';
import { bytesOf, UnreadableText } from './read-text.js';
import { collect } from './receive-body.js';
import { createReviver } from './revive.js';
import { errorBody, statusException } from './status-exception.js';
import { withTypes } from '../keep-types/typed-body.js';

type Decode = (response: ProxyResponse, request: ProxyRequest) => unknown;
type Transform = (value: unknown, response: ProxyResponse) => unknown;

interface Decoder {
  /** Whether `decode` wants the body of a successful answer as a stream. */
  readonly streaming: boolean;
  /**
   * The result, or a promise of it; for events and lines, an async iterable of them. Throws the
   * exception that the response stands for.
   * @param whole The caller uses `withResponse`.
   */
  decode(response: ProxyResponse, request: ProxyRequest, whole: boolean): unknown;
}

const SHOWN_FAULTS = 5;

function reviving(method: MethodDescriptor, { keepTypes }: MergedOptions): Transform | undefined {
  if (!method.returns) return undefined;
  const revive = createReviver(method.returns, keepTypes === true, method.groups);
  return async (value, response) => {
    const outcome = await revive(value);
    if ('value' in outcome) return outcome.value;
    const faults = outcome.faults.slice(0, SHOWN_FAULTS).join('; ');
    const text = typeof value === 'string' ? value : undefined;
    throw invalidAnswer(method, response, `does not match @Returns: ${faults}`, { text });
  };
}

function unwrapping(method: MethodDescriptor, { unwrap }: MergedOptions): Transform | undefined {
  if (!unwrap) return undefined;
  // `Promise<void>` leaves no trace at run time, so guess from the verb whether there is a result.
  const mayBeVoid = !method.returns && !['GET', 'QUERY', 'SEARCH'].includes(method.verb);
  const isEmpty = (body: unknown): boolean => hasFields(body) && Object.keys(body).length === 0;
  const found = (body: unknown): string =>
    hasFields(body) ? `the fields ${Object.keys(body).slice(0, 10)}` : kindOf(body);

  function byName(name: string, body: unknown, response: ProxyResponse): unknown {
    // Only an object can be an envelope, so this route has none.
    if (!hasFields(body)) return body;
    if (Object.hasOwn(body, name)) return body[name];
    if (mayBeVoid || isEmpty(body)) return undefined;
    const problem = `has no field "${name}" to unwrap, but ${found(body)}`;
    throw invalidAnswer(method, response, `${problem}; if it can be absent, pass a function`);
  }

  return async (body, response) => {
    if (body === undefined || body instanceof StreamableFile || Buffer.isBuffer(body)) return body;
    const { status, headers } = response;
    const value =
      typeof unwrap === 'function'
        ? await unwrap(body, { status, headers })
        : byName(unwrap, body, response);
    const expected = isEmpty(body) || (method.verb === 'DELETE' && hasFields(body));
    if (value === undefined && !expected) {
      warnOnce(
        typeof unwrap === 'function' ? unwrap : method,
        `${method.label}: "unwrap" made undefined of an answer with ${found(body)}. If the ` +
          'method has a result and its route skips the envelope, give it ' +
          '@CallOptions({ unwrap: false }).',
        method.label,
      );
    }
    return value;
  };
}

function valueDecoder(method: MethodDescriptor, options: MergedOptions): Decode {
  const unwrap = unwrapping(method, options);
  const revive = reviving(method, options);
  // @Returns describes what is inside the envelope.
  const read = bodyParser(method, unwrap ? undefined : method.returns, options.codecs);
  const parse: typeof read = options.keepTypes
    ? (response) => withTypes(read(response), response, method)
    : read;
  if (!unwrap) return revive ? (response) => revive(parse(response), response) : parse;
  return async (response) => {
    const value = await unwrap(parse(response), response);
    return revive ? revive(value, response) : value;
  };
}

function streamDecoder(method: MethodDescriptor, options: MergedOptions): Decode {
  const revive = reviving(method, options);
  return async function* (response, request) {
    try {
      if (method.sse) {
        for await (const event of readEvents(response, request)) {
          yield revive ? { ...event, data: await revive(event.data, response) } : event;
        }
      } else {
        for await (const value of readLines(response, request)) {
          yield revive ? await revive(value, response) : value;
        }
      }
    } catch (error) {
      throw error instanceof UnreadableText || error instanceof UnkeptTypes
        ? invalidAnswer(method, response, error.message)
        : error;
    } finally {
      (response.body as Readable).destroy();
    }
  };
}

/**
 * An `asIs` controller may build its NDJSON itself, and return it as a string or as bytes. The
 * callee's result header then says so, and the caller gets that value in place of the lines.
 */
function orWholeBody(method: MethodDescriptor, lines: Decode): Decode {
  const parse = bodyParser(method, undefined, undefined);
  return (response, request) =>
    /^(string|bytes)/.test(headerOf(response, RESULT_HEADER) ?? '')
      ? collect(response.body as Readable, request.call).then((body) =>
          parse({ ...response, body }),
        )
      : lines(response, request);
}

function failureDecoder(method: MethodDescriptor, { onStatus }: MergedOptions): Decode {
  return (response, request) => {
    const { status, headers } = response;
    if (status < 400) {
      const location = safeUrl(headerOf(response, 'location') ?? 'nowhere');
      const problem = `redirects to ${location}, which is not followed; correct the URL`;
      throw invalidAnswer(method, response, problem);
    }
    const handler = onStatus?.[status] ?? onStatus?.[status < 500 ? '4xx' : '5xx'];
    const error = statusException(response, request);
    if (!handler) throw error;
    const outcome = handler(error, { body: errorBody(response, request), status, headers });
    return Promise.resolve(outcome).then((result) => {
      if (result instanceof Error) throw result;
      return result;
    });
  };
}

export const isSuccess = ({ status }: ProxyResponse): boolean => status < 300 || status === 304;

function successDecoder(method: MethodDescriptor, options: MergedOptions): Decode {
  const answer = answerOf(method);
  if (answer === 'value') return valueDecoder(method, options);
  if (answer === 'bytes') return bytesOf;
  if (answer === 'file') return fileOf;
  const items = streamDecoder(method, options);
  const mayBeWhole = answer === 'lines' && method.asIs && method.shape === 'promise';
  return mayBeWhole ? orWholeBody(method, items) : items;
}

export function createDecoder(method: MethodDescriptor, options: MergedOptions): Decoder {
  const answer = answerOf(method);
  const failure = failureDecoder(method, options);
  const success = successDecoder(method, options);
  return {
    streaming: answer !== 'value' && answer !== 'bytes',
    decode(response, request, whole) {
      if (isSuccess(response)) return success(response, request);
      // With redirects off, a redirect is no error for `@Redirect()` methods and `withResponse`.
      if (response.status < 400 && options.maxRedirects === 0) {
        if (method.redirects)
          return { url: headerOf(response, 'location'), statusCode: response.status };
        if (whole) return undefined;
      }
      return failure(response, request);
    },
  };
}
