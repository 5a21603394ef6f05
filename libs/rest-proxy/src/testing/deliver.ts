// Does with a stubbed answer what the network would do.
import { Readable } from 'node:stream';
import type { ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { wait } from '../call/wait.js';
import { collect } from '../wire/response/receive-body.js';
import type { Rule } from './rule.js';

/** Waits out an expectation's delay, unless the call is cancelled or times out first. */
export const holdBack = (delay: Rule['delay'], { cancellation }: ProxyRequest): Promise<unknown> =>
  typeof delay === 'number'
    ? wait(delay, cancellation, () => {})
    : wait(Infinity, cancellation, (wake) => void Promise.resolve(delay).then(wake, wake));

/** The response as a transport hands it over: a stream or bytes, within the size limit. */
export async function deliver(
  { status, headers, body }: ProxyResponse,
  { method, call, cancellation }: ProxyRequest,
): Promise<ProxyResponse> {
  const bodyless = method === 'HEAD' || status === 204 || status === 304;
  if (bodyless && body instanceof Readable) body.destroy();
  const content = bodyless ? undefined : body;
  const stream =
    content instanceof Readable
      ? content
      : Readable.from(content?.length ? [Buffer.from(content)] : [], { objectMode: false });
  cancellation?.on(() => stream.destroy());
  return {
    status,
    headers: { ...headers },
    body: call.streaming ? stream : await collect(stream, call),
  };
}
