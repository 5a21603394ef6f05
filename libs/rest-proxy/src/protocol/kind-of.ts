// Small questions about any value, shared by all layers.
import { types } from 'node:util';

/** What an error message calls a value, without quoting it. */
export function kindOf(value: unknown): string {
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? 'an invalid Date' : 'a Date';
  if (Array.isArray(value)) return 'a list';
  if (
    value === undefined ||
    value === null ||
    (typeof value === 'number' && !Number.isFinite(value))
  )
    return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  return tag === 'Object' ? 'an object' : `${/^[AEIO]/.test(tag) ? 'an' : 'a'} ${tag}`;
}

/** The kind of an object whose contents JSON cannot see, such as a RegExp or an Int16Array. */
export function opaqueKind(value: object): string | undefined {
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function') return undefined;
  if (Symbol.asyncIterator in value) return 'a stream';
  const kind = kindOf(value);
  if (kind === 'an object' || kind === 'a list' || types.isBoxedPrimitive(value)) return undefined;
  // An app's class may have a `Symbol.toStringTag` too, but then it also has fields.
  const hidden = ArrayBuffer.isView(value) || types.isNativeError(value) || types.isPromise(value);
  return hidden || Object.keys(value).length === 0 ? kind : undefined;
}

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

/** A plain object or an instance of an app's class, and not a list, a Date, a Map or the like. */
export const hasFields = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';

export const isAbsent = (value: unknown): value is null | undefined =>
  value === undefined || value === null;

export const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value;

/** The message of whatever was thrown. */
export const messageOf = (error: unknown): string =>
  String((error as Error | undefined)?.message ?? error);

/** Runs code that may throw, and gives `undefined` if it does. */
export function attempt<T>(run: () => T): T | undefined {
  try {
    return run();
  } catch {
    return undefined;
  }
}
