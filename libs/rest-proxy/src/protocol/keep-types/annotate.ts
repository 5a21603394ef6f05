// Splits a value into plain JSON and its annotation, or refuses it.
import { types } from 'node:util';
import { kindOf, opaqueKind } from '../kind-of.js';
import {
  MAX_DEPTH,
  MAX_DIGITS,
  MAX_VALUES,
  tooDeep,
  tooLong,
  tooMany,
  UnkeptTypes,
  type ListAnnotation,
} from './annotation.js';
import { originalForm } from './transformed.js';

/** The key as a JSON string in ASCII, so that it can go into a header. */
const quoted = (key: string): string =>
  JSON.stringify(key).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** JSON would silently make this value `null` or `{}`, and no annotation can bring it back. */
class LostValue extends UnkeptTypes {
  constructor(
    readonly kind: string,
    readonly path = '',
  ) {
    const what = path ? `has ${kind} at "${path.slice(1)}"` : `is ${kind}`;
    super(`${what}, which keepTypes does not carry; convert it to plain data`);
  }
}

/** Adds a key to the path of a `LostValue` on its way up. */
const under = (key: string | number, error: unknown): unknown =>
  error instanceof LostValue ? new LostValue(error.kind, `.${key}${error.path}`) : error;

/** JSON writes these as `null` in a list. */
const becomesNull = (value: unknown): boolean =>
  value === undefined || typeof value === 'function' || typeof value === 'symbol';

function keyOnArrival(key: unknown): unknown {
  if (typeof key !== 'object' || key === null || types.isDate(key) || types.isUint8Array(key))
    return key;
  const { toJSON } = key as { toJSON?: unknown };
  return typeof toJSON === 'function' ? toJSON.call(key) : key;
}

/** Splits a value into plain JSON and an annotation. Only parts that must change are copied. */
export class Annotated {
  readonly plain: unknown;
  /** The annotation of the value last visited. It is JSON text, which is cheap to compare. */
  annotation = '0';
  /** It holds more than dates, so a reader that ignores the annotation would misread it. */
  rich = false;
  #count = 0;
  readonly #keys = new Map<string, string>();
  /** False in an app that has given `Date.prototype` a `toJSON` of its own. */
  #datesWriteUtc: boolean | undefined;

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
    if (typeof given === 'number' && !Number.isFinite(given)) throw new LostValue(kindOf(given));
    if (typeof given !== 'object' || given === null) return given;
    if (depth > MAX_DEPTH) throw tooDeep();
    const value = originalForm(given);
    if (Array.isArray(value)) return this.#list('l', value, depth);
    if (value.constructor !== Object) {
      if (types.isDate(value)) return this.#leaf('"d"', this.#date(value));
      if (types.isSet(value) || types.isMap(value)) return this.#collection(value, depth);
      if (types.isUint8Array(value)) {
        const text = Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64');
        return this.#leaf(Buffer.isBuffer(value) ? '"b"' : '"u"', text);
      }
      const opaque = opaqueKind(value);
      if (opaque) throw new LostValue(opaque);
    }
    const { toJSON } = value as { toJSON?: unknown };
    const written: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    return written === value
      ? this.#fields(value as Record<string, unknown>, depth)
      : this.#visit(written, depth + 1);
  }

  /** The date itself if JSON writes it in UTC, which a subclass such as `TZDate` does not. */
  #date(date: Date): Date | string {
    const { prototype } = Date;
    const time = prototype.getTime.call(date);
    if (Number.isNaN(time)) throw new LostValue(kindOf(date));
    this.#datesWriteUtc ??= new Date(0).toJSON() === '1970-01-01T00:00:00.000Z';
    const inherits = date.toJSON === prototype.toJSON && date.toISOString === prototype.toISOString;
    return inherits && this.#datesWriteUtc ? date : new Date(time).toISOString();
  }

  #collection(collection: Set<unknown> | Map<unknown, unknown>, depth: number): unknown[] {
    const isMap = types.isMap(collection);
    const items = [...collection];
    const members = isMap ? (items as unknown[][]).flat() : items;
    const lost = members.findIndex(becomesNull);
    const name = isMap ? 'a Map' : 'a Set';
    if (lost >= 0) throw new LostValue(`${name} that holds ${kindOf(members[lost])}`);
    // Two objects whose `toJSON` gives the same text would arrive as one key.
    const keys = [...collection.keys()].map(keyOnArrival);
    if (new Set(keys).size < keys.length)
      throw new LostValue(`${name} with two ${isMap ? 'keys' : 'items'} that JSON writes alike`);
    return this.#list(isMap ? 'm' : 's', items, depth);
  }

  #child(value: unknown, key: string | number, depth: number): unknown {
    try {
      return this.#visit(value, depth + 1);
    } catch (error) {
      throw under(key, error);
    }
  }

  #fields(value: Record<string, unknown>, depth: number): object {
    let plain = value;
    let annotations = '';
    for (const key of Object.keys(value)) {
      const field = value[key];
      if (typeof field === 'string' || Number.isFinite(field)) continue;
      const flat = this.#child(field, key, depth);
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
      const flat = this.#child(items[index], index, depth);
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

/** @param refuse Makes the error for a value that cannot be carried, from what is wrong with it. */
export function annotate(value: unknown, refuse: (problem: string) => Error): Annotated {
  try {
    return new Annotated(value);
  } catch (error) {
    throw error instanceof UnkeptTypes ? refuse(error.message) : error;
  }
}
