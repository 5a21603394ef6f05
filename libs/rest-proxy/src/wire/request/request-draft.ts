import { invalidArgument } from '../../call/errors/exceptions.js';
import type { Call, ProxyRequest } from '../../call/exchange.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { kindOf } from '../../protocol/kind-of.js';
import { scalarOfValue, type Scalar } from '../../protocol/scalars.js';
import { hintName, type TextRole } from '../../protocol/type-hints.js';

/** A request while its arguments are being written into it. */
export interface RequestDraft {
  path: string;
  query: string;
  hints: string;
  readonly headers: Record<string, string>;
  readonly call: Call;
  body: ProxyRequest['body'];
}

/** Writes some of a call's arguments. Made once per method. */
export type Writer = (args: readonly unknown[], draft: RequestDraft) => void;

export const isAbsent = (value: unknown): value is null | undefined =>
  value === undefined || value === null;

export const hasFields = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';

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

export function addHint(draft: RequestDraft, role: TextRole, key: string, hint: string): void {
  draft.hints += `${draft.hints && '&'}${encodeURIComponent(hintName(role, key))}=${hint}`;
}
