import { type Binding, newCall } from '../call/binding.js';
import { bindList } from '../client/batch/bind-list.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { suggest } from '../options/checks.js';
import type { BatchOptions, ResilienceOptions } from '../options/resilience-options.js';
import { entryOf, isId, setEntry, type ListMethod } from '../steps/batch.js';
import { copyFor } from '../steps/shared-request.js';
import type { ClassTable } from '../values/classes.js';
import { decode } from '../values/decode.js';
import { encodeArguments } from '../values/walk.js';
import { resultAnswer } from './answer.js';
import type { ProviderDescriptor } from './provider-descriptor.js';
import { bodyOf, readAnswer } from './request.js';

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
export function providerList(single: Binding, via: Binding, classes: ClassTable): ListMethod {
  const { key } = single.options.batch as BatchOptions;
  const { method, destination } = via;
  const bound = bindList(single, via);
  const route = method.paths[0]!.source;
  return {
    ...bound,
    register({ call, url, body }, carried = '') {
      const [id, ...others] = call.args;
      if (!isId(id)) return;
      const rest = encodeArguments(others, classes) + carried;
      setEntry(call, { id, rest, url, body: body as string });
    },
    requestFor(callers, limit) {
      const first = callers[0]!;
      const ids = [...new Set(callers.map(({ call }) => entryOf(call)!.id))];
      const [rest, carried = ''] = entryOf(first.call)!.rest.split(/(?=\n)/);
      const args = [ids, ...(decode(rest!, classes) as unknown[])];
      const call = { ...newCall(bound.binding, route, args, undefined), batchSize: callers.length };
      const body = bodyOf(call, carried, classes);
      return { ...first, url: destination.base + route, body, call, cancellation: limit };
    },
    split(response, { call: sender }) {
      const items = readAnswer(response, sender, classes);
      if (!Array.isArray(items)) throw new Error(`${method.label} gave no array`);
      const byKey = new Map<unknown, unknown>();
      // If several items have the same key, the calls for that key are sent one by one.
      for (const item of items) byKey.set(item?.[key], byKey.has(item?.[key]) ? undefined : item);
      return (call, { id }) => {
        const item = byKey.get(id);
        return item ? copyFor(call, { response: resultAnswer(item, classes) }, sender) : undefined;
      };
    },
  };
}
