import * as nest from '@nestjs/common';
import fc from 'fast-check';

export class Reader {
  constructor(public held?: unknown) {}
  read() {
    return this.held;
  }
}

export class Sealed {
  #held;
  constructor(held) {
    this.#held = held;
  }
  get held() {
    return this.#held;
  }
}

export class Declined extends Error {
  constructor(public reason?: unknown) {
    super('Declined');
  }
}

export class Bag extends Map {
  label;
}

export const CLASSES = [
  Reader,
  Declined,
  Bag,
  { class: Sealed, encode: (sealed) => sealed.held, decode: (held) => new Sealed(held) },
];

class Unlisted {
  save() {}
}

const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 5 }),
  // No lone backslash: after reading it as a key, Node 24.16's JSON.parse takes "\n" for it too.
  fc.constantFrom('$', '$ref', '$Date', '\ud800', '"', '\\ ', '[[', 'toJSON', '0', '7'),
  fc.constantFrom('__proto__', 'constructor', 'prototype', 'toString'),
);

const VIEWS = [Uint8Array, Int16Array, Float32Array, BigInt64Array, DataView];
const bytes = fc.uint8Array({ minLength: 8, maxLength: 8 });

const leaf = fc.oneof(
  text,
  fc.double(),
  fc.bigInt(),
  fc.constantFrom(undefined, null, true, false, -0, NaN, -Infinity),
  fc.date({ noInvalidDate: true }),
  fc.constantFrom('a/b', '\\p{L}+', '').map((source) => new RegExp(source, 'gu')),
  fc.oneof(text, fc.double(), fc.bigInt(), fc.boolean()).map(Object),
  bytes.map((array) => array.buffer),
  fc.tuple(bytes, fc.constantFrom<any>(...VIEWS)).map(([{ buffer }, View]) => new View(buffer)),
);

function containersOf(inner) {
  const list = fc.array(inner, { maxLength: 3 });
  const entries = fc.array(fc.tuple(text, inner), { maxLength: 3 });
  return [
    list,
    entries.map(Object.fromEntries),
    fc.array(fc.tuple(inner, inner), { maxLength: 3 }).map((pairs) => new Map(pairs)),
    list.map((items) => new Set(items)),
    fc.sparseArray(inner, { maxLength: 6, maxNumElements: 3 }),
    fc.tuple(list, inner).map(([items, named]) => Object.assign([...items], { named })),
    inner.map((shared) => [shared, { shared }]),
    inner.map((held) => {
      const circle: any = { held, map: new Map() };
      circle.map.set(circle, [circle, held]);
      return circle;
    }),
  ];
}

const treeOf = (leaves, more = (_inner): any[] => []) =>
  fc.letrec<any>((tie) => ({
    value: fc.oneof({ maxDepth: 4 }, leaves, ...containersOf(tie('value')), ...more(tie('value'))),
  })).value;

/** Only what `structuredClone` keeps, so that it can be the judge. */
export const cloneable = treeOf(leaf);

const errorsOf = (inner) => [
  inner.map((cause) => new RangeError('Too far', { cause })),
  inner.map((reason) => new Declined(reason)),
  inner.map((detail) => new nest.ConflictException({ message: 'Taken', detail })),
  inner.map((field) => Object.assign(new (class Odd extends TypeError {})('Odd'), { field })),
];

const instancesOf = (inner) => [
  inner.map((held) => new Reader(held)),
  inner.map((held) => new Sealed(held)),
  inner.map((held) => Object.assign(new Bag([[1, held]]), { label: held })),
  inner.map((held) => Object.assign(Object.create(null), { held })),
  bytes.map((array) => Buffer.from(array)),
  ...errorsOf(inner),
];

export const crossing = treeOf(leaf, instancesOf);

/** Some of these cannot cross. */
export const anyValue = treeOf(
  fc.oneof(
    { weight: 12, arbitrary: leaf },
    { weight: 1, arbitrary: fc.constantFrom(() => 1, Symbol('s'), new Unlisted(), new WeakMap()) },
  ),
  instancesOf,
);

export const anyThrown = fc.oneof(anyValue, ...errorsOf(anyValue));

/**
 * All that code can tell about a value, as plain data: unlike deep equality, it shows which
 * objects are the same, the order of keys, and private and hidden fields.
 */
export function shapeOf(value, seen = new Map()) {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return { same: seen.get(value) };
  seen.set(value, seen.size);
  const inner = (held) => shapeOf(held, seen);
  const prototype = Object.getPrototypeOf(value);
  if (Buffer.isBuffer(value)) return { prototype, bytes: [...value] };
  if (value instanceof ArrayBuffer) return { prototype, bytes: [...new Uint8Array(value)] };
  if (ArrayBuffer.isView(value)) return { prototype, buffer: inner(value.buffer) };
  if (value instanceof Sealed) return { prototype, held: inner(value.held) };
  if (value instanceof RegExp) return { prototype, text: String(value) };
  if ([Date, String, Number, Boolean, BigInt].some((type) => value instanceof type))
    return { prototype, primitive: value.valueOf() };
  const isCollection = value instanceof Map || value instanceof Set;
  return {
    prototype,
    items: isCollection ? [...value.entries()].flat().map(inner) : [],
    fields: Object.getOwnPropertyNames(value)
      .filter((key) => !(key === 'stack' && value instanceof Error))
      .map((key) => [key, Object.keys(value).includes(key), inner(value[key])]),
  };
}
