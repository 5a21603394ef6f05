// The option `classes`: its checks, and the table that says how each class's instances cross.
import { aFunction, isRecord, listOf, shape, type Check } from '../options/checks.js';
import { errorKind, knownErrorByTag, knownErrorOf } from './error-kinds.js';
import { BUFFER, BUILT_IN, isEnumerable, itself, NO_PROTOTYPE, PLAIN, type Kind } from './kinds.js';
import { processBoundProblemOf } from './process-bound.js';
import {
  chainOf,
  classNameOf,
  constructorOf,
  decoratorsOf,
  memberOf,
  nativeNameOf,
  usesPrivateMembers,
} from './prototypes.js';
import { loadSerializerRules, transformedFieldOf } from './serializer-rules.js';

/** A class in `classes`. It may be abstract, or have a private constructor. */
export interface ListedClass {
  readonly name: string;
  readonly prototype: object;
}

/** An entry of `classes` for a class whose fields are private, or are not all that it needs. */
export interface ClassCodec {
  readonly class: ListedClass;
  /** Returns any value that can cross. */
  encode(instance: object): unknown;
  /** Makes an instance from what `encode` returned. */
  decode(data: never): object;
}

/** A class whose instances arrive as instances. Alone, it crosses as its own enumerable fields. */
export type ClassOption = ListedClass | ClassCodec;

export const CODED = '$coded:';
const LISTED = '$class:';

const BY_TAG = new Map([...BUILT_IN, BUFFER, NO_PROTOTYPE].map((kind) => [kind.tag, kind]));

const isCodec = (option: ClassOption): option is ClassCodec => typeof option !== 'function';
const classOf = (option: ClassOption): ListedClass => (isCodec(option) ? option.class : option);

/** The kind of a class that needs no listing. */
function builtInKindOf(prototype: object): Kind | undefined {
  if (prototype === Buffer.prototype) return BUFFER;
  const name = nativeNameOf(prototype);
  return (name && BY_TAG.get(`$${name}`)) || knownErrorOf(prototype, name);
}

/** What a listed class extends, or `undefined` if its state is not in its fields. */
function baseKindOf(prototype: object): Kind | undefined {
  for (const link of chainOf(prototype)) {
    const kind = builtInKindOf(link);
    if (kind) return kind.sealed ? undefined : kind;
    if (nativeNameOf(link) || usesPrivateMembers(link)) return undefined;
  }
  return PLAIN;
}

function listedKind(option: ClassOption): Kind {
  const { name, prototype } = classOf(option);
  if (isCodec(option)) {
    return {
      tag: CODED + name,
      sealed: true,
      sharesState: true,
      state: (instance) => option.encode(instance),
      create: (data) => option.decode(data as never),
    };
  }
  const base = baseKindOf(prototype) ?? PLAIN;
  const tag = LISTED + name;
  if (base.isError) return errorKind(tag, prototype);
  const create = (state: unknown): object =>
    base === PLAIN
      ? Object.create(prototype)
      : Object.setPrototypeOf(base.create(state), prototype);
  const problemOf = (instance: object): string | undefined =>
    Object.getOwnPropertySymbols(instance).some((key) => isEnumerable(instance, key))
      ? `has a field whose key is a symbol; list { class: ${name}, encode, decode } in "classes"`
      : undefined;
  return { ...base, tag, create, problemOf, fields: itself };
}

const aClass: Check = (value, name) => {
  if (typeof value !== 'function' || !isRecord(value.prototype) || value === Object) {
    const hint = value === undefined ? '; is it imported in a circle?' : '';
    return [`${name} must be a class of your own or of a library${hint}`];
  }
  return value.name ? [] : [`${name} must be a class with a name, by which both ends know it`];
};

/** Reading a class's source is slow, and each method's list is checked. */
const accepted = new WeakSet<object>();

const checkEntry: Check = (value, name) => {
  if (accepted.has(value as object)) return [];
  if (isRecord(value)) {
    const missing = ['class', 'encode', 'decode'].filter((key) => value[key] === undefined);
    return [
      ...missing.map((key) => `${name}.${key} is missing`),
      ...shape({ class: aClass, encode: aFunction, decode: aFunction })(value, name),
    ];
  }
  const problems = aClass(value, name);
  if (problems.length > 0) return problems;
  const type = value as ListedClass;
  if (builtInKindOf(type.prototype) || baseKindOf(type.prototype)) {
    accepted.add(type);
    return [];
  }
  return [
    `${name}: ${type.name} has private state, which its fields would not carry; ` +
      `list it as { class: ${type.name}, encode, decode }`,
  ];
};

function nameClashes(options: readonly ClassOption[], name: string): string[] {
  const prototypes = new Map<string, object>();
  return options.map(classOf).flatMap((type) => {
    const other = prototypes.get(type.name) ?? type.prototype;
    prototypes.set(type.name, type.prototype);
    if (other === type.prototype) return [];
    return [
      `${name} has two classes named ${type.name}, and a class crosses by its name; rename one`,
    ];
  });
}

export const checkClasses: Check = (value, name) => {
  const problems = listOf(checkEntry)(value, name);
  return problems.length > 0 ? problems : nameClashes(value as ClassOption[], name);
};

/** How a refusal ends if it is enough to list the class. */
export const LIST_IT = 'add it to "classes", or pass plain data';

function problemOf(chain: readonly object[], loss: string): string {
  const names = chain.map(classNameOf);
  if (names.includes('Promise')) return 'is a promise; await it first';
  const bound = processBoundProblemOf(chain[0]!);
  if (bound) return bound;
  if (names.some((name) => /^(Stream|ReadableStream|WritableStream|Observable)$/.test(name))) {
    return `is a stream (${names[0]}); pass its data as a Buffer or an array`;
  }
  // A date or an amount, such as Luxon's or Day.js's, is made of its library's private classes.
  const isValue = chain.some((link) => !nativeNameOf(link) && Object.hasOwn(link, 'valueOf'));
  const fix =
    baseKindOf(chain[0]!) && !isValue
      ? LIST_IT
      : `add { class: ${names[0]}, encode, decode } to "classes", or pass plain data`;
  return `is an instance of ${names[0]}, which ${loss}; ${fix}`;
}

/** Says how the instances of each class cross, for one `classes` option. */
export class ClassTable {
  private readonly listed = new Map<object, Kind>();
  private readonly byTag = new Map<string, Kind>(BY_TAG);
  private readonly flattened = new WeakMap<object, object | undefined>();
  private readonly known = new WeakMap<object, Kind>();

  constructor(options: readonly ClassOption[]) {
    for (const option of options) {
      const { prototype } = classOf(option);
      if (!isCodec(option) && builtInKindOf(prototype)) continue;
      const kind = listedKind(option);
      this.listed.set(prototype, kind);
      this.byTag.set(kind.tag, kind);
    }
  }

  /** How objects with this prototype cross or, as a string, why they cannot. */
  kindOf(prototype: object | null): Kind | string {
    if (prototype === null) return NO_PROTOTYPE;
    const known = this.known.get(prototype);
    if (known) return known;
    const kind = this.classify(prototype);
    if (typeof kind !== 'string') this.known.set(prototype, kind);
    return kind;
  }

  /** Whether objects with this prototype arrive with it. */
  keeps(prototype: object): boolean {
    if (prototype === Object.prototype || prototype === Array.prototype) return true;
    return this.listed.has(prototype) || builtInKindOf(prototype) !== undefined;
  }

  /**
   * Why a result cannot cross as plain data, although its class has no members. An argument can:
   * the `@Transform` of a DTO has done its work by then.
   */
  problemAsResult(value: object, prototype: object): string | undefined {
    if (!this.flattened.has(prototype))
      this.flattened.set(prototype, this.keeps(prototype) ? undefined : constructorOf(prototype));
    const type = this.flattened.get(prototype);
    const field = type && transformedFieldOf(value, type);
    return field ? problemOf(chainOf(prototype), `has @Transform on ${field}`) : undefined;
  }

  kindByTag(tag: string): Kind | undefined {
    return this.byTag.get(tag) ?? knownErrorByTag(tag);
  }

  /** An instance crosses as the nearest class that both ends know, if it loses nothing by that. */
  private classify(prototype: object): Kind | string {
    const chain = chainOf(prototype);
    const kinds = chain.map((link) => this.listed.get(link) ?? builtInKindOf(link));
    const nearest = kinds.findIndex((kind) => kind !== undefined);
    const kind = kinds[nearest] ?? NO_PROTOTYPE;
    if (nearest === 0) return kind;
    const asError = kinds.find((kind) => kind?.isError);
    if (asError) return kind.tag.startsWith(CODED) ? kind : asError;
    // The listed class's `encode` would leave out what the subclass adds.
    if (kind.tag.startsWith(CODED)) return problemOf(chain, 'only extends a listed class');
    const dropped = nearest < 0 ? chain : chain.slice(0, nearest);
    const loss = dropped.map(memberOf).find(Boolean) ?? dropped.map(decoratorsOf).find(Boolean);
    if (loss) return problemOf(chain, loss);
    // A Date or a Map crosses without fields, but a subclass is likely to have some.
    return kind.fields || kind.sealed ? kind : { ...kind, fields: itself };
  }
}

/** The name in the tag of a listed class. */
export const listedNameOf = (tag: string): string | undefined =>
  /^\$(?:class|coded):([\p{ID_Continue}$]{1,200})$/u.exec(tag)?.[1];

interface Tables {
  table?: ClassTable;
  readonly longer: WeakMap<ClassOption, Tables>;
}

/** A trie, by which equal lists share a table. Every method has a list, and most are equal. */
const tables: Tables = { longer: new WeakMap() };

/** Throws a `TypeError` if the list is wrong: those of two levels may clash once they are joined. */
export function classTableOf(options: readonly ClassOption[] = []): ClassTable {
  let node = tables;
  for (const option of options) {
    if (!node.longer.has(option)) node.longer.set(option, { longer: new WeakMap() });
    node = node.longer.get(option)!;
  }
  if (node.table) return node.table;
  const problems = checkClasses(options, 'classes');
  if (problems.length > 0) throw new TypeError(problems.join('; '));
  void loadSerializerRules();
  return (node.table = new ClassTable(options));
}
