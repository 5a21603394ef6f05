// An annotation says what the values in some JSON were. This file has its format, and its reader.

/** A Date as ISO text, a bigint as digits, a Buffer or another Uint8Array as base64. */
type Leaf = 'd' | 'i' | 'b' | 'u';

/**
 * A list, a Set as a list, or a Map as a list of pairs. Then the distinct annotations of its items, and,
 * if there are several, which one each item has.
 */
export type ListAnnotation = [kind: 'l' | 's' | 'm', distinct: Annotation[], order?: number[]];

/** It has the shape of the value, with `0` or nothing where that is plain JSON. */
export type Annotation = 0 | Leaf | ListAnnotation | { [field: string]: Annotation };

export const MAX_DEPTH = 200;
export const MAX_VALUES = 1_000_000;
/** Reading a bigint takes more than linear time. */
export const MAX_DIGITS = 4096;

/** Its message completes "the body ..." or "the answer ...". It never quotes a value. */
export class UnkeptTypes extends Error {}

export const tooDeep = (): Error =>
  new UnkeptTypes(
    `is circular, or nested more than ${MAX_DEPTH} levels deep, which keepTypes does not carry; flatten it`,
  );
export const tooMany = (): Error =>
  new UnkeptTypes(
    `has more than ${MAX_VALUES} typed values, which keepTypes does not carry; split it`,
  );
export const tooLong = (): Error =>
  new UnkeptTypes(
    `has a bigint of more than ${MAX_DIGITS} digits, which keepTypes does not carry; send it as text`,
  );
export const misfit = (): Error =>
  new UnkeptTypes('does not fit what its x-rest-proxy-keep header says about it');

/** Checks an annotation's structure. It comes from the other end, so it is not trusted. */
export function checkAnnotation(annotation: unknown, depth = 0): asserts annotation is Annotation {
  if (depth > MAX_DEPTH + 1) throw tooDeep();
  if ([0, 'd', 'i', 'b', 'u'].includes(annotation as Leaf)) return;
  if (typeof annotation !== 'object' || annotation === null) throw misfit();
  if (Array.isArray(annotation)) {
    const [kind, distinct, order = []] = annotation;
    if (!['l', 's', 'm'].includes(kind) || !Array.isArray(distinct) || !Array.isArray(order))
      throw misfit();
    const known = (index: unknown): boolean =>
      Number.isInteger(index) && (index as number) in distinct;
    if (distinct.length === 0 || !order.every(known)) throw misfit();
  }
  for (const inner of Array.isArray(annotation) ? annotation[1] : Object.values(annotation))
    checkAnnotation(inner, depth + 1);
}

/**
 * `new Date` finds a date in almost any text. We write UTC, but earlier releases let a subclass of
 * Date write an offset, and a response schema cut the time off.
 */
const ISO_DATE = /^[+-]?\d{4,6}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d))?$/;

function fromText(kind: Leaf, text: unknown): unknown {
  if (typeof text !== 'string') throw misfit();
  if (kind === 'd') {
    const date = new Date(text);
    if (!ISO_DATE.test(text) || Number.isNaN(date.getTime())) throw misfit();
    return date;
  }
  if (kind === 'i') {
    if (text.length > MAX_DIGITS + +text.startsWith('-')) throw tooLong();
    if (!/^-?\d+$/.test(text)) throw misfit();
    return BigInt(text);
  }
  const bytes = Buffer.from(text, 'base64');
  if (bytes.toString('base64') !== text) throw misfit();
  return kind === 'b' ? bytes : new Uint8Array(bytes);
}

/** Gives parsed JSON its types back, in place. It writes only to fields that the JSON has. */
export function restoreTypes(parsed: unknown, annotations: Annotation): unknown {
  let count = 0;
  function visit(value: unknown, annotation: Annotation): unknown {
    if (annotation === 0) return value;
    const typed =
      typeof annotation === 'string' || (Array.isArray(annotation) && annotation[0] !== 'l');
    if (typed && ++count > MAX_VALUES) throw tooMany();
    if (typeof annotation === 'string') return fromText(annotation, value);
    if (
      typeof value !== 'object' ||
      value === null ||
      Array.isArray(value) !== Array.isArray(annotation)
    )
      throw misfit();
    if (!Array.isArray(annotation)) {
      const fields = value as Record<string, unknown>;
      // Loop over the value's keys, not the annotation's, so that a huge annotation costs nothing.
      for (const key of Object.keys(fields))
        if (Object.hasOwn(annotation, key)) fields[key] = visit(fields[key], annotation[key]!);
      return value;
    }
    const [kind, distinct, order] = annotation;
    const items = value as unknown[];
    if (order && order.length !== items.length) throw misfit();
    for (let index = 0; index < items.length; index++)
      items[index] = visit(items[index], distinct[order ? order[index]! : 0]!);
    return collectionOf(kind, items, misfit);
  }
  return visit(parsed, annotations);
}

/** The list, Set or Map that a list's annotation stands for. */
export function collectionOf(kind: ListAnnotation[0], items: unknown[], fail: () => Error): object {
  if (kind !== 'm') return kind === 's' ? new Set(items) : items;
  if (!items.every((pair) => Array.isArray(pair) && pair.length === 2)) throw fail();
  return new Map(items as [unknown, unknown][]);
}
