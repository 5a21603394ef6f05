import type { Step } from '../../call/binding.js';
import { invalidArgument } from '../../call/errors/exceptions.js';
import { splitUrl, type Next, type ProxyRequest, type ProxyResponse } from '../../call/exchange.js';
import { discard } from '../../call/errors/outcome.js';
import { warnOnce } from '../../log/logger.js';
import { KEEP_HEADER } from '../../protocol/headers.js';
import { isJsonType } from '../../protocol/media-type.js';
import { needsSupport, questionAbout } from './typed-body.js';

/** How long a callee's support is remembered, in milliseconds. It may be rolled back. */
const TRUSTED_FOR = 10_000;

const MOST_ORIGINS = 100;

/** Keeps a body that needs `keepTypes` away from a callee that does not have it. */
export const keepTypesStep: Step = ({
  service,
  method,
  options,
  placement,
  transport,
  runtime,
}) => {
  if (!options.keepTypes || placement === 'local' || transport.defaultUrl) return undefined;
  const question = questionAbout(method);
  const confirmed = runtime.shared(
    `keeps types ${service} ${question}`,
    () => new Map<string, number>(),
  );

  function record(request: ProxyRequest, response: ProxyResponse): ProxyResponse {
    const [origin] = splitUrl(request.url);
    const { status, headers } = response;
    if (headers[KEEP_HEADER] !== undefined) {
      if (confirmed.size === MOST_ORIGINS && !confirmed.has(origin)) confirmed.clear();
      confirmed.set(origin, performance.now());
    } else if (status < 300) {
      confirmed.delete(origin);
      const json = isJsonType(String(headers['content-type'])) || request.call.streaming;
      if (json || request.headers[KEEP_HEADER] !== '0') {
        warnOnce(
          runtime,
          `${method.label}: ${service} does not keep types, so values travel as plain JSON and a ` +
            'Date arrives as text; upgrade nestjs-rest-proxy there and return the result ' +
            'instead of writing it to @Res(), or set keepTypes: false',
          `does not keep types ${service}`,
        );
      }
    }
    return response;
  }

  /** Asks with OPTIONS, which has no side effects on any server, and then sends the call. */
  async function askFirst(request: ProxyRequest, next: Next): Promise<ProxyResponse> {
    const { call } = request;
    const kept = Object.entries(request.headers).filter(
      ([name]) => !/^(content-|idempotency-key$)/.test(name),
    );
    const headers = { ...Object.fromEntries(kept), [KEEP_HEADER]: question };
    const answer = await next({ ...request, method: 'OPTIONS', headers, body: undefined }).catch(
      (error: Error) => {
        // Only the question failed. The call itself was never sent, so it is safe to retry.
        if (error.cause instanceof Error)
          Object.assign(error.cause, { sent: false, syscall: 'connect' });
        throw error;
      },
    );
    const knows = answer.headers[KEEP_HEADER] !== undefined;
    // A 502 or above may come from a gateway, and says nothing about the callee's support.
    if (!knows && answer.status > 501) return answer;
    call.attempts--;
    discard(answer);
    if (knows) return next(request);
    const plain = needsSupport.get(call);
    if (plain)
      return next({
        ...request,
        headers: { ...request.headers, [KEEP_HEADER]: '0' },
        body: plain(),
      });
    throw invalidArgument(
      method,
      'the body',
      `holds a bigint, a Map, a Set or bytes, which ${service} would misread, since it does not say ` +
        'that it keeps types; upgrade nestjs-rest-proxy there and let OPTIONS requests reach it, or ' +
        'convert the value to plain data',
    );
  }

  return async (request, next) => {
    const unsure =
      needsSupport.has(request.call) &&
      performance.now() - (confirmed.get(splitUrl(request.url)[0]) ?? -Infinity) > TRUSTED_FOR;
    return record(request, await (unsure ? askFirst(request, next) : next(request)));
  };
};
