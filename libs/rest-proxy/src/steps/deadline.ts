import { Readable } from 'node:stream';
import type { Step } from '../call/binding.js';
import { CallLimit } from '../call/call-limit.js';
import type { Cancellation } from '../call/cancellation.js';
import { ServiceTimeoutException } from '../call/errors/exceptions.js';
import type { Call, Next, ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { clientGone, departureOf, inboundDeadline, isWaiting } from '../call/context/inbound.js';
import { discard, isRead } from '../call/errors/outcome.js';
import { milliseconds } from '../options/duration.js';
import { timeoutAdvice } from './timeout.js';

const expired = ({ descriptor: { label }, placement }: Call, { inherited }: CallLimit): Error =>
  new ServiceTimeoutException(
    inherited
      ? `${label}: the deadline of the inbound request has passed`
      : `${label}: the call did not end within its deadline; ${timeoutAdvice('deadline', placement)}`,
  );

/** Runs the rest of the chain until the first of: the deadline, the client leaving, a cancellation. */
function runWithin(
  limit: CallLimit,
  departure: Cancellation | undefined,
  request: ProxyRequest,
  next: Next,
): Promise<ProxyResponse> {
  return new Promise((resolve, reject) => {
    const { cancellation: outer, call } = request;
    const { label } = call.descriptor;
    let timer: NodeJS.Timeout | undefined;
    let stream: Readable | undefined;
    const release = (): void => {
      clearTimeout(timer);
      outer?.off(stop);
      departure?.off(leave);
    };
    const fail = (error: unknown): void => {
      release();
      reject(error);
    };
    const stop = (reason: unknown): void => {
      fail(reason);
      limit.cancel(reason);
      stream?.on('error', () => {}).destroy(reason instanceof Error ? reason : undefined);
    };
    const leave = (): void => stop(clientGone(label));

    if (outer?.cancelled) return reject(outer.reason);
    if (departure?.cancelled) return leave();
    if (limit.expiresAt !== Infinity) {
      const left = limit.expiresAt - performance.now();
      if (left <= 0) return reject(expired(call, limit));
      timer = setTimeout(() => stop(expired(call, limit)), Math.ceil(left));
    }
    outer?.on(stop);
    departure?.on(leave);
    const succeed = (response: ProxyResponse): void => {
      if (limit.cancelled) return discard(response);
      const { body } = response;
      if (body instanceof Readable && !body.destroyed) stream = body.once('close', release);
      else release();
      resolve(response);
    };
    next({ ...request, cancellation: limit }).then(succeed, fail);
  });
}

/** Limits the whole call, a stream's body included. A call that nothing limits passes straight on. */
export const deadlineStep: Step = ({ options: { deadline, detached } }) => {
  const length = deadline ? milliseconds(deadline) : Infinity;
  if (detached && !deadline) return undefined;

  return (request, next) => {
    const { inbound } = request.call;
    const attached = !detached && isWaiting(inbound);
    const own = deadline ? performance.now() + length : Infinity;
    const given = attached ? inboundDeadline(inbound) : Infinity;
    const departure = attached && isRead(request.method) ? departureOf(inbound) : undefined;
    if (own === Infinity && given === Infinity && !departure) return next(request);
    return runWithin(new CallLimit(Math.min(own, given), given < own), departure, request, next);
  };
};
