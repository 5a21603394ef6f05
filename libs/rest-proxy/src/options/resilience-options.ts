import type { Type } from '@nestjs/common';
import type { Observable } from 'rxjs';
import {
  aBoolean,
  aCount,
  isCount,
  isRecord,
  listOf,
  matching,
  must,
  orFalse,
  shape,
  type Check,
  type Checks,
} from './checks.js';
import { aDuration, milliseconds, type Duration } from './duration.js';

/** What `retry` takes, to change how often and how soon a failed call is repeated. */
export interface RetryOptions {
  /** Attempts in all, the first included. Default: 3. */
  attempts?: number;
  /** The longest first pause. It doubles each time, and a random part of it is used. Default: `'100ms'`. */
  delay?: Duration;
  /** The longest pause of all. A longer `Retry-After` ends the call. Default: `'5s'`. */
  maxDelay?: Duration;
  /** The statuses that are retried. Default: 408, 429, 502, 503, 504. */
  statuses?: readonly number[];
  /** Limits the retries of all calls to the service together. Default: on. */
  budget?:
    | false
    | {
        /** Retries that each call earns. Default: 0.1. */
        ratio?: number;
        /** Retries to start with, and to keep through quiet times. Default: 100. */
        reserve?: number;
      };
}

/** What `circuitBreaker` takes, to stop calling a service that keeps failing. */
export interface CircuitBreakerOptions {
  /** Failed calls in a row that open the circuit. Default: 5. */
  failures?: number;
  /** Instead of `failures`: opens when more than this share (0 to 1) of the last `window` calls failed. */
  failureRate?: number;
  /** The number of calls that `failureRate` looks at. Default: 20. */
  window?: number;
  /** How long it stays open before one call is let through. Default: `'10s'`. */
  halfOpenAfter?: Duration;
}

/** What `bulkhead` takes, to limit the calls that are in flight to a service. */
export interface BulkheadOptions {
  /** Calls that may run at once. */
  limit: number;
  /** Calls that may wait for a turn, each for `timeout` at most. Default: 0. */
  queue?: number;
}

/** What `batch` takes, to turn calls in a loop into one call to a list method. */
export interface BatchOptions {
  /** The contract's list method. Its first parameter takes the ids, and it returns an array. */
  via: string;
  /** The field of each item that holds its id. */
  key: string;
  /** The most ids in one list call. Default: 100. */
  max?: number;
}

/** What a `Fallback` method may return in place of a method whose result is `R`. */
export type Answer<R> =
  R extends Observable<infer V>
    ? R | V | Promise<V>
    : R extends AsyncIterable<infer V>
      ? R | Iterable<V>
      : R | Awaited<R>;

/**
 * Use it to type a `fallback`: some of a contract's methods, each of which gets the call's
 * arguments and then the error.
 */
export type Fallback<T> = {
  [K in keyof T]?: T[K] extends (...args: infer A) => infer R
    ? (...args: [...{ [I in keyof Required<A>]: A[I & keyof A] }, Error]) => Answer<R>
    : never;
};

/** The options for what a call does when things go wrong. Part of `ClientOptions`. */
export interface ResilienceOptions {
  /** For one attempt, from connecting to the last byte (of a stream: the headers). Default: `'10s'`. */
  timeout?: Duration | false;
  /** For the whole call, retries included; passed downstream. Default: the inbound one, if any. */
  deadline?: Duration | false;
  /** Ignore the inbound request's deadline, and its client going away. Default: `false`. */
  detached?: boolean;
  /** A number of attempts, `false` or options. Remote calls only. Default: 3 attempts. */
  retry?: boolean | number | RetryOptions;
  /** Whether a request may be sent twice. Default: for GET, HEAD, OPTIONS, PUT and DELETE. */
  idempotent?: boolean;
  /**
   * Sends each write with an `Idempotency-Key` of its own, and retries it as an idempotent call.
   * The callee must honour the key. `withOptions` also takes your own key. Default: `false`.
   */
  idempotencyKey?: boolean;
  /**
   * Turns the calls that this method gets in one turn of the event loop into one call to a list
   * method: `{ via: 'findMany', key: 'id' }`. That one must authorise as this does. Default: off.
   */
  batch?: BatchOptions | false;
  /** Lets equal reads that are in flight share one request. Nothing is cached. Default: `false`. */
  dedupe?: boolean;
  /** Fails fast while the service is down. Remote calls only. Default: off. */
  circuitBreaker?: boolean | CircuitBreakerOptions;
  /** How many calls to the service may run at once, or options. Remote calls only. Default: off. */
  bulkhead?: false | number | BulkheadOptions;
  /** Answers during an outage: a `Fallback` object, an injectable class, or one function. Default: off. */
  fallback?: false | object | Type<object>;
}

const aNumber = (expected: string, test: (value: number) => boolean): Check =>
  must(expected, (value) => typeof value === 'number' && test(value));

/** A check for an option that is either an object or a short form, such as `retry: 3`. */
const fullOrShort =
  (full: Check, expected: string, short: (value: unknown) => boolean): Check =>
  (value, name) =>
    (isRecord(value) ? full : must(expected, short))(value, name);

const zeroOrMore = aNumber('a whole number, 0 or more', (value) => value === 0 || isCount(value));

const checkRetry = shape({
  attempts: aCount,
  delay: (value, name) => (value === 0 ? [] : aDuration(value, name)),
  maxDelay: aDuration,
  statuses: listOf(
    aNumber('a status from 400 to 599', (value) => isCount(value) && value >= 400 && value < 600),
  ),
  budget: orFalse(
    shape({
      ratio: aNumber('a number from 0 to 1', (value) => value >= 0 && value <= 1),
      reserve: aCount,
    }),
  ),
} satisfies Checks<RetryOptions>);

const checkBreaker: Check = (value, name) => {
  const { failures, failureRate, window } = value as CircuitBreakerOptions;
  const problems = shape({
    failures: aCount,
    failureRate: aNumber('a number between 0 and 1, such as 0.5', (rate) => rate > 0 && rate < 1),
    window: aCount,
    halfOpenAfter: aDuration,
  } satisfies Checks<CircuitBreakerOptions>)(value, name);
  if (failures !== undefined && failureRate !== undefined)
    problems.push(`${name} has both failures and failureRate; keep one`);
  if (window !== undefined && failureRate === undefined)
    problems.push(`${name}.window means nothing without failureRate; add that, or remove it`);
  return problems;
};

const checkBulkhead: Check = (value, name) => [
  ...shape({ limit: aCount, queue: zeroOrMore } satisfies Checks<BulkheadOptions>)(value, name),
  ...((value as Partial<BulkheadOptions>).limit === undefined
    ? [`${name}.limit is missing; set how many calls may run at once`]
    : []),
];

export const checkBatch: Check = (value, name) => {
  if (!isRecord(value)) return [`${name} must be false, or such as { via: 'findMany', key: 'id' }`];
  return shape({
    via: matching("the name of the contract's list method, such as 'findMany'", /./s),
    key: matching("the field that holds an item's id, such as 'id'", /./s),
    max: aCount,
  } satisfies Checks<BatchOptions>)({ ...value, via: value.via ?? '', key: value.key ?? '' }, name);
};

export const RESILIENCE_CHECKS: Checks<ResilienceOptions> = {
  timeout: orFalse(aDuration),
  deadline: orFalse(aDuration),
  detached: aBoolean,
  retry: fullOrShort(
    checkRetry,
    'a number of attempts above 0, false or an object of options',
    (value) => typeof value === 'boolean' || isCount(value),
  ),
  idempotent: aBoolean,
  idempotencyKey: must(
    'true or false here, because a fixed key would make every write a repeat of the first; give ' +
      'a key of your own to one call, with withOptions(client, { idempotencyKey })',
    (value) => typeof value === 'boolean',
  ),
  batch: orFalse(checkBatch),
  dedupe: aBoolean,
  circuitBreaker: fullOrShort(
    checkBreaker,
    'true, false or an object of options',
    (value) => typeof value === 'boolean',
  ),
  bulkhead: fullOrShort(
    checkBulkhead,
    'a number of calls above 0, false or { limit, queue }',
    (value) => value === false || isCount(value),
  ),
  fallback: must(
    "an object or class with some of the contract's methods, a function or false",
    (value) => value === false || isRecord(value) || typeof value === 'function',
  ),
};

/** HTTP trims a header's value, so a key that is empty or padded could match another call's. */
export const checkOwnKey: Check = matching(
  'true, false or a key: printable ASCII text that does not start or end with a space',
  /^[!-~]([ -~]*[!-~])?$/,
);

const DEFAULT_TIMEOUT = 10_000;

/** In milliseconds; `Infinity` if it is off. */
export const timeoutOf = ({ timeout = DEFAULT_TIMEOUT }: ResilienceOptions): number =>
  timeout === false ? Infinity : milliseconds(timeout);
