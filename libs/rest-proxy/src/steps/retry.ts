import { Readable } from 'node:stream';
import type { Binding, Step } from '../call/binding.js';
import { timeLeft } from '../call/call-limit.js';
import type { Next, ProxyRequest, ProxyResponse } from '../call/exchange.js';
import {
  discard,
  isHealthCheck,
  isNetworkFailure,
  isRepeatable,
  neverLeft,
} from '../call/errors/outcome.js';
import { wait } from '../call/wait.js';
import { milliseconds } from '../options/duration.js';
import type { RetryOptions } from '../options/resilience-options.js';
import { sendsKey } from './idempotency-key.js';
import { retryAfter } from './retry-after.js';
import { RetryBudget } from './retry-budget.js';

const STATUSES = [408, 429, 502, 503, 504];

/** How an attempt ended, if not well. */
type Setback = { readonly response: ProxyResponse } | { readonly error: unknown };

/** Whether the server may still be working on an attempt that ended so. */
const mayBeRunning = (last: Setback): boolean =>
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
  function pauseBefore(attempt: number, last: Setback, request: ProxyRequest): number | undefined {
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

  async function persist(last: Setback, request: ProxyRequest, next: Next): Promise<ProxyResponse> {
    let lost = false;
    for (let attempt = 2; ; attempt++) {
      lost ||= mayBeRunning(last);
      const pause = pauseBefore(attempt, last, request);
      if (pause === undefined) break;
      if ('response' in last) discard(last.response);
      await (transport.wait?.(pause) ??
        wait(pause, request.cancellation, (wake) => runtime.onAbandon(wake)));
      try {
        last = { response: await next(request) };
        if (isFinal(last.response, lost)) break;
      } catch (error) {
        last = { error };
      }
    }
    if ('error' in last) throw last.error;
    return last.response;
  }

  return (request, next) => {
    budget?.earn();
    return next(request).then(
      (response) => (isFinal(response) ? response : persist({ response }, request, next)),
      (error: unknown) => persist({ error }, request, next),
    );
  };
};
