import { Readable } from 'node:stream';
import type { Binding } from '../call/binding.js';
import {
  InvalidResponseException,
  ServiceUnreachableException,
} from '../call/errors/exceptions.js';
import { safeUrl, type Next, type ProxyRequest } from '../call/exchange.js';
import { appErrors, networkError } from '../call/errors/network-error.js';
import { warnOnce } from '../log/logger.js';
import { isSuccess } from '../wire/response/decode.js';
import { decompress } from '../wire/response/receive-body.js';
import { followRedirects, isRedirect } from './redirects.js';

interface Failure {
  code?: unknown;
  message?: string;
  sent?: boolean;
  syscall?: string;
}

/** Makes our exception from a transport's error, which may hold the request and its secrets. */
function translate(error: unknown, request: ProxyRequest, redirected: boolean): unknown {
  const { call, url, body, cancellation } = request;
  if (cancellation?.cancelled) return cancellation.reason;
  if (appErrors.has(error as object)) return error;
  const { code, message = '', syscall, sent } = (error ?? {}) as Failure;
  // A file that cannot be uploaded has a code too.
  if (typeof code !== 'string' || (body instanceof Readable && error === body.errored))
    return error;
  const wasSent = redirected || (sent ?? (syscall === 'connect' ? false : undefined));
  const cause = networkError(code, message.replace(/\?\S+|(?<=\/\/)[^/\s]*@/g, ''), wasSent);
  const where = `${call.service} at ${safeUrl(url)}`;
  const { label } = call.descriptor;
  return code.startsWith('HPE_')
    ? new InvalidResponseException(`${label}: the answer of ${where} is not valid HTTP (${code})`, {
        cause,
      })
    : new ServiceUnreachableException(`${label}: cannot reach ${where} (${code})`, { cause });
}

function hintAtPropagation({ runtime, service }: Binding, { call, headers }: ProxyRequest): void {
  if (call.inbound?.headers.authorization === undefined || headers.authorization !== undefined)
    return;
  warnOnce(
    runtime,
    `${call.descriptor.label} got a 401, and the inbound "authorization" header was not passed ` +
      `on. If ${service} should get it, set propagate: ['authorization'] for that service.`,
    `401 ${service}`,
  );
}

/** The end of the chain: one attempt through the transport. It never throws synchronously. */
export function sender(binding: Binding): Next {
  const { transport } = binding;
  return async (request) => {
    const { call } = request;
    call.attempts++;
    call.url = request.url;
    let redirected = false;
    try {
      let response = await transport.send(request);
      // Here and not in the chain, where it would cost every call a promise.
      if (isRedirect(response.status)) {
        redirected = true;
        response = await followRedirects(request, response, transport);
      }
      if (response.status === 401) hintAtPropagation(binding, request);
      const unread = call.streaming
        ? !isSuccess(response)
        : response.headers['content-encoding'] !== undefined;
      return unread ? await decompress(response, call) : response;
    } catch (error) {
      throw translate(error, request, redirected);
    }
  };
}
