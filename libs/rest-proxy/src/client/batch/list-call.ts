import { type Binding, newCall } from '../../call/binding.js';
import type { SharedLimit } from '../../call/call-limit.js';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import { KEEP_HEADER, TYPES_HEADER } from '../../protocol/headers.js';
import { addedQuery, entryOf, isId, setEntry, type ListMethod } from '../../steps/batch.js';
import { warnUnshared } from '../../steps/shared-request.js';
import { createEncoder, type Encoder } from '../../wire/request/encode.js';
import { isAbsent } from '../../protocol/kind-of.js';
import { argumentsFor } from '../arguments.js';
import { callHeaders } from '../call-headers.js';
import type { BatchPlan } from './batch-plan.js';
import { bindList } from './bind-list.js';
import { listReader } from './list-items.js';

/** These describe the single request, not its caller. */
const OF_THE_REQUEST = new Set([TYPES_HEADER, KEEP_HEADER, 'content-type']);

/** A method's encoder, and the headers that its requests have whoever makes them. */
function encoderOf({ method, options, mount }: Binding): [Encoder, Record<string, string>] {
  const encoder = createEncoder(method, options, mount, undefined);
  const headers = options.headers.filter((each) => typeof each !== 'function');
  return [encoder, callHeaders(encoder.defaultHeaders, { ...options, headers }).start({} as Call)];
}

/** Makes one request to a contract's list method out of the requests of a method with `batch`. */
export function contractList(plan: BatchPlan, single: Binding, via: Binding): ListMethod {
  // Items must come in the form in which the single method gives them.
  const list = { ...via, options: { ...via.options, keepTypes: single.options.keepTypes } };
  const { method, mount, destination } = list;
  const [singleEncoder, singleHeaders] = encoderOf(single);
  const [listEncoder, listHeaders] = encoderOf(list);
  const bound = bindList(single, list);
  const route = mount.prefix + method.paths[0]!.source || '/';
  const argumentsOf = argumentsFor(method, false);
  const unread = single.options.interceptors.length === 0 && !single.options.dedupe;

  /** The call's request without its id, as text. Nothing, if the list would lose an argument. */
  function restOf(call: Call): string | undefined {
    const given = plan.others.filter(({ from }) => !isAbsent(call.args[from.index]));
    if (given.length === 0 && !call.parts) return '';
    // A header needs no parameter to reach the list.
    const lost = given.find(({ from, to }) => !to && from.role !== 'headers')?.from;
    if (lost) {
      warnUnshared(single, `${method.label} has no parameter for ${lost.label}; add one`);
      return undefined;
    }
    try {
      const args = call.args.with(plan.id.index, '0');
      const { url, headers, body } = singleEncoder.encode({ ...call, args }, '', {}, undefined);
      return JSON.stringify([url, headers, body]);
    } catch {
      return undefined;
    }
  }

  function requestFor(
    callers: readonly ProxyRequest[],
    limit: SharedLimit,
  ): ProxyRequest | undefined {
    const first = callers[0]!;
    const entry = entryOf(first.call)!;
    // The first caller has changed an argument since it made the call.
    if (restOf(first.call) !== entry.rest) return undefined;
    const ids = new Map(callers.map(({ call }) => entryOf(call)!.id).map((id) => [String(id), id]));
    const args: unknown[] = Array.from({ length: plan.ids.index });
    args[plan.ids.index] = [...ids.values()];
    for (const { from, to } of plan.others) if (to) args[to.index] = first.call.args[from.index];
    const call = {
      ...newCall(bound.binding, route, argumentsOf(args), undefined, false, first.call.parts),
      batchSize: callers.length,
    };

    const request = listEncoder.encode(call, destination.base, { ...listHeaders }, limit);
    // Apply the headers that these callers added, changed or removed to the list's request too.
    for (const name of Object.keys({ ...singleHeaders, ...first.headers })) {
      const value = first.headers[name];
      if (value === singleHeaders[name] || OF_THE_REQUEST.has(name)) continue;
      if (value === undefined) delete request.headers[name];
      else request.headers[name] = value;
    }
    const query = addedQuery(first, entry);
    if (query) request.url += (request.url.includes('?') ? '&' : '?') + query;
    return request;
  }

  return {
    ...bound,
    register({ call, url, body }) {
      const id = call.args[plan.id.index];
      if (!isId(id) || typeof body === 'object') return;
      const rest = restOf(call);
      if (rest !== undefined) setEntry(call, { id, rest, url, body, unread });
    },
    requestFor,
    // A third-party server reads `?ids=1` as text and not as a list, which may be why it failed.
    rejectedAsList: ({ status }, { args }) =>
      status === 500 && (args[plan.ids.index] as unknown[]).length === 1,
    split: listReader(single, list, plan.key),
  };
}
