// Keeps maps, sets and plain bytes ("containers") through class-transformer, which loses them as it
// copies a value. `ValidationPipe`, `ClassSerializerInterceptor` and `@Returns` all use it.
import { types } from 'node:util';
import { isObject, opaqueKind } from '../kind-of.js';
import { UnkeptTypes } from './annotation.js';

export type Fields = Record<string, unknown>;

/** The fields of a copy, by name, each with the value that it was copied from. */
export type FieldPairs = (original: Fields, copy: Fields) => Iterable<readonly [string, unknown]>;

/** The Buffers that stand in for a plain `Uint8Array` while it is copied. */
const wrappedBytes = new WeakSet<object>();
/** For a part of a serializer's output, the container that it was made from. */
const originals = new WeakMap<object, object>();

/** Whether the keys differ as text. class-transformer copies a Map's entries by that text. */
function hasDistinctKeys(map: Map<unknown, unknown>): boolean {
  const keys = [...map.keys()];
  if (keys.some((key) => isObject(key) && !types.isDate(key))) return false;
  return new Set(keys.map(String)).size === map.size;
}

/** `plainToInstance` reads the entries of a Map as properties. */
const isReadable = (map: Map<unknown, unknown>): boolean =>
  hasDistinctKeys(map) && ![...map.keys()].some((key) => String(key) in Map.prototype);

/** Readies freshly parsed data, in place, to be copied by `plainToInstance`. */
export function readyForCopy(value: unknown): unknown {
  if (!isObject(value) || types.isDate(value) || Buffer.isBuffer(value)) return value;
  if (types.isUint8Array(value)) {
    const bytes = Buffer.from(value);
    wrappedBytes.add(bytes);
    return bytes;
  }
  if (types.isSet(value)) return new Set([...value].map(readyForCopy));
  if (!types.isMap(value)) {
    for (const key of Object.keys(value)) value[key] = readyForCopy(value[key]);
  } else if (isReadable(value)) {
    for (const [key, item] of value) {
      value.set(key, readyForCopy(item));
      Object.defineProperty(value, String(key), { value: value.get(key), configurable: true });
    }
  }
  return value;
}

/** Makes the copy a Map, a Set or bytes again, as the original was, if its contents allow it. */
function rebuildContainer(
  original: object,
  copy: Fields,
  copyable: typeof hasDistinctKeys,
): object | undefined {
  if (types.isSet(original)) return Array.isArray(copy) ? new Set(copy) : copy;
  if (types.isUint8Array(original)) {
    if (Buffer.isBuffer(copy)) return wrappedBytes.has(original) ? new Uint8Array(copy) : copy;
    return Object.keys(copy).length === original.length ? original : copy;
  }
  if (!types.isMap(original)) {
    const untransformed =
      !Array.isArray(copy) && Object.keys(copy).length === Object.keys(original).length;
    return untransformed ? original : copy;
  }
  const map = original;
  if (map === (copy as object)) return new Map(map);
  if (!copyable(map)) return undefined;
  if (types.isMap(copy)) return copy;
  const kept = [...map.keys()].filter((key) => Object.hasOwn(copy, String(key)));
  return kept.length === Object.keys(copy).length
    ? new Map(kept.map((key) => [key, copy[String(key)]]))
    : copy;
}

const isContainer = (value: object): boolean =>
  value.constructor !== Object &&
  (types.isUint8Array(value) || types.isSet(value) || types.isMap(value) || !!opaqueKind(value));

/** Walks a value and its copy together, and puts `replace` of each container into the copy. */
function replaceContainers(
  value: unknown,
  copied: unknown,
  fieldsOf: FieldPairs,
  replace: (original: object, copy: Fields) => unknown,
): unknown {
  function visit(original: unknown, copy: unknown): unknown {
    if (!isObject(original) || !isObject(copy) || types.isDate(copy)) return copy;
    const set = types.isSet(original);
    const map = types.isMap(original);
    if (!set && !map && isContainer(original)) return replace(original, copy);
    if (types.isSet(copy))
      return new Set([...copy].map((item) => (copy === original ? visit(item, item) : item)));
    const entries = set
      ? [...original].entries()
      : map || Array.isArray(original)
        ? original.entries()
        : fieldsOf(original, copy);
    for (const [key, inner] of entries) {
      if (!isObject(inner) || (isObject(key) && !types.isDate(key))) continue;
      if (types.isMap(copy)) {
        if (copy.has(key)) copy.set(key, visit(inner, copy.get(key)));
      } else if (Object.hasOwn(copy, String(key))) {
        const field = copy[String(key)];
        const replaced = visit(inner, field);
        if (replaced !== field) copy[String(key)] = replaced;
      }
    }
    return set || map ? replace(original, copy) : copy;
  }
  return visit(value, copied);
}

/**
 * Puts the maps, sets and bytes back into the copy of a value from `readyForCopy`. They are built
 * from the copy, which is what was validated. `unreadable` is asked about a Map that could not be copied.
 */
export const restoreContainers = (
  readied: unknown,
  copy: unknown,
  fieldsOf: FieldPairs,
  unreadable: (map: object) => unknown,
): unknown =>
  replaceContainers(
    readied,
    copy,
    fieldsOf,
    (original, fields) => rebuildContainer(original, fields, isReadable) ?? unreadable(original),
  );

/** Records which parts of a serializer's output were containers. The output does not change. */
export function recordContainers(original: unknown, copy: unknown, fieldsOf: FieldPairs): void {
  if (copy !== original)
    replaceContainers(
      original,
      copy,
      fieldsOf,
      (container, fields) => (originals.set(fields, container), fields),
    );
}

/** The container that a serializer made this value from, with the value's contents; or the value. */
export function originalForm(value: object): object {
  const original = originals.get(value);
  if (!original) return value;
  const container = rebuildContainer(original, value as Fields, hasDistinctKeys);
  if (container) return container;
  const names = new Set([...(original as Map<unknown, unknown>).keys()].map(String));
  // Other keys come from the app's own `@Transform`.
  if (Array.isArray(value) || Object.keys(value).some((key) => !names.has(key))) return value;
  throw new UnkeptTypes(
    'has a Map that class-transformer cannot copy; give it keys of text or numbers that differ as text',
  );
}
