import { Readable } from 'node:stream';
import { HttpException } from '@nestjs/common';
import type { Step } from '../call/binding.js';
import { CallLimit } from '../call/call-limit.js';
import { Cancellation } from '../call/cancellation.js';
import { ServiceTimeoutException } from '../call/errors/exceptions.js';
import type { Call, Inbound, Next, ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { discard, isRead } from '../call/errors/outcome.js';
import { onClose } from '../call/on-close.js';
import { milliseconds } from '../options/duration.js';
import { DEADLINE_HEADER } from '../protocol/headers.js';
import { timeoutAdvice } from './timeout.js';

/** Nine digits stay below the longest timer. */
const WELL_FORMED = /^\d{1,9}$/;

const disconnects = new WeakMap<object, Cancellation>();

/** Whether the request is still unanswered. A call made after that is not tied to its client. */
const isWaiting = (inbound: Inbound | undefined): inbound is Inbound =>
  inbound !== undefined && inbound.response?.writableEnded !== true;

/** When the inbound request's time runs out, by `performance.now()`. */
function inboundDeadline({ headers, arrivedAt }: Inbound): number {
  const left = headers[DEADLINE_HEADER];
  return typeof left === 'string' && WELL_FORMED.test(left) ? arrivedAt + Number(left) : Infinity;
}

/** A cancellation that fires if the client disconnects before it has its answer. */
function disconnectOf({ cancellation, response }: Inbound): Cancellation | undefined {
  if (cancellation || !response) return cancellation;
  const known = disconnects.get(response);
  if (known) return known;
  const disconnect = new Cancellation();
  disconnects.set(response, disconnect);
  const check = (): void => void (response.writableEnded || disconnect.cancel(undefined));
  if (response.destroyed) check();
  else onClose(response, check);
  return disconnect;
}

/** An HttpException, so that Nest does not log every closed browser tab as a crash. */
const clientGone = (label: string): Error =>
  Object.assign(new HttpException('Client Closed Request', 499), {
    name: 'AbortError',
    message: `${label}: cancelled, because the inbound request's client has gone; set detached: true to let it finish`,
  });

const expired = ({ descriptor: { label }, placement }: Call, { inherited }: CallLimit): Error =>
  new ServiceTimeoutException(
    inherited
      ? `${label}: the deadline of the inbound request has passed`
      : `${label}: the call did not end within its deadline; ${timeoutAdvice('deadline', placement)}`,
  );

/** Runs the rest of the chain until the first of: the deadline, the client leaving, a cancellation. */
function runWithin(
  limit: CallLimit,
  disconnect: Cancellation | undefined,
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
      disconnect?.off(leave);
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
    if (disconnect?.cancelled) return leave();
    if (limit.expiresAt !== Infinity) {
      const left = limit.expiresAt - performance.now();
      if (left <= 0) return reject(expired(call, limit));
      timer = setTimeout(() => stop(expired(call, limit)), Math.ceil(left));
    }
    outer?.on(stop);
    disconnect?.on(leave);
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
    const disconnect = attached && isRead(request.method) ? disconnectOf(inbound) : undefined;
    if (own === Infinity && given === Infinity && !disconnect) return next(request);
    return runWithin(new CallLimit(Math.min(own, given), given < own), disconnect, request, next);
  };
};
