import { Readable } from 'node:stream';
import type { Binding, Step } from '../call/binding.js';
import { timeLeft } from '../call/call-limit.js';
import { headerOf, type Next, type ProxyRequest, type ProxyResponse } from '../call/exchange.js';
import {
  discard,
  isHealthCheck,
  isNetworkFailure,
  isRepeatable,
  neverLeft,
  outcomeOf,
  responseOf,
  type Outcome,
} from '../call/errors/outcome.js';
import { wait } from '../call/wait.js';
import { milliseconds } from '../options/duration.js';
import type { RetryOptions } from '../options/resilience-options.js';
import { sendsKey } from './idempotency-key.js';
import { RetryBudget } from './retry-budget.js';

const SECONDS = /^\d+(\.\d+)?$/;

// Date.parse finds a date in almost anything, such as "-1", so each form is recognised first.
const WITH_ZONE =
  /^(\w+, \d\d?[ -]\w{3}[ -]\d{4} |\d{4}-\d\d-\d\dT)[\d:.]+ ?(GMT|UTC|Z|[+-][\d:]+)$/i;
const RFC_850 = /^\w+, (\d\d)-(\w{3})-(\d\d) ([\d:]+) GMT$/i;
const ASCTIME = /^\w{3} \w{3} +\d\d? [\d:]+ \d{4}$/;

/** RFC 9110, 5.6.7: a year of two digits is at most fifty years ahead. */
function fullYear(digits: number): number {
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - digits) % 100);
}

function parseDate(text: string): number {
  if (WITH_ZONE.test(text)) return Date.parse(text);
  // It names no zone, and would be read as local time.
  if (ASCTIME.test(text)) return Date.parse(`${text} GMT`);
  const [, day, month, year, time] = RFC_850.exec(text) ?? [];
  return year ? Date.parse(`${day} ${month} ${fullYear(Number(year))} ${time} GMT`) : NaN;
}

/** The pause that the server asks for, in milliseconds. */
function retryAfter(response: ProxyResponse): number {
  const value = headerOf(response, 'retry-after')?.trim() ?? '';
  const pause = SECONDS.test(value) ? Number(value) * 1000 : parseDate(value) - Date.now();
  return pause > 0 ? Math.round(pause) : 0;
}

const STATUSES = [408, 429, 502, 503, 504];

/** Whether the server may still be working on an attempt that ended so. */
const mayBeRunning = (last: Outcome): boolean =>
  'error' in last
    ? !neverLeft(last.error)
    : last.response.status === 409 || last.response.status >= 500;

/**
 * Whether a 409 means that a request with the same idempotency key is still running. Without
 * `Retry-After`, as Stripe sends it, it can mean that only after an attempt was lost.
 */
const keyInUse = ({ status, headers }: ProxyResponse, lost: boolean): boolean =>
  status === 409 && (lost || headers['retry-after'] !== undefined);

function budgetOf(
  { runtime, service, method }: Binding,
  budget: RetryOptions['budget'],
): RetryBudget | undefined {
  if (budget === false) return undefined;
  const { ratio = 0.1, reserve = 100 } = budget ?? {};
  const key = `retry budget ${ratio} ${reserve} ${isHealthCheck(method)} ${service}`;
  return runtime.shared(key, () => new RetryBudget(ratio, reserve));
}

/** Sends a request again when that is safe and may help. */
export const retryStep: Step = (binding) => {
  const { service, options, placement, transport, runtime } = binding;
  const { retry = true } = options;
  const remote = placement === 'remote';
  const keyed = sendsKey(binding);
  // A local call has no network to fail, but its key may be in use all the same.
  if (retry === false || !(remote || keyed)) return undefined;
  const given = retry === true ? {} : typeof retry === 'number' ? { attempts: retry } : retry;
  const { attempts = 3, delay = 100, maxDelay = 5000, statuses = STATUSES } = given;
  if (attempts === 1) return undefined;
  const budget = budgetOf(binding, given.budget);

  const isFinal = (response: ProxyResponse, lost = false): boolean =>
    response.status < 400 ||
    !((remote && statuses.includes(response.status)) || (keyed && keyInUse(response, lost)));

  /** The pause before this attempt, or nothing if it is not to be made. */
  function pauseBefore(attempt: number, last: Outcome, request: ProxyRequest): number | undefined {
    const { call, cancellation, body } = request;
    if (attempt > attempts || cancellation?.cancelled || runtime.abandoned) return undefined;
    if ('error' in last && !(remote && isNetworkFailure(last.error))) return undefined;
    const unseen = 'error' in last && neverLeft(last.error) && !(body instanceof Readable);
    if (!unseen && !isRepeatable(request)) return undefined;

    const longest = milliseconds(maxDelay);
    const asked = 'response' in last ? retryAfter(last.response) : 0;
    const jitter = Math.random() * Math.min(longest, milliseconds(delay) * 2 ** (attempt - 2));
    const pause = Math.max(asked, Math.floor(jitter));
    if (pause > longest || pause >= timeLeft(cancellation)) return undefined;

    const about = { service, contract: call.contract, method: call.method };
    if (budget && !budget.spend()) {
      runtime.events.emit({ type: 'retry-budget-spent', ...about });
      return undefined;
    }
    const why = 'error' in last ? { error: last.error as Error } : { status: last.response.status };
    runtime.events.emit({ type: 'retry', ...about, attempt, delay: pause, ...why });
    return pause;
  }

  async function repeat(last: Outcome, request: ProxyRequest, next: Next): Promise<ProxyResponse> {
    let lost = false;
    for (let attempt = 2; ; attempt++) {
      lost ||= mayBeRunning(last);
      const pause = pauseBefore(attempt, last, request);
      if (pause === undefined) break;
      if ('response' in last) discard(last.response);
      await (transport.wait?.(pause) ??
        wait(pause, request.cancellation, (wake) => runtime.onAbandon(wake)));
      last = await outcomeOf(next(request));
      if ('response' in last && isFinal(last.response, lost)) break;
    }
    return responseOf(last);
  }

  return (request, next) => {
    budget?.earn();
    return next(request).then(
      (response) => (isFinal(response) ? response : repeat({ response }, request, next)),
      (error: unknown) => repeat({ error }, request, next),
    );
  };
};
