import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { kindOf } from '../protocol/kind-of.js';

/** Text that starts as an object or a list does. */
export const STARTS_AS_JSON = /^\s*[{[]/;

/** Matches strings as well as numbers, so that digits inside a string are skipped. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:[.eE][\d.eE+-]*)?/g;

/** Like `JSON.parse`, but an integer that a number would round becomes a bigint. */
function parseExactly(text: string): unknown {
  // Parse the original first, so that a syntax error has the right position.
  const rounded: unknown = JSON.parse(text);
  if (!/(?:^|[:,[])\s*-?\d{16}/.test(text)) return rounded;
  const mark = randomUUID();
  const isLong = (token: string): boolean =>
    /^-?\d{16,4096}$/.test(token) && !Number.isSafeInteger(Number(token));
  const marked = text.replace(TOKEN, (token) => (isLong(token) ? `"${mark}${token}"` : token));
  return JSON.parse(marked, (_key, value: unknown) =>
    typeof value === 'string' && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

/** Long integers stay exact only with `@Returns`. Its reviver rounds those not declared `bigint`. */
export const jsonParser = ({ returns }: MethodDescriptor): ((text: string) => unknown) =>
  returns ? parseExactly : JSON.parse;

/** The first value that JSON would silently turn into `null` or `{}`, and its path. */
function findLoss(value: unknown): { path: string; kind: string } | undefined {
  if (typeof value === 'number') {
    return Number.isFinite(value) ? undefined : { path: '', kind: kindOf(value) };
  }
  if (typeof value !== 'object' || value === null) return undefined;
  const { constructor, toJSON } = value as { constructor?: unknown; toJSON?: unknown };
  if (constructor !== Object && constructor !== Array) {
    if (Symbol.asyncIterator in value) return { path: '', kind: 'a stream' };
    const lost = types.isDate(value)
      ? Number.isNaN(value.getTime())
      : typeof toJSON !== 'function' && !['an object', 'a list'].includes(kindOf(value));
    if (lost) return { path: '', kind: kindOf(value) };
  }
  if (typeof toJSON === 'function') return undefined;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const loss = findLoss((value as Record<string | number, unknown>)[key]);
    if (loss) return { path: `.${key}${loss.path}`, kind: loss.kind };
  }
  return undefined;
}

/** The value as JSON; or, through `refuse`, why JSON cannot carry it. */
export function toJson(value: unknown, refuse: (problem: string) => Error): string {
  let json: string | undefined;
  try {
    json = JSON.stringify(value);
  } catch (error) {
    const reason = (error as Error).message.split('\n')[0];
    throw refuse(`cannot be written as JSON (${reason}); pass plain data`);
  }
  const loss = json === undefined ? { path: '', kind: kindOf(value) } : findLoss(value);
  if (!loss) return json;
  const where = loss.path ? `has ${loss.kind} at "${loss.path.slice(1)}"` : `is ${loss.kind}`;
  throw refuse(`${where}, which JSON cannot carry; convert it to plain data`);
}
