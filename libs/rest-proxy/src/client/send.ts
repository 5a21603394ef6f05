import { Logger } from '@nestjs/common';
import { InvalidResponseException, ServiceUnreachableException } from '../wire/exceptions.js';
import { safeUrl, type Next, type ProxyRequest } from '../wire/exchange.js';
import { decompress } from '../wire/receive-body.js';
import type { Binding } from './binding.js';

/** A transport's own error holds the whole request, secrets included, so only its gist is kept. */
function translate(error: unknown, { call, url, cancellation }: ProxyRequest): unknown {
  if (cancellation?.cancelled) return cancellation.reason;
  const { code, message } = (error ?? {}) as { code?: unknown; message?: string };
  if (typeof code !== 'string') return error;
  const cause = Object.assign(new Error(message || code), { code });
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
  const hinted = runtime.shared(hintAtPropagation, () => new Set<string>());
  if (hinted.has(service)) return;
  hinted.add(service);
  new Logger('RestProxy').warn(
    `${call.descriptor.label} got a 401, and the inbound "authorization" header was not passed ` +
      `on. If ${service} should get it, set propagate: ['authorization'] for that service.`,
  );
}

/** The end of the chain: one attempt through the transport. It never throws synchronously. */
export function sender(binding: Binding): Next {
  const { transport } = binding;
  return async (request) => {
    const { call } = request;
    call.attempts++;
    call.url = request.url;
    try {
      const response = await transport.send(request);
      if (response.status === 401) hintAtPropagation(binding, request);
      const compressed = response.headers['content-encoding'] !== undefined && !call.streaming;
      return compressed ? await decompress(response, call) : response;
    } catch (error) {
      throw translate(error, request);
    }
  };
}
