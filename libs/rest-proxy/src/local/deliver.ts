import { Readable } from 'node:stream';
import type { ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { sizeLimitOf, tooLarge } from '../wire/response/invalid-answer.js';
import { collect } from '../wire/response/receive-body.js';

/** A callee's answer as a transport hands it on: whole unless the call streams, and within its limit. */
export function deliver(
  response: ProxyResponse,
  { call }: ProxyRequest,
): ProxyResponse | Promise<ProxyResponse> {
  const { body } = response;
  if (call.streaming || body === undefined) return response;
  if (body instanceof Readable)
    return collect(body, call).then((bytes) => ({ ...response, body: bytes }));
  const limit = sizeLimitOf(call);
  return body.length * 3 > limit && Buffer.byteLength(body) > limit
    ? Promise.reject(tooLarge(call))
    : response;
}
