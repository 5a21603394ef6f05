import { randomUUID } from 'node:crypto';
import type { MethodDescriptor } from '../../contract/descriptor.js';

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

/** Keeps long integers only with `@Returns`, whose reviver rounds those that are no bigint. */
export const jsonParser = ({ returns }: MethodDescriptor): ((text: string) => unknown) =>
  returns ? parseExactly : JSON.parse;
