import { STATUS_CODES } from 'node:http';
import * as nest from '@nestjs/common';
import { headerOf, type ProxyRequest, type ProxyResponse } from '../../call/exchange.js';
import { isRecord } from '../../options/checks.js';
import { codecFor } from '../../protocol/codecs.js';
import { readDeclaredError, type ErrorClass } from '../../protocol/declared-errors.js';
import { ERROR_HEADER } from '../../protocol/headers.js';
import { attempt } from '../../protocol/kind-of.js';
import { ERROR_TRAILER, type ErrorTrailer } from '../../protocol/stream-trailers.js';
import { bytesOf, readTextLeniently } from './read-text.js';

const BY_STATUS: Readonly<Record<number, ErrorClass>> = {
  400: nest.BadRequestException,
  401: nest.UnauthorizedException,
  403: nest.ForbiddenException,
  404: nest.NotFoundException,
  405: nest.MethodNotAllowedException,
  406: nest.NotAcceptableException,
  408: nest.RequestTimeoutException,
  409: nest.ConflictException,
  410: nest.GoneException,
  412: nest.PreconditionFailedException,
  413: nest.PayloadTooLargeException,
  415: nest.UnsupportedMediaTypeException,
  418: nest.ImATeapotException,
  421: nest.MisdirectedException,
  422: nest.UnprocessableEntityException,
  500: nest.InternalServerErrorException,
  501: nest.NotImplementedException,
  502: nest.BadGatewayException,
  503: nest.ServiceUnavailableException,
  504: nest.GatewayTimeoutException,
  505: nest.HttpVersionNotSupportedException,
};

/** An error's body. One that cannot be parsed is kept as text, so that the status is not lost. */
export function errorBody(response: ProxyResponse, { url, call }: ProxyRequest): unknown {
  let text = readTextLeniently(response);
  // "Cannot GET /path?token=..." would put the query into every log of this error.
  const query = url.indexOf('?');
  if (query >= 0) text = text.replaceAll(url.slice(query), '');
  if (text.trim() === '') {
    return { statusCode: response.status, message: STATUS_CODES[response.status] ?? 'Error' };
  }
  const codec = codecFor(call.options.codecs, headerOf(response, 'content-type') ?? '', 'decode');
  try {
    const body: unknown = codec ? codec.decode(text, bytesOf(response)) : JSON.parse(text);
    return typeof body === 'string' || (typeof body === 'object' && body !== null) ? body : text;
  } catch {
    return text;
  }
}

/**
 * A message for a body that has none: that of a problem document (RFC 9457), or else the status's
 * name. With `undefined`, the message that Nest derives from the exception's class stays.
 */
function summaryOf(body: Record<string, unknown>, status: number): string | undefined {
  const words = [body.detail, body.title].find((text) => typeof text === 'string' && text !== '');
  const nameless = !BY_STATUS[status] || Object.keys(body).length === 0;
  return (words as string | undefined) ?? (nameless ? STATUS_CODES[status] : undefined);
}

/** The exception that a 4xx or 5xx answer stands for, with its body as `getResponse()`. */
export function statusException(response: ProxyResponse, request: ProxyRequest): Error {
  const { status } = response;
  const body = errorBody(response, request);
  const errorCode = isRecord(body) && typeof body.errorCode === 'string' && body.errorCode;
  // The class's own constructor is skipped: it would wrap the body, or want other arguments.
  const create = (type: ErrorClass): Error =>
    type === nest.HttpException || type.prototype instanceof nest.HttpException
      ? Reflect.construct(
          nest.HttpException,
          [body, status, errorCode ? { errorCode } : undefined],
          type,
        )
      : Object.defineProperty(Reflect.construct(Error, [], type), 'name', {
          value: type.name,
          writable: true,
          configurable: true,
        });
  const header = headerOf(response, ERROR_HEADER);
  const declared = header && readDeclaredError(header, request.call.descriptor, create);
  if (declared) return declared;
  const exception = create(BY_STATUS[status] ?? nest.HttpException);
  if (isRecord(body) && body.message === undefined)
    exception.message = summaryOf(body, status) ?? exception.message;
  return exception;
}

/** The exception that a producer threw after its stream had started. */
export function trailerException(line: string, request: ProxyRequest): Error {
  // A trailer that was cut short still says that the producer failed.
  const trailer = attempt((): Partial<ErrorTrailer> =>
    JSON.parse(line.slice(ERROR_TRAILER.length)),
  );
  const status = typeof trailer?.status === 'number' ? trailer.status : 500;
  const headers = {
    [ERROR_HEADER]: typeof trailer?.declared === 'string' ? trailer.declared : undefined,
  };
  return statusException({ status, headers, body: JSON.stringify(trailer?.body) }, request);
}
