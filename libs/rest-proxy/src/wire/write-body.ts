import type { MethodDescriptor } from '../contract/descriptor.js';
import { invalidArgument } from './exceptions.js';
import { toJson } from './json.js';
import type { Writer } from './request-draft.js';

/** The body that the arguments stand for: the whole one, or an object of the keyed ones. */
function bodyValue(method: MethodDescriptor): ((args: readonly unknown[]) => unknown) | undefined {
  const parameters = method.parameters.filter(({ role }) => role === 'body');
  const [first] = parameters;
  if (!first) return undefined;
  // The callee turns the text back into the declared bigint.
  const sendable = (value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);
  if (first.key === undefined) return (args) => sendable(args[first.index]);
  return (args) =>
    Object.fromEntries(parameters.map(({ key, index }) => [key, sendable(args[index])]));
}

export function bodyWriter(method: MethodDescriptor): Writer | undefined {
  const valueOf = bodyValue(method);
  if (!valueOf) return undefined;
  const refuse = (problem: string): Error => invalidArgument(method, 'the body', problem);
  return (args, draft) => {
    const value = valueOf(args);
    if (value === undefined) return;
    draft.body = toJson(value, refuse);
    draft.headers['content-type'] ??= 'application/json';
  };
}
