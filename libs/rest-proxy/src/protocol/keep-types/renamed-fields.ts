// `@Expose({ name })` gives a field another name in a copy. class-transformer has no public way to
// ask for that name, so these copy the field as `null`, which every `@Type` leaves alone, and see
// where it lands.
import { attempt, isObject } from '../kind-of.js';
import type { FieldPairs, Fields } from './transformed.js';

type Transformer = Pick<typeof import('class-transformer'), 'plainToInstance'>;
type Names = Map<string, string | undefined>;

const isInstance = (value: Fields): boolean =>
  typeof value.constructor === 'function' && value.constructor !== Object;

function namesOf(cache: WeakMap<object, Names>, type: object): Names {
  if (!cache.has(type)) cache.set(type, new Map());
  return cache.get(type)!;
}

/** Ignores errors, since the app's `@Transform` may throw on the `null` that we pass in. */
const tryCopy = (copy: () => unknown): Fields => Object(attempt(copy));

const properties = new WeakMap<object, Names>();

/** The property of a class that `plainToInstance` fills from this key. */
export function propertyFor(
  transformer: Transformer,
  type: unknown,
  key: string,
  groups?: string[],
): string {
  const known = namesOf(properties, type as object);
  if (known.has(key)) return known.get(key)!;
  const from = (plain: object): Fields =>
    tryCopy(() => transformer.plainToInstance(type as new () => object, plain, { groups }));
  const [probe, blank] = [from({ [key]: null }), from({})];
  const name = Object.keys(probe).find((each) => probe[each] === null && blank[each] !== null);
  // Only the class's own names are kept, since a caller can make up any number of others.
  if (name !== undefined && name !== key) known.set(key, name);
  return name ?? key;
}

/** Pairs the fields of parsed data with those of the instance that `plainToInstance` made of it. */
export const parsedFields =
  (transformer: Transformer | undefined, groups?: string[]): FieldPairs =>
  (original, copy) =>
    Object.entries(original).map(([key, field]) => {
      const renamed =
        transformer && isObject(field) && !Object.hasOwn(copy, key) && isInstance(copy);
      return [renamed ? propertyFor(transformer, copy.constructor, key, groups) : key, field];
    });

/** The getters that an object inherits, except those of `Object.prototype`. */
function inheritedGetters(object: object): string[] {
  const owner = Object.getPrototypeOf(object) as object | null;
  if (!owner || !Object.getPrototypeOf(owner)) return [];
  const members = Object.entries(Object.getOwnPropertyDescriptors(owner));
  return [...members.filter(([, { get }]) => get).map(([key]) => key), ...inheritedGetters(owner)];
}

const sources = new WeakMap<object, Names>();

/** Pairs the fields of a serializer's output with the instance's fields and getters. */
export function serializedFields(serialize: (instance: object) => unknown): FieldPairs {
  function sourceOf(original: Fields, copy: Fields, name: string): string | undefined {
    const known = namesOf(sources, original.constructor);
    if (known.has(name)) return known.get(name);
    // The target is a copy, since a proxy cannot hide a field of a frozen object.
    const without = (key: string): object =>
      new Proxy(Object.setPrototypeOf({ ...original }, Object.getPrototypeOf(original)) as object, {
        get: (_copy, each) => (each === key ? null : Reflect.get(original, each)),
      });
    const source = [...Object.keys(original), ...inheritedGetters(original)].find(
      (key) => !Object.hasOwn(copy, key) && tryCopy(() => serialize(without(key)))[name] === null,
    );
    known.set(name, source);
    return source;
  }

  return (original, copy) =>
    Object.keys(copy)
      .filter((name) => isObject(copy[name]))
      .map((name) => {
        const key =
          name in original || !isInstance(original) ? name : sourceOf(original, copy, name);
        return [name, key === undefined ? undefined : original[key]];
      });
}
