import { type Binding, newCall } from '../../call/binding.js';
import type { SharedLimit } from '../../call/call-limit.js';
import type { MergedOptions } from '../../call/client-options.js';
import { InvalidResponseException } from '../../call/errors/exceptions.js';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import { isolate } from '../../call/context/isolate.js';
import { isOutage } from '../../call/errors/outcome.js';
import { timeoutOf } from '../../options/resilience-options.js';
import { KEEP_HEADER, TYPES_HEADER } from '../../protocol/headers.js';
import { addedQuery, type ListMethod, type ShareOf, type BatchEntry } from '../../steps/batch.js';
import {
  copyFor,
  identify,
  shareKeyOf,
  outcomeOf,
  warnUnshared,
} from '../../steps/shared-request.js';
import { createEncoder, type Encoder } from '../../wire/request/encode.js';
import { isAbsent } from '../../wire/request/request-draft.js';
import { argumentsFor } from '../arguments.js';
import type { BatchPlan } from './batch-plan.js';
import { callHeaders } from '../call-headers.js';
import { createChain } from '../chain.js';
import { listReader } from './list-items.js';

type Headers = Record<string, string>;

/** On the call itself, since a WeakMap makes garbage collection slow. */
const ENTRY = Symbol('RestProxy entry');

type BatchedCall = Call & { [ENTRY]?: BatchEntry };

const NOTHING: ShareOf = () => undefined;

/** These describe the single request, not its caller. */
const OF_THE_REQUEST = new Set([TYPES_HEADER, KEEP_HEADER, 'content-type']);

const isId = (value: unknown): value is BatchEntry['id'] =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';

/** The list method's options, without what each caller has applied for itself already. */
export function listOptions(list: MergedOptions, single: MergedOptions): MergedOptions {
  return {
    ...list,
    // The list call uses its callers' credentials, never the list method's own.
    auth: false,
    deadline: list.deadline !== single.deadline && list.deadline,
    headers: list.headers.filter(
      (each) => typeof each === 'function' && !single.headers.includes(each),
    ),
    interceptors: list.interceptors.filter((each) => !single.interceptors.includes(each)),
    timeout: timeoutOf(single) < timeoutOf(list) ? single.timeout : list.timeout,
    retry: single.retry !== false && list.retry,
    // It only reads, whatever its verb.
    idempotent: list.idempotent ?? true,
    idempotencyKey: false,
    fallback: false,
  };
}

/** The headers that a method's requests have whoever makes them. */
function fixedHeaders({ defaultHeaders }: Encoder, options: MergedOptions): Headers {
  const headers = options.headers.filter((each) => typeof each !== 'function');
  return callHeaders(defaultHeaders, { ...options, headers }).start({} as Call);
}

/** Makes one request to the list method out of the requests of a method with `batch`. */
export class ListCall implements ListMethod {
  readonly name: string;
  readonly max: number;
  readonly shareKey: string;
  readonly #unread: boolean;
  readonly #list: Binding;
  readonly #encoders: { readonly single: Encoder; readonly list: Encoder };
  readonly #fixed: { readonly single: Headers; readonly list: Headers };
  readonly #send: ReturnType<typeof createChain>;
  readonly #read: ReturnType<typeof listReader>;

  constructor(
    private readonly plan: BatchPlan,
    private readonly single: Binding,
    via: Binding,
  ) {
    // Items must come in the form in which the single method gives them.
    const list = { ...via, options: { ...via.options, keepTypes: single.options.keepTypes } };
    const options = listOptions(list.options, single.options);
    const { deadline, headers, interceptors } = options;
    const encoderOf = (of: Binding): Encoder =>
      createEncoder(of.method, of.options, of.mount, undefined);
    this.name = plan.via.name;
    this.max = plan.max;
    this.#list = { ...list, options };
    this.shareKey = shareKeyOf(this.#list) + identify([deadline, headers, interceptors]);
    this.#encoders = { single: encoderOf(single), list: encoderOf(list) };
    this.#fixed = {
      single: fixedHeaders(this.#encoders.single, single.options),
      list: fixedHeaders(this.#encoders.list, list.options),
    };
    const send = createChain(this.#list, callHeaders({}, options).complete);
    // Code that only the list method runs must not find the first caller in its async context.
    const own = headers.length + interceptors.length > 0;
    this.#send = own ? (request) => isolate(() => send(request)) : send;
    this.#unread = single.options.interceptors.length === 0 && !single.options.dedupe;
    this.#read = listReader(single, list, plan.key);
  }

  /** Records what a call asks for. It runs at once, before the caller can change an argument. */
  register({ call, url, body }: ProxyRequest): void {
    const id = call.args[this.plan.id.index];
    if (!isId(id) || typeof body === 'object') return;
    const rest = this.#restOf(call);
    if (rest !== undefined)
      (call as BatchedCall)[ENTRY] = { id, rest, url, body, unread: this.#unread };
  }

  entryOf(call: Call): BatchEntry | undefined {
    return (call as BatchedCall)[ENTRY];
  }

  /** The call's request without its id, as text. Nothing, if the list would lose an argument. */
  #restOf(call: Call): string | undefined {
    const { id, others, via } = this.plan;
    const given = others.filter(({ from }) => !isAbsent(call.args[from.index]));
    if (given.length === 0 && !call.parts) return '';
    // A header needs no parameter to reach the list.
    const lost = given.find(({ from, to }) => !to && from.role !== 'headers')?.from;
    if (lost) {
      warnUnshared(this.single, `${via.label} has no parameter for ${lost.label}; add one`);
      return undefined;
    }
    try {
      const args = call.args.with(id.index, '0');
      const { url, headers, body } = this.#encoders.single.encode(
        { ...call, args },
        '',
        {},
        undefined,
      );
      return JSON.stringify([url, headers, body]);
    } catch {
      return undefined;
    }
  }

  #requestFor(callers: readonly ProxyRequest[], limit: SharedLimit): ProxyRequest {
    const { method, mount, destination } = this.#list;
    const first = callers[0]!;
    const ids = new Map(
      callers.map(({ call }) => this.entryOf(call)!.id).map((id) => [String(id), id]),
    );
    const args: unknown[] = Array.from({ length: this.plan.ids.index });
    args[this.plan.ids.index] = [...ids.values()];
    for (const { from, to } of this.plan.others)
      if (to) args[to.index] = first.call.args[from.index];
    const route = mount.prefix + method.paths[0]!.source || '/';
    const sent = argumentsFor(method, false)(args);
    const call = {
      ...newCall(this.#list, route, sent, undefined, false, first.call.parts),
      batchSize: callers.length,
    };

    const request = this.#encoders.list.encode(
      call,
      destination.base,
      { ...this.#fixed.list },
      limit,
    );
    const { headers } = request;
    // Apply the headers that these callers added, changed or removed to the list's request too.
    for (const name of Object.keys({ ...this.#fixed.single, ...first.headers })) {
      const value = first.headers[name];
      if (value === this.#fixed.single[name] || OF_THE_REQUEST.has(name)) continue;
      if (value === undefined) delete headers[name];
      else headers[name] = value;
    }
    const query = addedQuery(first, this.entryOf(first.call)!);
    if (query) request.url += (request.url.includes('?') ? '&' : '?') + query;
    return request;
  }

  async ask(callers: readonly ProxyRequest[], limit: SharedLimit): Promise<ShareOf> {
    const { call } = callers[0]!;
    // The first caller has changed an argument since it made the call.
    if (this.#restOf(call) !== this.entryOf(call)!.rest) return NOTHING;
    try {
      const request = this.#requestFor(callers, limit);
      const outcome = await outcomeOf(this.#send(request));
      // A list may be too large where its items are not.
      if ('error' in outcome && outcome.error instanceof InvalidResponseException)
        throw outcome.error;
      // A third-party server reads `?ids=1` as text and not as a list, which may be why it failed.
      const lone = (request.call.args[this.plan.ids.index] as unknown[]).length === 1;
      if (lone && 'response' in outcome && outcome.response.status === 500) return NOTHING;
      if ('error' in outcome || isOutage(outcome.response))
        return (each) => copyFor(each, outcome, request.call);
      return outcome.response.status < 300 ? await this.#read(outcome.response, request) : NOTHING;
    } catch (error) {
      warnUnshared(this.single, `their list call failed: ${(error as Error).message}`);
      return NOTHING;
    }
  }
}
