// `keepTypes` on the wire: plain JSON, and beside it annotations that say what some of its values were.
import { types } from 'node:util';
import { standsFor } from './transformed.js';

/** A Date as ISO text, a bigint as digits, a Buffer or another Uint8Array as base64. */
type Leaf = 'd' | 'i' | 'b' | 'u';

/**
 * A list, a Set as a list, or a Map as a list of pairs. Then the distinct annotations of its items, and,
 * if there are several, which one each item has.
 */
export type ListAnnotation = [kind: 'l' | 's' | 'm', distinct: Annotation[], order?: number[]];

/** It has the shape of the value, with `0` or nothing where that is plain JSON. */
export type Annotation = 0 | Leaf | ListAnnotation | { [field: string]: Annotation };

const MAX_DEPTH = 200;
const MAX_VALUES = 1_000_000;
/** Reading a bigint takes more than linear time. */
const MAX_DIGITS = 4096;

/** Its message completes "the body ..." or "the answer ...". It never quotes a value. */
export class UnkeptTypes extends Error {}

const tooDeep = (): Error =>
  new UnkeptTypes(
    `is circular, or nested more than ${MAX_DEPTH} levels deep, which keepTypes does not carry; flatten it`,
  );
const tooMany = (): Error =>
  new UnkeptTypes(
    `has more than ${MAX_VALUES} typed values, which keepTypes does not carry; split it`,
  );
const tooLong = (): Error =>
  new UnkeptTypes(
    `has a bigint of more than ${MAX_DIGITS} digits, which keepTypes does not carry; send it as text`,
  );
const misfit = (): Error =>
  new UnkeptTypes('does not fit what its x-rest-proxy-keep header says about it');

/** JSON that a header can carry. */
const quoted = (key: string): string =>
  JSON.stringify(key).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** One walk over a value. It copies only what has to change, and a Date need not. */
export class Annotated {
  readonly plain: unknown;
  /** The annotation of the value last visited, as JSON text: so equal ones are found at once. */
  annotation = '0';
  /** It holds more than dates, so a reader that ignores the annotations would take it for something else. */
  rich = false;
  #count = 0;
  readonly #keys = new Map<string, string>();

  constructor(value: unknown) {
    this.plain = this.#visit(value, 0);
  }

  #leaf(kind: string, plain: unknown): unknown {
    if (++this.#count > MAX_VALUES) throw tooMany();
    if (kind !== '"d"') this.rich = true;
    this.annotation = kind;
    return plain;
  }

  #visit(given: unknown, depth: number): unknown {
    this.annotation = '0';
    if (typeof given === 'bigint') {
      const digits = String(given);
      if (digits.length > MAX_DIGITS + +(given < 0)) throw tooLong();
      return this.#leaf('"i"', digits);
    }
    if (typeof given !== 'object' || given === null) return given;
    if (depth > MAX_DEPTH) throw tooDeep();
    const value = standsFor(given);
    if (Array.isArray(value)) return this.#list('l', value, depth);
    if (value.constructor !== Object) {
      if (types.isDate(value))
        return Number.isNaN(value.getTime()) ? value : this.#leaf('"d"', value);
      if (types.isSet(value)) return this.#list('s', [...value], depth);
      if (types.isMap(value)) return this.#list('m', [...value], depth);
      if (types.isUint8Array(value)) {
        const text = Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64');
        return this.#leaf(Buffer.isBuffer(value) ? '"b"' : '"u"', text);
      }
    }
    const { toJSON } = value as { toJSON?: unknown };
    const written: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    return written === value
      ? this.#fields(value as Record<string, unknown>, depth)
      : this.#visit(written, depth + 1);
  }

  #fields(value: Record<string, unknown>, depth: number): object {
    let plain = value;
    let annotations = '';
    for (const key of Object.keys(value)) {
      const field = value[key];
      if (typeof field !== 'object' && typeof field !== 'bigint') continue;
      const flat = this.#visit(field, depth + 1);
      if (flat !== field) (plain = plain === value ? { ...value } : plain)[key] = flat;
      if (this.annotation === '0') continue;
      if (!this.#keys.has(key)) this.#keys.set(key, quoted(key));
      annotations += `${annotations && ','}${this.#keys.get(key)}:${this.annotation}`;
    }
    this.annotation = annotations ? `{${annotations}}` : '0';
    return plain;
  }

  #list(kind: ListAnnotation[0], items: unknown[], depth: number): unknown[] {
    let plain = items;
    const distinct = new Map<string, number>();
    const order: number[] = [];
    for (let index = 0; index < items.length; index++) {
      const flat = this.#visit(items[index], depth + 1);
      if (flat !== items[index]) (plain = plain === items ? [...items] : plain)[index] = flat;
      if (!distinct.has(this.annotation)) distinct.set(this.annotation, distinct.size);
      order.push(distinct.get(this.annotation)!);
    }
    const annotations = [...distinct.keys()].join() || '0';
    const annotation = `["${kind}",[${annotations}]${distinct.size > 1 ? `,[${order}]` : ''}]`;
    if (kind !== 'l') this.#leaf(annotation, plain);
    else this.annotation = annotations === '0' ? '0' : annotation;
    return plain;
  }
}

/** Annotations come from the other end, so nothing is assumed about them. */
export function checkAnnotation(annotation: unknown, depth = 0): asserts annotation is Annotation {
  if (depth > MAX_DEPTH + 1) throw tooDeep();
  if (
    annotation === 0 ||
    annotation === 'd' ||
    annotation === 'i' ||
    annotation === 'b' ||
    annotation === 'u'
  )
    return;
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

function fromText(kind: Leaf, text: unknown): unknown {
  if (typeof text !== 'string') throw misfit();
  if (kind === 'd') {
    const date = new Date(text);
    // Date finds a date in almost any text; `toJSON` writes 24 or 27 characters.
    if (text.at(-1) !== 'Z' || text.at(-14) !== 'T' || Number.isNaN(date.getTime())) throw misfit();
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
      // The value's keys, so that the work is bounded by its size and not by size times annotations.
      for (const key of Object.keys(fields))
        if (Object.hasOwn(annotation, key)) fields[key] = visit(fields[key], annotation[key]!);
      return value;
    }
    const [kind, distinct, order] = annotation;
    const items = value as unknown[];
    if (order && order.length !== items.length) throw misfit();
    for (let index = 0; index < items.length; index++)
      items[index] = visit(items[index], distinct[order ? order[index]! : 0]!);
    if (kind !== 'm') return kind === 's' ? new Set(items) : items;
    if (!items.every((pair) => Array.isArray(pair) && pair.length === 2)) throw misfit();
    return new Map(items as [unknown, unknown][]);
  }
  return visit(parsed, annotations);
}

/** nginx allows 4 kB for all of a response's headers. Longer annotations go at the end of the body. */
const MAX_HEADER = 1500;
export const IN_BODY = 'body';
const LAST_FIELD = '$restProxyTypes';

/** What to send: the header's value, and the value whose JSON is the body. */
export function toMessage({ plain, annotation }: Annotated): { header: string; body: unknown } {
  if (annotation.length <= MAX_HEADER) return { header: annotation, body: plain };
  // As text, so that nothing that renames keys or walks objects on the way can change them.
  const last = { [LAST_FIELD]: annotation };
  return {
    header: IN_BODY,
    body: Array.isArray(plain) ? [...plain, last] : { ...(plain as object), ...last },
  };
}

/** The annotations of a message. Those in its body are taken out of it. */
export function takeAnnotation(header: string, body: unknown): Annotation {
  let text: unknown = header;
  if (header === IN_BODY) {
    const holder = (Array.isArray(body) ? body.pop() : body) as
      Record<string, unknown> | null | undefined;
    text = holder?.[LAST_FIELD];
    if (typeof text !== 'string') throw misfit();
    delete holder![LAST_FIELD];
  }
  let annotation: unknown;
  try {
    annotation = JSON.parse(text as string);
  } catch {
    throw misfit();
  }
  checkAnnotation(annotation);
  return annotation;
}

/** The header of a stream whose items are each `[value, annotations]`. */
export const IN_ITEMS = 'items';

export function typedItem(value: unknown): [unknown, string] {
  const { plain, annotation } = new Annotated(value);
  return [plain, annotation];
}

export function fromTypedItem(item: unknown): unknown {
  if (!Array.isArray(item) || typeof item[1] !== 'string' || item[1] === IN_BODY) throw misfit();
  return restoreTypes(item[0], takeAnnotation(item[1], undefined));
}

/** Starts the header of an OPTIONS request that asks whether a route reads annotations. */
export const ASKING = '?';
