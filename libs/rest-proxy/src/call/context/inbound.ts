import { HttpException } from '@nestjs/common';
import { DEADLINE_HEADER } from '../../protocol/headers.js';
import { Cancellation } from '../cancellation.js';
import type { Inbound } from '../exchange.js';
import { onClose } from '../on-close.js';

/** Nine digits stay below the longest timer. */
const WELL_FORMED = /^\d{1,9}$/;

const departures = new WeakMap<object, Cancellation>();

/** Whether the request is still unanswered. Later work is not cancelled with its client. */
export const isWaiting = (inbound: Inbound | undefined): inbound is Inbound =>
  inbound !== undefined && inbound.response?.writableEnded !== true;

/** When the inbound request's time runs out, by `performance.now()`. */
export function inboundDeadline({ headers, arrivedAt }: Inbound): number {
  const left = headers[DEADLINE_HEADER];
  return typeof left === 'string' && WELL_FORMED.test(left) ? arrivedAt + Number(left) : Infinity;
}

/** A cancellation that fires if the client disconnects before it has its answer. */
export function departureOf({ cancellation, response }: Inbound): Cancellation | undefined {
  if (cancellation || !response) return cancellation;
  let departure = departures.get(response);
  if (departure) return departure;
  const made = (departure = new Cancellation());
  departures.set(response, made);
  const check = (): void => void (response.writableEnded || made.cancel(undefined));
  if (response.destroyed) check();
  else onClose(response, check);
  return departure;
}

/** An HttpException, so that Nest does not log every closed browser tab as a crash. */
export const clientGone = (label: string): Error =>
  Object.assign(new HttpException('Client Closed Request', 499), {
    name: 'AbortError',
    message: `${label}: cancelled, because the inbound request's client has gone; set detached: true to let it finish`,
  });
