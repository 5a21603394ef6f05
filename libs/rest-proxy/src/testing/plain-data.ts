// Copies the values of a recorded call, and shows them in messages without their secrets.
import { inspect, types } from 'node:util';
import { hasFields, isAsyncIterable } from '../protocol/kind-of.js';

const SECRET_NAME = /authorization|cookie|token|secret|password|api[-_]?key/i;

export const isSecret = (name: string): boolean => SECRET_NAME.test(name);

/** Such a value, like a decimal or an id, is compared by its JSON: its fields may be private. */
export const hasToJson = (value: unknown): boolean =>
  typeof (value as { toJSON?: unknown } | undefined)?.toJSON === 'function';

/** Whether it is plain data. `instanceof` would fail, since Jest runs tests in another realm. */
export const hasOnlyFields = (value: unknown): value is Record<string, unknown> =>
  hasFields(value) && !isAsyncIterable(value) && !hasToJson(value);

/** A copy of the lists, sets, maps, fields, dates and bytes in a value. Anything else stays as it is. */
export function snapshot(value: unknown, seen = new Map<unknown, object>()): unknown {
  if (types.isDate(value)) return new Date(value.getTime());
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (types.isSet(value)) return new Set([...value].map((item) => snapshot(item, seen)));
  if (types.isMap(value))
    return new Map([...value].map(([key, item]) => [key, snapshot(item, seen)]));
  if (!Array.isArray(value) && !hasOnlyFields(value)) return value;
  if (seen.has(value)) return seen.get(value);
  const copy: object = Array.isArray(value) ? [] : Object.create(Object.getPrototypeOf(value));
  seen.set(value, copy);
  for (const [key, field] of Object.entries(value)) {
    const own = { enumerable: true, writable: true, configurable: true };
    Object.defineProperty(copy, key, { ...own, value: snapshot(field, seen) });
  }
  return copy;
}

export const HIDDEN = '(hidden)';

/** The text that a pattern gives for itself in a message. */
export const DESCRIPTION: unique symbol = Symbol.for('nestjs-rest-proxy.description');

const MAX_DEPTH = 4;
const MAX_ITEMS = 10;

function showAll<T>(items: readonly T[], showOne: (item: T) => string): string {
  const rest = items.length > MAX_ITEMS ? [`... ${items.length - MAX_ITEMS} more`] : [];
  return [...items.slice(0, MAX_ITEMS).map(showOne), ...rest].join(', ');
}

/** One line for a value or a pattern, without the fields that are named like secrets. */
export function show(value: unknown, depth = 0): string {
  if (typeof value === 'function') {
    return Reflect.get(value, DESCRIPTION) ?? String(value).replace(/\s+/g, ' ').slice(0, 80);
  }
  if (Array.isArray(value)) {
    return depth > MAX_DEPTH ? '[...]' : `[${showAll(value, (item) => show(item, depth + 1))}]`;
  }
  if (!hasOnlyFields(value)) {
    if (Symbol.asyncIterator in Object(value)) return 'a stream';
    return inspect(value, { breakLength: Infinity, maxStringLength: 200, maxArrayLength: 20 });
  }
  if (typeof value.asymmetricMatch === 'function') {
    const own = value.toAsymmetricMatcher;
    return String(typeof own === 'function' ? own.call(value) : value);
  }
  if (depth > MAX_DEPTH) return '{...}';
  const fields = showAll(
    Object.entries(value).filter(([, field]) => field !== undefined),
    ([key, field]) => `${key}: ${isSecret(key) ? HIDDEN : show(field, depth + 1)}`,
  );
  return fields ? `{ ${fields} }` : '{}';
}
