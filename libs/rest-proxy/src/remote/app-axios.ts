import { addAbortSignal, Readable } from 'node:stream';
import type { AxiosError, AxiosInstance, AxiosRequestConfig, AxiosResponse } from 'axios';
import {
  InvalidArgumentError,
  InvalidResponseException,
  ServiceTimeoutException,
} from '../call/errors/exceptions.js';
import type { Call } from '../call/exchange.js';
import { appErrors, networkError } from '../call/errors/network-error.js';
import type { ResponseHeaders } from '../options/wire-options.js';
import { USER_AGENT } from '../protocol/headers.js';
import { isJsonType } from '../protocol/media-type.js';
import { contentOf } from '../wire/request/outgoing-body.js';
import { codingsOf, inflatedWhole, notInflatable } from '../wire/response/content-coding.js';
import { sizeLimitOf, tooLarge } from '../wire/response/invalid-answer.js';
import type { Transfer } from './transfer.js';

type Answer = Pick<AxiosResponse<unknown>, 'status' | 'headers' | 'data'>;

/** What we send when nothing else is asked for. The instance's values outrank these. */
const OUR_DEFAULTS = { 'user-agent': USER_AGENT, accept: 'application/json, */*;q=0.8' };

const limitOf = (
  { maxContentLength: theirs = -1 }: AxiosInstance['defaults'],
  call: Call,
): number => Math.min(sizeLimitOf(call), theirs < 0 ? Infinity : theirs);

function configFor({ defaults }: AxiosInstance, transfer: Transfer): AxiosRequestConfig {
  const { url, call } = transfer.request;
  // `false` keeps axios from guessing a type, and from asking for a stream to be compressed.
  const headers: Record<string, string | false> = {
    ...(transfer.body === undefined && { 'content-type': false }),
    ...(call.streaming && { 'accept-encoding': false }),
    ...transfer.headers,
  };
  for (const [name, value] of Object.entries(OUR_DEFAULTS))
    if (headers[name] === value) delete headers[name];
  return {
    url,
    headers,
    allowAbsoluteUrls: true,
    maxRedirects: 0,
    transformRequest: [],
    // Axios would put the instance's `auth` in the place of this header.
    ...(headers.authorization && { auth: null as never }),
    // Axios accepts a compressed body that is cut short, and 1.13 never settles on a corrupt one.
    decompress: false,
    ...(call.streaming
      ? { responseType: 'stream' }
      : { responseType: 'arraybuffer', maxContentLength: limitOf(defaults, call) }),
  };
}

/** Undoes an answer's `content-encoding` in axios's place, before the app's interceptors see it. */
function inflate(
  bytes: Buffer,
  { status, headers }: Omit<Answer, 'data'>,
  call: Call,
  limit: number,
): Buffer {
  const codings = codingsOf({ headers: headers as ResponseHeaders });
  delete headers['content-encoding'];
  if (codings.length > 0) delete headers['content-length'];
  for (const coding of codings) {
    try {
      bytes = inflatedWhole(bytes, coding, limit);
    } catch (error) {
      // For an error response the status matters most, so an unreadable body is dropped.
      if (status >= 400) return Buffer.alloc(0);
      if ((error as AxiosError).code !== 'ERR_BUFFER_TOO_LARGE')
        throw notInflatable(call, coding, error as Error);
      if (limit === sizeLimitOf(call)) throw tooLarge(call);
      throw new InvalidResponseException(
        `${call.descriptor.label}: the answer is larger than the maxContentLength of the app's axios instance`,
      );
    }
  }
  return bytes;
}

/** Makes our exception from an axios error, which holds the request and its secrets. */
function translate(
  { code = 'ERR_NETWORK', message, cause, response }: AxiosError,
  call: Call,
  answered: boolean,
): Error {
  const summary = `${call.descriptor.label}: the app's axios instance reports "${message}"`;
  const { code: nodeCode, sent, syscall } = (cause ?? {}) as Record<string, unknown>;
  if (message.startsWith(`maxContentLength size of ${sizeLimitOf(call)} `)) return tooLarge(call);
  if (!nodeCode && /^(ECONNABORTED|ETIMEDOUT)$/.test(code))
    return new ServiceTimeoutException(summary);
  if (/maxBodyLength/.test(message)) return new InvalidArgumentError(summary);
  const refused = response?.data !== undefined || message.startsWith('maxContentLength');
  if (refused || /^(Z_|ERR__ERROR)/.test(code)) return new InvalidResponseException(summary);
  const unsent = sent === false || syscall === 'connect';
  const cut = code === 'ERR_BAD_RESPONSE';
  return networkError(cut ? 'ECONNRESET' : code, message, answered || (unsent ? false : undefined));
}

/** Whether the data comes from axios's fetch adapter. */
const isFetched = (data: unknown): boolean =>
  data instanceof ArrayBuffer || data instanceof ReadableStream;

/** Sends a transfer through the app's own axios instance, as a hand-written call would go. */
export async function sendThrough(
  instance: AxiosInstance,
  transfer: Transfer,
  config: AxiosRequestConfig,
): Promise<void> {
  const attempt = new AbortController();
  transfer.release = (whole) => whole || attempt.abort();
  let received: Answer | undefined;
  /** The JSON of the value that the interceptors were given, to tell whether they changed it. */
  let shown: string | undefined;
  // Interceptors expect JSON as a value. Unless they change it, its exact bytes are decoded.
  function transformResponse(data: unknown, headers: Answer['headers'], status = 200): unknown {
    // Axios's fetch adapter always decompresses, and leaves the headers as they were.
    if (headers['content-encoding'] && isFetched(data)) {
      delete headers['content-encoding'];
      delete headers['content-length'];
    } else if (headers['content-encoding'] && Buffer.isBuffer(data)) {
      const { call } = transfer.request;
      data = inflate(data, { status, headers }, call, limitOf(instance.defaults, call));
    }
    const bytes = contentOf(data)?.piece ?? data;
    [received, shown] = [{ status, headers, data: bytes }, undefined];
    const whole = typeof bytes === 'string' || Buffer.isBuffer(bytes);
    if (!whole || !isJsonType(String(headers['content-type']))) return data;
    try {
      const value: unknown = JSON.parse(String(bytes));
      shown = JSON.stringify(value);
      return value;
    } catch {
      return data;
    }
  }

  const { signal } = attempt;
  const result = await instance
    .request({ ...configFor(instance, transfer), ...config, signal, transformResponse })
    .catch((error: AxiosError | undefined) => {
      if (!error?.isAxiosError) {
        if (error && typeof error === 'object') appErrors.add(error);
        throw error;
      }
      // It may be the failure of a request that an interceptor made, such as one for a token.
      const { response } = error;
      if (response && response.status >= 300 && response.status === received?.status)
        return response;
      throw translate(error, transfer.request.call, received !== undefined);
    });
  // An interceptor may give the data in place of the response.
  const bare = typeof result?.status !== 'number' || (received && !result.config);
  const answer: Answer = bare ? { status: 200, headers: {}, ...received, data: result } : result;

  const headers: ResponseHeaders = {};
  for (const [name, value] of Object.entries(answer.headers ?? {}))
    headers[name.toLowerCase()] = Array.isArray(value) ? value : String(value);
  const text = typeof answer.data === 'string' && shown === undefined;
  let body: unknown = text ? answer.data : contentOf(answer.data)?.piece;
  if (body === undefined) {
    const json = JSON.stringify(answer.data) ?? '';
    body = json === shown ? received!.data : json;
    headers['content-type'] ??= 'application/json';
  }
  if (body instanceof Readable && body.destroyed) {
    // An interceptor has read it, or axios 1.13.0 has dropped it. A failure still has its status.
    if (answer.status < 300) throw networkError('ECONNRESET', 'the answer was closed', true);
    body = '';
  }
  const source =
    body instanceof Readable ? body : Readable.from(body as Buffer, { objectMode: false });
  transfer.read(answer.status, headers, addAbortSignal(signal, source));
}
