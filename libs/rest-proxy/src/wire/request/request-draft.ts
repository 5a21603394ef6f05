// The request that a method's writers fill in, and the checks on values that they share.
import { invalidArgument } from '../../call/errors/exceptions.js';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { hasFields, isAbsent, kindOf } from '../../protocol/kind-of.js';
import { scalarOfValue, type Scalar } from '../../protocol/scalars.js';
import { hintName, type TextRole } from '../../protocol/type-hints.js';
import { toJson } from '../json.js';

/** A request while its arguments are being written into it. */
export interface RequestDraft {
  path: string;
  query: string;
  /** The value of `TYPES_HEADER` so far. */
  hints: string;
  readonly headers: Record<string, string>;
  readonly call: Call;
  body: ProxyRequest['body'];
}

/** Writes some of a call's arguments. Made once per method. */
export type Writer = (args: readonly unknown[], draft: RequestDraft) => void;

export function requireScalar(value: unknown, method: MethodDescriptor, label: string): Scalar {
  const scalar = scalarOfValue(value);
  if (scalar) return scalar;
  const problem = `is ${kindOf(value)}; pass text, a finite number, a boolean, a bigint or a Date`;
  throw invalidArgument(method, label, problem);
}

export function requireFields(
  value: unknown,
  method: MethodDescriptor,
  label: string,
): Record<string, unknown> {
  if (isAbsent(value)) return {};
  if (hasFields(value)) return value;
  throw invalidArgument(method, label, `is ${kindOf(value)}; pass a plain object`);
}

export const requireJson = (value: unknown, method: MethodDescriptor, label: string): string =>
  toJson(value, (problem) => invalidArgument(method, label, problem));

const PLAIN_TEXT = /^[\w-]*$/;

export function percentEncode(text: string, method: MethodDescriptor, label: string): string {
  if (PLAIN_TEXT.test(text)) return text;
  try {
    return encodeURIComponent(text);
  } catch {
    throw invalidArgument(method, label, 'holds half of a surrogate pair; pass well-formed text');
  }
}

/** The hint for a list: one letter if its items agree, else one for each. */
export function listHint(
  items: readonly unknown[],
  method: MethodDescriptor,
  label: string,
): string {
  const what = `an item of ${label}`;
  const codes: string[] = [];
  for (const item of items) codes.push(requireScalar(item, method, what).code);
  return `[${codes.length > 0 && codes.every((code) => code === codes[0]) ? codes[0] : codes.join('')}`;
}

/** The hint for a list that is joined by commas. It refuses an item that holds one. */
export function commaListHint(
  items: readonly unknown[],
  method: MethodDescriptor,
  label: string,
  fix = "use queryFormat 'repeat'",
): string {
  const hint = listHint(items, method, label);
  if (!items.some((item) => typeof item === 'string' && item.includes(','))) return `${hint},`;
  throw invalidArgument(method, `an item of ${label}`, `holds a comma; ${fix}`);
}

export const isNested = (value: unknown): value is object =>
  hasFields(value) || (Array.isArray(value) && value.some(hasFields));

/** The single values and flat lists inside a nested value, with names such as `a[b][0]`. */
export function* bracketFields(
  name: string,
  value: unknown,
  method: MethodDescriptor,
  role: 'query' | 'body',
  parents: readonly object[] = [],
): Generator<[name: string, value: unknown]> {
  if (isAbsent(value)) return;
  if (!isNested(value)) return yield [name, value];
  if (parents.includes(value))
    throw invalidArgument(method, labelOf(role, name), 'contains itself; pass plain data');
  for (const [key, inner] of Object.entries(value))
    yield* bracketFields(`${name}[${key}]`, inner, method, role, [...parents, value]);
}

export function addHint(draft: RequestDraft, role: TextRole, key: string, hint: string): void {
  draft.hints += `${draft.hints && '&'}${encodeURIComponent(hintName(role, key))}=${hint}`;
}
