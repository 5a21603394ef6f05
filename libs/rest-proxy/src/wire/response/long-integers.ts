import { randomUUID } from 'node:crypto';
import type { MethodDescriptor } from '../../contract/descriptor.js';

/** Strings are matched too, so that digits inside one are passed over. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:[.eE][\d.eE+-]*)?/g;

/** Like `JSON.parse`, but an integer that a number would round becomes a bigint. */
function parseExactly(text: string): unknown {
  // First as it is, so that what is wrong with it is reported at the right place.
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

/** Only `@Returns` can say that an integer is a bigint. Its reviver rounds the others again. */
export const jsonParser = ({ returns }: MethodDescriptor): ((text: string) => unknown) =>
  returns ? parseExactly : JSON.parse;
