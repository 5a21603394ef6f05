import { Readable } from 'node:stream';
import type { InjectionToken } from '@nestjs/common';
import { mergeOptions } from '../call/client-options.js';
import type { ProxyRequest, ProxyResponse, Transport } from '../call/exchange.js';
import { wait } from '../call/wait.js';
import { describe } from '../contract/compile.js';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { isContract } from '../contract/registry.js';
import { REROUTE, type Reroute } from '../module/plan.js';
import { PLACES, type Places } from '../module/services/service-placement.js';
import { listOf, must, oneOf, shape } from '../options/checks.js';
import { axiosTransport } from '../remote/axios.transport.js';
import { collect } from '../wire/response/receive-body.js';
import { Expectation, MethodExpectation } from './expectation.js';
import * as failures from './failures.js';
import { firstUrl } from './first-url.js';
import { MockServerError } from './mock-server.error.js';
import { record, showCall, type RecordedCall } from './recorded-call.js';
import { compare, type Rule } from './rule.js';
import { mayBeProvider, methodRule, requestRule, type PathPattern } from './targets.js';

/** What `createMockServer` takes, to insist on the order of calls. */
export interface MockServerOptions {
  /** `'strict'` wants the calls in the order of their expectations. Default: `'any'`. */
  order?: 'any' | 'strict';
}

/** What `MockServer.install` takes. Pass the result of `Test.createTestingModule()`. */
export interface ModuleBuilder {
  overrideProvider(token: InjectionToken): { useValue(value: unknown): unknown };
}

/** What `MockServer.install` takes, to mock contracts that the app implements itself. */
export interface InstallOptions {
  /** Contracts, marked modules and their providers to mock, although the app has them. */
  also?: readonly Contract[];
}

/** The names that `expect(contract, method)` accepts for a contract `T`. */
export type MethodName<T> = {
  [K in keyof T]-?: T[K] extends (...args: never[]) => unknown ? K : never;
}[keyof T] &
  string;

/** What `expect(contract, method)` returns for a method of type `F`. */
export type ExpectationOf<F> = F extends (...args: infer A) => infer R
  ? MethodExpectation<A, R>
  : never;

/** The HTTP method in `expect(verb, path)`. */
export type Verb = 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS' | (string & {});

const checkOptions = shape({ order: oneOf('any', 'strict') });
const checkInstall = shape({
  also: listOf(must('a @Proxyable class', (type) => isContract(type) || mayBeProvider(type))),
});

/** Waits out an expectation's delay, unless the call is cancelled or times out first. */
const holdBack = (delay: Rule['delay'], { cancellation }: ProxyRequest): Promise<unknown> =>
  typeof delay === 'number'
    ? wait(delay, cancellation, () => {})
    : wait(Infinity, cancellation, (wake) => void Promise.resolve(delay).then(wake, wake));

/** The response as a transport hands it over: a stream or bytes, within the size limit. */
async function deliver(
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

/** A transport that answers from expectations. Everything above the transport runs for real. */
export class MockServer implements Transport {
  /** @internal The domain `.invalid` is reserved, so this never resolves. */
  readonly defaultUrl: string = 'http://mock.invalid';
  /** @internal A client with `keepTypes` sets this, so that `reply()` can check its result at once. */
  keepsTypes = false;
  readonly #strict: boolean;
  #rules: Rule[] = [];
  #calls: RecordedCall[] = [];
  #waits: number[] = [];
  #failures: MockServerError[] = [];
  /** In strict order, the index of the rule that answered last. */
  #position = 0;
  /** The methods that the app implements, whose calls never get here. */
  readonly #local = new Set<MethodDescriptor>();
  #network: Transport | undefined;

  /** @internal */
  constructor({ order }: MockServerOptions) {
    this.#strict = order === 'strict';
  }

  /** Every request so far, expected or not, oldest first. */
  get calls(): readonly RecordedCall[] {
    return [...this.#calls];
  }

  /** The pauses before retries, in milliseconds. They are skipped. */
  get waits(): readonly number[] {
    return [...this.#waits];
  }

  /** Expects a call of a contract's method. */
  expect<T extends object, K extends MethodName<T>>(
    contract: Contract<T>,
    method: K,
  ): ExpectationOf<T[K]>;
  /** Expects a request, whichever method makes it. An absolute URL names the origin too. */
  expect(verb: Verb, path: PathPattern): Expectation;
  expect(first: Contract | string, second: PathPattern): Expectation {
    const rule =
      typeof first === 'string' ? requestRule(first, second) : methodRule(first, second as string);
    this.#rules.push(rule);
    if (typeof first === 'string') return new Expectation(rule);
    const declared = mergeOptions([describe(first).options, rule.method!.options]);
    rule.keepsTypes = this.keepsTypes || declared.keepTypes === true;
    return new MethodExpectation(rule);
  }

  /**
   * Sends the remote calls of the app being built here, whatever transport or discovery it sets.
   * Its other options stay in force.
   */
  install<B extends ModuleBuilder>(builder: B, options: InstallOptions = {}): B {
    throwIfAny(checkInstall(options, '').map((problem) => `mock.install: ${problem}`));
    if (typeof builder?.overrideProvider !== 'function') {
      throwIfAny(['mock.install takes Test.createTestingModule(...), before compile()']);
    }
    const reroute: Reroute = (given, { descriptor, implemented, baseUrl }) => {
      const placement = options.also?.includes(descriptor.type) ? 'remote' : given.placement;
      const local = implemented && placement !== 'remote';
      if (local) for (const method of descriptor.methods) this.#local.add(method);
      const url = firstUrl(given.url ?? baseUrl)?.href ?? this.defaultUrl;
      return { ...given, placement, url, transport: this };
    };
    builder.overrideProvider(REROUTE).useValue(reroute);
    // A mocked module is not built at all, so it needs no database.
    const places: Places = {
      isRemote: (_service, modules) =>
        modules.some((type) => options.also?.includes(type as Contract)) || undefined,
    };
    builder.overrideProvider(PLACES).useValue(places);
    return builder;
  }

  /** Throws if a call was unexpected, even one whose error was caught, or an expectation is unmet. */
  verify(): void {
    const unmet = this.#rules.filter(({ met }) => !met).map((rule) => this.#explain(rule));
    const problems = [...this.#failures.map(({ message }) => message), ...unmet];
    if (problems.length === 0) return;
    const [cause] = this.#failures;
    const error = new MockServerError(failures.allOf(problems), cause && { cause });
    Error.captureStackTrace(error, this.verify);
    throw error;
  }

  /** Forgets expectations, calls and failures. The apps that use the mock keep it. */
  reset(): void {
    this.#rules = [];
    this.#calls = [];
    this.#waits = [];
    this.#failures = [];
    this.#position = 0;
  }

  /** Clients call this; a test has no need to. */
  async send(request: ProxyRequest): Promise<ProxyResponse> {
    const { call, bytes } = await record(request);
    this.#calls.push(call);
    // Keep this list: an answer that fails after reset() must not fail the next test.
    const found = this.#failures;
    const note = (error: unknown): void => {
      if (error instanceof MockServerError && !found.includes(error)) found.push(error);
    };
    try {
      const rule = this.#choose(call, request.call.descriptor);
      const answer = rule.answers[rule.count++] ?? rule.answers.at(-1);
      if (!answer) {
        const fix = rule.method ? 'reply()' : 'respond()';
        throw new MockServerError(`${rule.label} was called, and has no answer; add ${fix}`);
      }
      await holdBack(rule.delay, request);
      const network = (): Transport => (this.#network ??= axiosTransport());
      const response = await answer({ call, request: { ...request, body: bytes }, network });
      if (response.body instanceof Readable) response.body.on('error', note);
      return await deliver(response, request);
    } catch (error) {
      note(error);
      throw error;
    }
  }

  /** @internal */
  async wait(milliseconds: number): Promise<void> {
    this.#waits.push(milliseconds);
  }

  /** Closes the connections of `passThrough`. An app does this when it closes. */
  async close(): Promise<void> {
    await this.#network?.close?.();
  }

  /** The first expectation that matches and has a call left. */
  #choose(call: RecordedCall, method: MethodDescriptor): Rule {
    const refuse = (why: string): MockServerError =>
      new MockServerError(
        `Unexpected call ${showCall(method, call.args)} (${call.verb} ${call.path}).\n${why}`,
      );
    const rules = this.#rules;
    const comparisons = rules.map((rule) => compare(rule, call, method));
    const matching = comparisons
      .filter((each) => each.differences.length === 0)
      .map(({ rule }) => rule);
    if (matching.length === 0) throw refuse(failures.nearest(comparisons, call));
    const ban = matching.find(({ forbids }) => forbids);
    if (ban) throw refuse(failures.forbidden(ban));
    const open = matching.filter(({ spent }) => !spent);
    if (open.length === 0) throw refuse(failures.tooOften(matching.at(-1)!, call));
    if (!this.#strict) return open[0]!;

    const next = open.find((rule) => rules.indexOf(rule) >= this.#position);
    if (!next) throw refuse(failures.tooLate(rules[this.#position]!));
    const skipped = rules.slice(this.#position, rules.indexOf(next)).find(({ met }) => !met);
    if (skipped) throw refuse(failures.tooEarly(skipped));
    this.#position = rules.indexOf(next);
    return next;
  }

  #explain(rule: Rule): string {
    const { method } = rule;
    const local =
      method && [...this.#local].some((each) => rule.target({} as RecordedCall, each).length === 0);
    const hint = local
      ? `\nThe app implements ${method.contract}, so its calls stay local; to mock it, use ` +
        `mock.install(builder, { also: [${method.contract}] }).`
      : '';
    return `${failures.unmet(rule)}.${hint}`;
  }
}

/** A mock of every remote service. Give it to a module or client as `transport`, or `install` it. */
export function createMockServer(options: MockServerOptions = {}): MockServer {
  throwIfAny(checkOptions(options, '').map((problem) => `createMockServer: ${problem}`));
  return new MockServer(options);
}
