import { types } from 'node:util';
import { isObservable, type Observable } from 'rxjs';
import { ServiceTimeoutException } from '../call/errors/exceptions.js';
import { splitUrl, type ProxyRequest, type ProxyResponse } from '../call/exchange.js';
import { hasManyValues } from '../contract/compile-result.js';
import { checkUrl } from '../options/address-options.js';
import { isRecord } from '../options/checks.js';
import { aDuration, milliseconds, type Duration } from '../options/duration.js';
import { messageOf } from '../protocol/kind-of.js';
import {
  enveloped,
  httpResponse,
  isMeantForCaller,
  providerResponse,
  resultResponse,
  streamResponse,
  thrownResponse,
  type HttpAnswer,
} from './callee.js';
import { MockServerError } from './mock-server.error.js';
import { differences, type Pattern } from './pattern.js';
import { show } from './plain-data.js';
import { nameOfArgument, showCall, type RecordedCall } from './recorded-call.js';
import type { Answer, Condition, Rule } from './rule.js';
import { networkFailure, type Source } from './stream-body.js';

/** Matches one header or query field in `withHeaders` and `withQuery`. */
export type TextPattern =
  (string | number | boolean | bigint) | RegExp | ((value: string) => boolean) | undefined;

/** What `withQuery` takes: a pattern for each field, or a predicate. */
export type QueryPattern =
  | Readonly<Record<string, TextPattern | readonly TextPattern[]>>
  | ((query: RecordedCall['query']) => boolean);

/** What `withBody` takes: any JSON value, bytes or a predicate. */
export type BodyPattern =
  (string | number | boolean | bigint) | null | undefined | object | ((body: unknown) => boolean);

/** A value or a promise of it, as a stub may return. */
export type Awaitable<T> = T | Promise<T>;

/**
 * One expected request and its answers. Answers that are added one after another are given one
 * after another, and the last one repeats.
 */
export class Expectation {
  /** @internal */
  protected readonly rule: Rule;

  /** @internal */
  constructor(rule: Rule) {
    this.rule = rule;
  }

  /** Headers that the request must have, among any others. `undefined` is one it must not have. */
  withHeaders(headers: Readonly<Record<string, TextPattern>>): this {
    const lowered = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
    const pattern: unknown = Object.fromEntries(lowered);
    const how = { partial: true, text: true };
    return this.#require((call) => differences(pattern, call.headers, 'headers', how));
  }

  /** The whole query. For a part of it, use `containing`. */
  withQuery(query: QueryPattern): this {
    return this.#require((call) => differences(query, call.query, 'query', { text: true }));
  }

  /** The whole body as the service would read it. For a part of it, use `containing`. */
  withBody(body: BodyPattern): this {
    return this.#require((call) => differences(body, call.body, 'body'));
  }

  /** Any other condition. */
  when(predicate: (call: RecordedCall) => boolean): this {
    return this.#require((call) =>
      differences(() => predicate(call), undefined, 'when').map((line) =>
        line.replace(/expected .*?, got nothing/, () => `${show(predicate)} does not hold`),
      ),
    );
  }

  /** Answers with a status, headers and a body. */
  respond(answer: HttpAnswer | ((call: RecordedCall) => Awaitable<HttpAnswer>)): this {
    const { label } = this.rule;
    const build = (given: HttpAnswer): ProxyResponse => {
      if (isRecord(given)) return httpResponse(given, label);
      throw this.misuse('respond() takes { status, headers, body }');
    };
    return this.answer(
      typeof answer === 'function' ? this.computed(answer, build) : this.fixed(build(answer)),
    );
  }

  /** Answers as a service does whose method throws this. */
  throw(error: Error): this {
    if (!types.isNativeError(error) && !((error as unknown) instanceof Error)) {
      throw this.misuse('throw() takes an error, such as new NotFoundException()');
    }
    return this.answer(({ request }) => thrownResponse(error, request));
  }

  /** Fails as Node does with this code. `'ECONNRESET'` is a request that may have arrived. */
  networkError(code = 'ECONNREFUSED'): this {
    return this.answer(() => Promise.reject(networkFailure(String(code))));
  }

  /** Fails as an attempt does whose `timeout` runs out, without the wait. */
  timeout(): this {
    return this.answer(({ request }) => {
      const { label } = request.call.descriptor;
      throw new ServiceTimeoutException(`${label}: no answer in time (stubbed)`);
    });
  }

  /** Sends the request over the network: to `url` and the request's path, or as it stands. */
  passThrough(url?: string): this {
    const [problem] = url === undefined ? [] : checkUrl(url, 'the URL of passThrough()');
    if (problem) throw this.misuse(problem);
    return this.answer(({ request, network }) => {
      const [origin, target] = splitUrl(request.url);
      if (url === undefined && origin.endsWith('.invalid')) {
        throw this.misuse(`${request.call.service} has no fixed URL; give passThrough() one`);
      }
      return network().send({ ...request, url: (url?.replace(/\/+$/, '') ?? origin) + target });
    });
  }

  /** Holds back each answer for a real time, or until the promise settles. */
  delay(until: Duration | PromiseLike<unknown>): this {
    const isPromise = typeof until === 'object' && typeof until?.then === 'function';
    const [problem] = isPromise || until === 0 ? [] : aDuration(until, 'the delay');
    if (problem) throw this.misuse(`${problem}, or a promise`);
    this.rule.delay = typeof until === 'object' ? until : milliseconds(until);
    return this;
  }

  /** Default: once for each answer. */
  times(count: number): this {
    return this.#limit(count, count);
  }

  atLeast(count: number): this {
    return this.#limit(count, this.rule.most);
  }

  atMost(count: number): this {
    return this.#limit(this.rule.least, count);
  }

  /** A request that matches fails, even if another expectation would answer it. */
  never(): this {
    return this.#limit(0, 0);
  }

  #limit(least: number | undefined, most: number | undefined): this {
    const whole = (count: number | undefined): boolean =>
      count === undefined || (Number.isInteger(count) && count >= 0);
    if (!whole(least) || !whole(most) || (least ?? most) === undefined) {
      throw this.misuse('a count must be a whole number, 0 or more; for any number use atLeast(0)');
    }
    if ((least ?? 0) > (most ?? Infinity)) {
      throw this.misuse(`no count is at least ${least} and at most ${most}`);
    }
    Object.assign(this.rule, { least, most });
    return this;
  }

  #require(condition: Condition): this {
    this.rule.conditions.push(condition);
    return this;
  }

  /** @internal */
  protected misuse(problem: string, cause?: unknown): MockServerError {
    return new MockServerError(`${this.rule.label}: ${problem}`, cause ? { cause } : undefined);
  }

  /** @internal */
  protected answer(answer: Answer): this {
    this.rule.answers.push(answer);
    return this;
  }

  /** @internal An answer that is built at once, so that a mistake in it fails on its own line. */
  protected fixed(response: ProxyResponse): () => ProxyResponse {
    const streamed = typeof response.body === 'object' && !Buffer.isBuffer(response.body);
    let used = false;
    return () => {
      if (streamed && used) {
        throw this.misuse('its stream has been read; pass a function that makes one for each call');
      }
      used = true;
      return response;
    };
  }

  /** @internal An answer from the test's own function, which may throw as a service would. */
  protected computed<T>(
    produce: (call: RecordedCall) => Awaitable<T>,
    build: (value: T, request: ProxyRequest) => ProxyResponse,
  ): Answer {
    return async ({ call, request }) => {
      let value: T;
      try {
        value = await produce(call);
      } catch (error) {
        if (isMeantForCaller(error, request)) return thrownResponse(error, request);
        // Most likely a failed assertion, which a 500 would hide.
        throw this.misuse(`the function that answers it threw: ${messageOf(error)}`, error);
      }
      return build(value, request);
    };
  }
}

const keepsTypes = ({ call }: ProxyRequest): boolean => call.options.keepTypes === true;

/** What `reply` takes for a method whose result is `R`. */
export type ResultOf<R> = R extends Observable<infer V> ? V : Awaited<R>;

/** What `stream` emits for a method whose result is `R`. */
export type ItemOf<R> = Awaited<R> extends Observable<infer V> | AsyncIterable<infer V> ? V : never;

const isSource = (value: unknown): value is Source<unknown> =>
  isObservable(value) ||
  (typeof value === 'object' &&
    value !== null &&
    (Symbol.iterator in value || Symbol.asyncIterator in value));

/** An expected call of a contract's method, with its arguments `A` and its return type `R`. */
export class MethodExpectation<A extends unknown[], R> extends Expectation {
  /** The arguments. Without it, any will do. */
  with(...args: { [K in keyof A]: Pattern<A[K]> }): this {
    const method = this.rule.method!;
    const unsent = method.parameters.filter(({ role }) => role === 'server');
    this.rule.label = showCall(method, args);
    this.rule.conditions.push((call) =>
      Array.from({ length: Math.max(args.length, call.args.length) }).flatMap((_, index) =>
        unsent.some((parameter) => parameter.index === index)
          ? []
          : differences(args[index], call.args[index], nameOfArgument(method, index)),
      ),
    );
    return this;
  }

  /** Answers as a service does whose method returns this. A function gets the arguments. */
  reply(result: ResultOf<R> | ((...args: A) => Awaitable<ResultOf<R>>)): this {
    const method = this.rule.method!;
    if (method.provider) {
      const produce =
        typeof result === 'function' ? (result as (...args: A) => unknown) : () => result;
      return this.answer(this.computed(({ args }) => produce(...(args as A)), providerResponse));
    }
    const build = (value: unknown, typed: boolean): ProxyResponse =>
      resultResponse(method, value, typed);
    const repeatable = hasManyValues(method) && !(Symbol.asyncIterator in Object(result));
    const answer = this.#from(result, build, repeatable);
    return this.answer(async (exchange) => enveloped(await answer(exchange), exchange.request));
  }

  /**
   * Answers with events or values as they come. A source that fails does so as a service's would;
   * with a `code` such as `'ECONNRESET'`, it cuts the connection.
   */
  stream(items: Source<ItemOf<R>> | ((...args: A) => Source<ItemOf<R>>)): this {
    const method = this.rule.method!;
    if (!hasManyValues(method)) {
      throw this.misuse('it has one result, not events or NDJSON; use reply()');
    }
    const build = (source: unknown, typed: boolean): ProxyResponse => {
      if (isSource(source)) return streamResponse(method, source, typed);
      throw this.misuse('stream() takes a list, an iterable or an Observable');
    };
    return this.answer(this.#from(items, build, Array.isArray(items) || isObservable(items)));
  }

  /** @param repeatable Whether `given` makes a stream, and can make it again. */
  #from(
    given: unknown,
    build: (value: unknown, typed: boolean) => ProxyResponse,
    repeatable: boolean,
  ): Answer {
    const buildFor = (value: unknown, request: ProxyRequest): ProxyResponse =>
      build(value, keepsTypes(request));
    if (typeof given === 'function') return this.computed(({ args }) => given(...args), buildFor);
    if (repeatable) return ({ request }) => buildFor(given, request);
    const expected = this.rule.keepsTypes;
    const prepared = this.fixed(build(given, expected));
    return ({ request }) =>
      keepsTypes(request) === expected ? prepared() : buildFor(given, request);
  }
}
