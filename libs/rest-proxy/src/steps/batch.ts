import type { Binding } from '../call/binding.js';
import type { SharedLimit } from '../call/call-limit.js';
import { InvalidResponseException } from '../call/errors/exceptions.js';
import { isOutage, outcomeOf, responseOf, type Outcome } from '../call/errors/outcome.js';
import type { Call, Interceptor, Next, ProxyRequest, ProxyResponse } from '../call/exchange.js';
import { realTimers } from '../call/real-timers.js';
import type { BatchOptions } from '../options/resilience-options.js';
import {
  copyFor,
  isComparable,
  shareKeyOf,
  SharedRequest,
  warnUnshared,
} from './shared-request.js';

/** What one call asks of the list method. */
export interface BatchEntry {
  readonly id: string | number | bigint;
  /** The call's other arguments, as text. Only calls that agree on it share a list call. */
  readonly rest: string;
  /** The request as its arguments made it, before any interceptor. */
  readonly url: string;
  readonly body: string | undefined;
  /** No interceptor reads this call's response, so its item need not be serialized. */
  readonly unread?: boolean;
}

/** The entry is kept on the call itself, since a WeakMap makes garbage collection slow. */
const ENTRY = Symbol('RestProxy entry');

type BatchedCall = Call & { [ENTRY]?: BatchEntry };

export const entryOf = (call: BatchedCall): BatchEntry | undefined => call[ENTRY];

export const setEntry = (call: BatchedCall, entry: BatchEntry): void => void (call[ENTRY] = entry);

export const isId = (value: unknown): value is BatchEntry['id'] =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';

/** Gives a call its part of the list's answer, or nothing if the call must be sent alone. */
export type ShareOf = (call: Call, entry: BatchEntry) => Outcome | undefined;

const NO_SHARES: ShareOf = () => undefined;

/** The method that `batch.via` names, of a contract or of a provider. */
export interface ListMethod {
  readonly binding: Binding;
  /** Equal for bindings that would make the same list call. */
  readonly shareKey: string;
  readonly send: Next;
  /**
   * Sets the call's entry, if the list can answer it. It runs as the call is made, before the
   * caller can change an argument.
   * @param carried A provider call's line for `carry`.
   */
  register(request: ProxyRequest, carried?: string): void;
  /** One request with these callers' ids and common headers, or nothing if each must go alone. */
  requestFor(callers: readonly ProxyRequest[], limit: SharedLimit): ProxyRequest | undefined;
  /** Whether the server may have failed only because it was asked for a list. */
  rejectedAsList?(response: ProxyResponse, call: Call): boolean;
  /** Splits a successful answer into its items. */
  split(response: ProxyResponse, request: ProxyRequest): ShareOf | Promise<ShareOf>;
}

type Headers = ProxyRequest['headers'];
type Batch = SharedRequest<Outcome | undefined>;

/** The calls of one event-loop turn that differ only in their id, in batches of at most `max`. */
class Group {
  readonly batches: Batch[] = [];
  readonly #byId = new Map<string, Batch>();
  size = 0;
  readonly #headers: Headers;

  constructor(
    private readonly query: string,
    private readonly rest: string,
    headers: Headers,
  ) {
    this.#headers = { ...headers };
  }

  /** Whether a call of the same binding belongs here. It is much cheaper than making its key. */
  takes(query: string, rest: string, headers: Headers): boolean {
    if (query !== this.query || rest !== this.rest) return false;
    for (const name in headers) if (headers[name] !== this.#headers[name]) return false;
    for (const name in this.#headers) if (headers[name] !== this.#headers[name]) return false;
    return true;
  }

  batchFor(id: string, max: number): Batch {
    this.size++;
    let batch = this.#byId.get(id);
    if (batch) return batch;
    batch = this.batches[Math.floor(this.#byId.size / max)] ??= new SharedRequest();
    this.#byId.set(id, batch);
    return batch;
  }
}

/** What an interceptor has added to the query, such as a key; nothing if it changed more than that. */
export function addedQuery({ url }: ProxyRequest, entry: BatchEntry): string | undefined {
  if (url === entry.url) return '';
  const start = entry.url + (entry.url.includes('?') ? '&' : '?');
  return url.startsWith(start) ? url.slice(start.length) : undefined;
}

/**
 * Answers the calls of one turn from one call to the list method. It comes after `headers`, `auth`
 * and the user's interceptors, because only then is it known who is asking.
 */
export function batchStep(binding: Binding, list: ListMethod): Interceptor {
  const { service, method, runtime } = binding;
  const groups = runtime.shared(Group, () => new Map<string, Group>());
  const shareKey = shareKeyOf(binding) + list.shareKey;
  const { max = 100 } = binding.options.batch as BatchOptions;
  const via = list.binding.method.name;
  const about = { service, contract: method.contract, method: method.name, via };

  let latest: Group | undefined;

  async function callList(callers: ProxyRequest[], limit: SharedLimit): Promise<ShareOf> {
    try {
      const request = list.requestFor(callers, limit);
      if (!request) return NO_SHARES;
      const outcome = await outcomeOf(list.send(request));
      const failAll: ShareOf = (call) => copyFor(call, outcome, request.call);
      if ('error' in outcome) {
        // A list may be too large where its items are not.
        if (outcome.error instanceof InvalidResponseException) throw outcome.error;
        return failAll;
      }
      const { response } = outcome;
      if (response.status < 300) return await list.split(response, request);
      // Any failure but an outage may be about one id, so each call then asks by itself.
      return isOutage(response) && !list.rejectedAsList?.(response, request.call)
        ? failAll
        : NO_SHARES;
    } catch (error) {
      warnUnshared(binding, `their list call failed: ${(error as Error).message}`);
      return NO_SHARES;
    }
  }

  async function send(batch: Batch): Promise<void> {
    const { callers } = batch;
    if (callers.length === 0) return;
    const shareOf = await callList(callers, batch.limit);
    let missing = 0;
    batch.settle(({ call }) => shareOf(call, entryOf(call)!) ?? void missing++);
    runtime.events.emit({ type: 'batch', ...about, calls: callers.length, missing });
  }

  function flush(key: string, { batches, size }: Group): void {
    groups.delete(key);
    latest = undefined;
    // A list of one would gain nothing, and cost a second request if the id is unknown.
    if (size === 1) batches[0]!.settle(() => undefined);
    else for (const batch of batches) void send(batch);
  }

  function groupFor(query: string, rest: string, headers: Headers): Group {
    if (latest?.takes(query, rest, headers)) return latest;
    const key = `${shareKey} ${query} ${JSON.stringify(headers)}${rest}`;
    const known = groups.get(key);
    if (known) return known;
    groups.set(key, (latest = new Group(query, rest, headers)));
    realTimers.setImmediate(flush, key, latest);
    return latest;
  }

  return async (request, next) => {
    const entry = entryOf(request.call);
    const query = entry && addedQuery(request, entry);
    const intact =
      query !== undefined && request.method === method.verb && request.body === entry!.body;
    if (!intact || !isComparable(binding)) return next(request);
    const group = groupFor(query, entry!.rest, request.headers);
    const share = await group.batchFor(String(entry!.id), max).join(request);
    return share ? responseOf(share) : next(request);
  };
}
