import { isDeepStrictEqual, types } from 'node:util';
import { messageOf } from '../protocol/kind-of.js';
import { MockServerError } from './mock-server.error.js';
import { DESCRIPTION, hasOnlyFields, HIDDEN, isSecret, show, hasToJson } from './plain-data.js';

/** The values that a `Pattern` compares whole, and not field by field. */
export type Whole = Date | Uint8Array | Blob | AsyncIterable<unknown>;

/**
 * The part of `Pattern` that looks inside a value: a `RegExp` for text, or a pattern for each
 * field.
 */
export type Inside<T> = T extends string
  ? RegExp
  : T extends Whole
    ? never
    : T extends object
      ? { [K in keyof T]: Pattern<T[K]> }
      : never;

/**
 * What `with` takes for an argument: the value, a predicate, a `RegExp` for text, or a list or
 * object of patterns.
 */
export type Pattern<T> = T | ((value: T) => boolean) | Inside<T>;

/** Patterns for some of a value's fields, at any depth, as `containing` takes them. */
export type Some<T> = T extends Whole
  ? never
  : T extends object
    ? { [K in keyof T]?: Pattern<T[K]> | Some<T[K]> }
    : never;

/** What `containing` takes: some of a value's fields, or any object where the type is unknown. */
export type Fields<T> = unknown extends T ? object : string extends keyof T ? object : Some<T>;

const FIELDS = Symbol.for('nestjs-rest-proxy.fields');

/** Matches an object that has these fields, whatever else it and the objects in it have. */
export function containing<T>(fields: NoInfer<Fields<T>>): (value: T) => boolean {
  if (!hasOnlyFields(fields)) {
    throw new MockServerError('containing() takes an object; for anything else use a predicate');
  }
  return Object.assign(
    (value: T) => differences(fields, value, '', { partial: true }).length === 0,
    {
      [FIELDS]: fields,
      [DESCRIPTION]: `containing(${show(fields)})`,
    },
  );
}

interface Comparison {
  /** Fields that the pattern leaves out may hold anything. */
  readonly partial?: boolean;
  /** The value is from a query or a header, where `1` is `'1'` and a list of one is its item. */
  readonly text?: boolean;
}

function matchesWhole(pattern: unknown, value: unknown, { text }: Comparison): boolean {
  if (typeof pattern === 'function') {
    const result: unknown = pattern(value);
    if (!types.isPromise(result)) return Boolean(result);
    result.catch(() => {});
    throw new MockServerError('a predicate cannot be async');
  }
  // `expect.any(Number)` and its kin, of Jest or Vitest.
  if (hasOnlyFields(pattern) && typeof pattern.asymmetricMatch === 'function') {
    return Boolean(pattern.asymmetricMatch(value));
  }
  if (types.isRegExp(pattern)) return typeof value === 'string' && value.search(pattern) >= 0;
  if (types.isDate(pattern)) return types.isDate(value) && +pattern === +value;
  if (types.isUint8Array(pattern)) {
    return types.isUint8Array(value) && Buffer.compare(pattern, value) === 0;
  }
  if (text && ['number', 'boolean', 'bigint'].includes(typeof pattern)) {
    return String(pattern) === value;
  }
  if (hasToJson(pattern)) {
    return hasToJson(value) && JSON.stringify(pattern) === JSON.stringify(value);
  }
  // A blob or a stream is equal only to itself.
  const collection = types.isMap(pattern) || types.isSet(pattern);
  return pattern === value || (collection && isDeepStrictEqual(pattern, value));
}

const ownField = (object: Record<string, unknown>, key: string): unknown =>
  Object.hasOwn(object, key) ? object[key] : undefined;

/** Each place where the value departs from the pattern, as a line of a diff. */
export function differences(
  pattern: unknown,
  value: unknown,
  place: string,
  how: Comparison = {},
): string[] {
  if (typeof pattern === 'function' && FIELDS in pattern) {
    return differences(pattern[FIELDS], value, place, { ...how, partial: true });
  }
  const list = how.text && typeof value === 'string' ? [value] : value;
  if (Array.isArray(pattern) && Array.isArray(list)) {
    return Array.from({ length: Math.max(pattern.length, list.length) }).flatMap((_, index) =>
      differences(pattern[index], list[index], `${place}[${index}]`, how),
    );
  }
  if (hasOnlyFields(pattern) && !pattern.asymmetricMatch && hasOnlyFields(value)) {
    const keys = new Set([...Object.keys(pattern), ...(how.partial ? [] : Object.keys(value))]);
    return [...keys].flatMap((key) =>
      differences(ownField(pattern, key), ownField(value, key), `${place}.${key}`, how),
    );
  }
  let thrown = '';
  try {
    if (matchesWhole(pattern, value, how)) return [];
  } catch (error) {
    thrown = ` (the predicate threw: ${messageOf(error)})`;
  }
  const [wanted, got] = [pattern, value].map((side) =>
    side === undefined ? 'nothing' : isSecret(place) ? HIDDEN : show(side),
  );
  if (wanted === HIDDEN && got === HIDDEN) return [`${place}: the values differ ${HIDDEN}`];
  return [`${place}: expected ${wanted}, got ${got}${thrown}`];
}
