// class-transformer copies a value field by field, and so loses its maps, sets and plain bytes.
// `ValidationPipe`, `ClassSerializerInterceptor` and `@Returns` all use it.
import { types } from 'node:util';

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

const lentBytes = new WeakSet<object>();
const originals = new WeakMap<object, object>();

/** Whether each key has a property name of its own, by which class-transformer reads a Map. */
function isReadable(map: Map<unknown, unknown>): boolean {
  const keys = [...map.keys()];
  if (keys.some((key) => isObject(key) && !types.isDate(key))) return false;
  const names = new Set(keys.map(String));
  return names.size === map.size && ![...names].some((name) => name in Map.prototype);
}

/** Readies freshly parsed data, in place, to be copied by `plainToInstance`. */
export function lend(value: unknown): unknown {
  if (!isObject(value) || types.isDate(value) || Buffer.isBuffer(value)) return value;
  if (types.isUint8Array(value)) {
    const bytes = Buffer.from(value);
    lentBytes.add(bytes);
    return bytes;
  }
  if (types.isSet(value)) return new Set([...value].map(lend));
  if (!types.isMap(value)) {
    for (const key of Object.keys(value)) value[key] = lend(value[key]);
  } else if (isReadable(value)) {
    for (const [key, item] of value) {
      value.set(key, lend(item));
      Object.defineProperty(value, String(key), { value: value.get(key), configurable: true });
    }
  }
  return value;
}

/** The copy's contents in the original's kind of container, if it can hold them. */
function recontain(original: object, copy: Fields): object | undefined {
  if (types.isSet(original)) return Array.isArray(copy) ? new Set(copy) : copy;
  if (types.isUint8Array(original)) {
    if (Buffer.isBuffer(copy)) return lentBytes.has(original) ? new Uint8Array(copy) : copy;
    return Object.keys(copy).length === original.length ? original : copy;
  }
  const map = original as Map<unknown, unknown>;
  if (map === (copy as object)) return new Map(map);
  if (!isReadable(map)) return undefined;
  if (types.isMap(copy)) return copy;
  const kept = [...map.keys()].filter((key) => Object.hasOwn(copy, String(key)));
  return kept.length === Object.keys(copy).length
    ? new Map(kept.map((key) => [key, copy[String(key)]]))
    : copy;
}

/** Walks a value and its copy together, and puts `replace` of each container into the copy. */
function pair(
  original: unknown,
  copy: unknown,
  replace: (original: object, copy: Fields) => unknown,
): unknown {
  if (!isObject(original) || !isObject(copy)) return copy;
  if (types.isUint8Array(original)) return replace(original, copy);
  const set = types.isSet(original);
  const map = types.isMap(original);
  if (types.isSet(copy))
    return new Set([...copy].map((item) => (copy === original ? pair(item, item, replace) : item)));
  const entries = set
    ? [...original].entries()
    : map
      ? original.entries()
      : Object.entries(original);
  for (const [key, inner] of entries) {
    if (!isObject(inner) || (isObject(key) && !types.isDate(key))) continue;
    if (types.isMap(copy)) {
      if (copy.has(key)) copy.set(key, pair(inner, copy.get(key), replace));
    } else if (Object.hasOwn(copy, String(key))) {
      const field = copy[String(key)];
      const replaced = pair(inner, field, replace);
      if (replaced !== field) copy[String(key)] = replaced;
    }
  }
  return set || map ? replace(original, copy) : copy;
}

/**
 * The copy of a value that was lent, with its containers back. They hold what was copied, and so
 * what was validated. `unreadable` is asked about a Map that could not be copied.
 */
export const regain = (
  lent: unknown,
  copy: unknown,
  unreadable: (map: object) => unknown,
): unknown =>
  pair(lent, copy, (original, fields) => recontain(original, fields) ?? unreadable(original));

/** Records which parts of a serializer's output were containers. The output does not change. */
export function remember(original: unknown, copy: unknown): void {
  if (copy !== original)
    pair(original, copy, (container, fields) => (originals.set(fields, container), fields));
}

/** The container that a serializer made this value from, with the value's contents; or the value. */
export function standsFor(value: object): object {
  const original = originals.get(value);
  return (original && recontain(original, value as Fields)) ?? value;
}
