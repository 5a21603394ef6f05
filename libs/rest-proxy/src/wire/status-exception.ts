import { STATUS_CODES } from 'node:http';
import * as nest from '@nestjs/common';
import type { ErrorClass } from '../contract/descriptor.js';
import { ERROR_HEADER, readDeclaredError } from '../contract/serving/declared-errors.js';
import { isRecord } from '../options/checks.js';
import { headerOf, type ProxyRequest, type ProxyResponse } from './exchange.js';
import { readText } from './read-text.js';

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

/** The status is the news, so a body that cannot be parsed or decoded is kept as text. */
function errorBody(response: ProxyResponse, { url }: ProxyRequest): unknown {
  let text: string;
  try {
    text = readText(response);
  } catch {
    text = String(response.body);
  }
  // "Cannot GET /path?token=..." would put the query into every log of this error.
  const query = url.indexOf('?');
  if (query >= 0) text = text.replaceAll(url.slice(query), '');
  if (text.trim() === '') {
    return { statusCode: response.status, message: STATUS_CODES[response.status] ?? 'Error' };
  }
  try {
    const body: unknown = JSON.parse(text);
    return typeof body === 'string' || (typeof body === 'object' && body !== null) ? body : text;
  } catch {
    return text;
  }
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
  const declared = header && readDeclaredError(header, request.call.descriptor.throws, create);
  return declared || create(BY_STATUS[status] ?? nest.HttpException);
}
