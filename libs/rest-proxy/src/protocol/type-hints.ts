// Reads the type hints of `TYPES_HEADER`, whose comment has their format.
import { SCALARS, type ScalarCode } from './scalars.js';

export type TextRole = 'param' | 'query' | 'headers';

export const hintName = (role: TextRole, key: string): string => `${role[0]}.${key}`;

export function readHints(header: unknown): Map<string, string> | undefined {
  return typeof header === 'string' ? new Map(new URLSearchParams(header)) : undefined;
}

/** The items of an object whose keys are 0, 1, 2 and so on: qs makes one of a long list. */
export function indexedItems(value: unknown): unknown[] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const indexed = Object.keys(value).every((key, index) => key === String(index));
  return indexed ? Object.values(value) : undefined;
}

/** The list that a hinted array was sent as. */
export function toList(value: unknown, hint: string): unknown[] {
  if (value === undefined) return [];
  if (Array.isArray(value)) return value;
  return indexedItems(value) ?? (hint.endsWith(',') ? String(value).split(',') : [value]);
}

function restoreScalar(value: unknown, code: string | undefined): unknown {
  if (typeof value !== 'string' || !code || !Object.hasOwn(SCALARS, code)) return value;
  return SCALARS[code as ScalarCode].parse(value) ?? value;
}

/** Gives text its type back. A hint that does not fit the value changes nothing. */
export function restore(value: unknown, hint: string): unknown {
  if (!hint.startsWith('[')) return restoreScalar(value, hint);
  const codes = hint.slice(1).replace(',', '');
  return toList(value, hint).map((item, index) => restoreScalar(item, codes[index] ?? codes[0]));
}
