import { type Binding, newCall } from '../call/binding.js';
import type { SharedLimit } from '../call/call-limit.js';
import { isOutage } from '../call/errors/outcome.js';
import type { Call, ProxyRequest } from '../call/exchange.js';
import { listOptions } from '../client/batch/list-call.js';
import { callHeaders } from '../client/call-headers.js';
import { createChain } from '../client/chain.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { suggest } from '../options/checks.js';
import type { ResilienceOptions } from '../options/resilience-options.js';
import type { ShareOf, BatchEntry } from '../steps/batch.js';
import { copyFor, shareKeyOf, outcomeOf, warnUnshared } from '../steps/shared-request.js';
import type { ClassTable } from '../values/classes.js';
import { decode } from '../values/decode.js';
import { encodeArguments } from '../values/walk.js';
import { resultAnswer } from './answer.js';
import type { ProviderDescriptor } from './provider-descriptor.js';
import { bodyOf, readAnswer, type ProviderList } from './request.js';

const entries = new WeakMap<Call, BatchEntry>();

export function batchProblems(
  { methods, callee }: ProviderDescriptor,
  { name, label }: MethodDescriptor,
  { batch, idempotent }: ResilienceOptions,
): string[] {
  if (!batch) return [];
  const others = methods.filter((each) => each.name !== name).map((each) => each.name);
  if (batch.via === name || !(callee.open || others.includes(batch.via)))
    return [`${label}: batch.via must name another method; ${suggest(String(batch.via), others)}`];
  return idempotent
    ? []
    : [`${label}: batch is for a method that only reads; set idempotent: true`];
}

/** Answers `find(id, ...rest)` from `findMany(ids, ...rest)`, for calls that carry the same state. */
export function providerList(single: Binding, via: Binding, classes: ClassTable): ProviderList {
  const { key, max = 100 } = single.options.batch || { key: '' };
  const options = listOptions(via.options, single.options);
  const { method, destination } = via;
  const send = createChain({ ...via, options }, callHeaders({}, options).complete);
  const route = method.paths[0]!.source;

  function requestFor(callers: readonly ProxyRequest[], limit: SharedLimit): ProxyRequest {
    const first = callers[0]!;
    const ids = [...new Set(callers.map(({ call }) => entries.get(call)!.id))];
    const [rest, carried] = entries.get(first.call)!.rest.split(/(?=\n)/);
    const args = [ids, ...(decode(rest!, classes) as unknown[])];
    const call = {
      ...newCall({ ...via, options }, route, args, undefined),
      batchSize: callers.length,
    };
    const body = bodyOf(call, carried ?? '', classes);
    return { ...first, url: destination.base + route, body, call, cancellation: limit };
  }

  function sharesOf(items: unknown, sender: Call): ShareOf {
    if (!Array.isArray(items)) throw new Error(`${method.label} gave no array`);
    const byKey = new Map<unknown, unknown>();
    // If several items have the same key, the calls for that key are sent one by one.
    for (const item of items) byKey.set(item?.[key], byKey.has(item?.[key]) ? undefined : item);
    return (call, { id }) => {
      const item = byKey.get(id);
      return item ? copyFor(call, { response: resultAnswer(item, classes) }, sender) : undefined;
    };
  }

  return {
    name: method.name,
    max,
    shareKey: shareKeyOf({ ...via, options }),
    entryOf: (call) => entries.get(call),
    register({ call, url, body }, carried) {
      const [id, ...others] = call.args;
      if (typeof id !== 'string' && typeof id !== 'number' && typeof id !== 'bigint') return;
      const rest = encodeArguments(others, classes) + carried;
      entries.set(call, { id, rest, url, body: body as string });
    },
    async ask(callers, limit) {
      try {
        const request = requestFor(callers, limit);
        const outcome = await outcomeOf(send(request));
        if ('error' in outcome || isOutage(outcome.response))
          return (call) => copyFor(call, outcome, request.call);
        // What the list method throws may be about one id, so each call asks by itself.
        if (outcome.response.status !== 200) return () => undefined;
        return sharesOf(readAnswer(outcome.response, request.call, classes), request.call);
      } catch (error) {
        warnUnshared(single, `their list call failed: ${(error as Error).message}`);
        return () => undefined;
      }
    },
  };
}
