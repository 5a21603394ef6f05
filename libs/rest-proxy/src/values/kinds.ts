// The built-in objects that cross. Each is read with the language's own methods, which work on
// objects of another realm (Jest has two) and throw on an imitation.
import { types } from 'node:util';
import type { PathStep } from './refusal.js';

export type Fields = Record<string, unknown>;

/**
 * How one kind of object is taken apart and put together. Copying, encoding and decoding all go
 * through it, which is why they agree. Items and fields are added after `create`, so only they can
 * lead back to the object.
 */
export interface Kind {
  /** Its name on the wire. */
  readonly tag: string;
  /** What `create` needs. */
  state?(value: object): unknown;
  /** @param state May be anything when it comes from the wire. */
  create(state: unknown): object;
  readonly items?: {
    of(value: object): unknown[];
    add(made: object, items: readonly unknown[]): void;
    step(index: number): PathStep;
  };
  /** An object whose own enumerable fields are to cross. */
  fields?(value: object): object;
  /** A field that cannot cross is left out, so that the error still arrives. */
  readonly isError?: true;
  /** Why this one object cannot cross, although its kind can. */
  problemOf?(value: object): string | undefined;
  /** Its state may be an object that is also found elsewhere in the value. */
  readonly sharesState?: true;
  /** About how many microseconds `create` takes, for a kind that a short state can make slow. */
  parseTime?(state: unknown): number;
  /** Its state is a length, which may count empty slots. */
  readonly isArray?: true;
  /** It cannot carry fields, so a subclass needs its own `encode`. */
  readonly sealed?: true;
}

/** Sets an own field, without running a setter such as `__proto__`. */
export function setField(target: object, key: string, value: unknown): void {
  if (!(key in target)) (target as Fields)[key] = value;
  else if (Object.hasOwn(target, key)) Object.defineProperty(target, key, { value });
  else {
    const field = { value, enumerable: true, writable: true, configurable: true };
    Object.defineProperty(target, key, field);
  }
}

export function expectState(holds: boolean): asserts holds {
  if (!holds) throw new TypeError('The state does not fit the kind of object');
}

export const isEnumerable = (value: object, key: PropertyKey): boolean =>
  Object.prototype.propertyIsEnumerable.call(value, key);

export const stepOf = (kind: Kind, key: string): PathStep =>
  kind.isArray && /^\d+$/.test(key) ? Number(key) : key;

export const itself = (value: object): object => value;

export const PLAIN: Kind = { tag: '$Object', create: () => ({}), fields: itself };

export const NO_PROTOTYPE: Kind = {
  tag: '$Dictionary',
  create: () => Object.create(null) as object,
  fields: itself,
};

/** Only arrays with empty slots or named fields need it. */
export const ARRAY: Kind = {
  tag: '$Array',
  isArray: true,
  state: (value) => (value as unknown[]).length,
  create: (length) => Object.assign([], { length }),
  fields: itself,
};

/** Whether an array has an item at every index, and no other field. */
export function isDense(array: readonly unknown[]): boolean {
  // Object.keys would make a string of each index.
  if (Object.values(array).length !== array.length) return false;
  return !array.includes(undefined) || Object.keys(array).at(-1) === String(array.length - 1);
}

/** It has no `state`: the walk copies or encodes the bytes itself. */
export const BUFFER: Kind = {
  tag: '$Buffer',
  sealed: true,
  create(base64) {
    expectState(typeof base64 === 'string');
    return Buffer.from(base64, 'base64');
  },
};

const DATE: Kind = {
  tag: '$Date',
  state: (value) => Date.prototype.getTime.call(value),
  create(time) {
    expectState(typeof time === 'number');
    return new Date(time);
  },
};

const REGEXP: Kind = {
  tag: '$RegExp',
  parseTime(text) {
    if (typeof text !== 'string' || !/^[a-z]*[uv]/.test(text)) return 0;
    const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
    const classes = count(/^[a-z]*v/.test(text) ? /\\p|\\w|\[/gi : /\\p/gi);
    return 200 * classes + 20_000 * count(/\\p\{(RGI_|Basic_Emoji)/g);
  },
  state: (value) => `${(value as RegExp).flags}/${(value as RegExp).source}`,
  create(text) {
    expectState(typeof text === 'string' && text.includes('/'));
    const slash = text.indexOf('/');
    return new RegExp(text.slice(slash + 1), text.slice(0, slash));
  },
};

const MAP: Kind = {
  tag: '$Map',
  create: () => new Map(),
  items: {
    of(value) {
      const items: unknown[] = [];
      Map.prototype.forEach.call(value, (item, key) => items.push(key, item));
      return items;
    },
    add(made, items) {
      expectState(items.length % 2 === 0);
      for (let i = 0; i < items.length; i += 2)
        Map.prototype.set.call(made, items[i], items[i + 1]);
    },
    step: (index) => ({ text: `.${index % 2 === 0 ? 'keys' : 'values'}()[${index >> 1}]` }),
  },
};

const SET: Kind = {
  tag: '$Set',
  create: () => new Set(),
  items: {
    of: (value) => [...Set.prototype.values.call(value)],
    add: (made, items) => items.forEach((item) => Set.prototype.add.call(made, item)),
    step: (index) => ({ text: `.values()[${index}]` }),
  },
};

const ARRAY_BUFFER: Kind = {
  tag: '$ArrayBuffer',
  state(value) {
    expectState(types.isArrayBuffer(value));
    return Buffer.from(value);
  },
  create(bytes) {
    expectState(Buffer.isBuffer(bytes));
    return new Uint8Array(bytes).buffer;
  },
};

const view = (name: string): Kind => ({
  tag: `$${name}`,
  sharesState: true,
  sealed: true,
  state(value) {
    const { buffer, byteOffset, byteLength } = value as ArrayBufferView;
    if (types.isArrayBuffer(buffer) && byteLength === buffer.byteLength) return buffer;
    // The rest of the memory may be Node's pool, which holds the bytes of other requests.
    return new Uint8Array(buffer, byteOffset, byteLength).slice().buffer;
  },
  create(buffer) {
    expectState(types.isArrayBuffer(buffer));
    return Reflect.construct(Reflect.get(globalThis, name), [buffer]) as object;
  },
});

const boxed = (type: { name: string; prototype: { valueOf(): unknown } }): Kind => ({
  tag: `$${type.name}`,
  sealed: true,
  state: (value) => type.prototype.valueOf.call(value),
  create(primitive) {
    expectState(typeof primitive === type.name.toLowerCase());
    return Object(primitive) as object;
  },
});

const VIEWS = [
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float16Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
];

/** Each tag is `$` and the name of the class. */
export const BUILT_IN: readonly Kind[] = [
  PLAIN,
  ARRAY,
  DATE,
  REGEXP,
  MAP,
  SET,
  ARRAY_BUFFER,
  ...VIEWS.filter((name) => name in globalThis).map(view),
  ...[Boolean, Number, String, BigInt].map(boxed),
];
