// One walk both copies a value and encodes it, so that the two refuse the same things.
//
// The encoding is JSON. What JSON cannot hold is an array that starts with a tag:
// `[tag, state, items, fields]`, of which a kind uses what it needs. `["$ref", n]` is the nth
// object met, and an array of the user's that looks tagged gets a `"$"` in front.
import { isTooLarge, MAX_CALL_SIZE, TOO_LARGE } from '../protocol/provider-call.js';
import type { ClassTable } from './classes.js';
import { substituteFor } from './error-kinds.js';
import {
  ARRAY,
  BUFFER,
  isDense,
  PLAIN,
  setField,
  stepOf,
  type Fields,
  type Kind,
} from './kinds.js';
import {
  ARGUMENTS,
  MAX_DEPTH,
  MAX_HOLES,
  MAX_PARSE_TIME,
  pathOf,
  problemOfScalar,
  RESULT,
  TOO_DEEP,
  TOO_SLOW,
  TOO_SPARSE,
  ValueRefusal,
  type PathStep,
} from './refusal.js';

/** Up to this many objects, searching a list is faster than making a Map. */
const FEW = 24;

/** The most bytes that JSON needs for one character. */
const ESCAPED = 6;

const NO_STEP: PathStep = { text: '' };

export const looksTagged = (first: unknown): first is string =>
  typeof first === 'string' && first.charCodeAt(0) === 0x24;

const isScalar = (value: unknown): boolean =>
  typeof value === 'string' || typeof value === 'number' || value === undefined;

const isShort = (value: unknown): boolean =>
  typeof value === 'string' ? value.length < 4096 : isScalar(value);

function encodeScalar(value: unknown): unknown {
  if (value === undefined) return ['$undefined'];
  // Unlike decimal, hexadecimal converts in linear time.
  if (typeof value === 'bigint') return ['$bigint', value.toString(16)];
  if (Object.is(value, -0)) return ['$number', '-0'];
  return Number.isFinite(value) ? value : ['$number', String(value)];
}

class Walk {
  /** About how many characters the value has as text. */
  length = 0;
  private readonly seen: object[] = [];
  private index: Map<object, number> | undefined;
  /** What each object of `seen` became; `undefined` until it is created. */
  private readonly made: unknown[] = [];
  /** The steps to the current value, from which a path is made only on failure. */
  private readonly trail: PathStep[] = [];
  private holes = 0;
  private parseTime = 0;

  constructor(
    private readonly table: ClassTable,
    private readonly root: string,
    private readonly encoding: boolean,
  ) {}

  run(value: unknown): unknown {
    try {
      if (this.root !== ARGUMENTS) return this.visit(value);
      return this.list(value as unknown[], this.meet(value as object));
    } catch (cause) {
      if (cause instanceof ValueRefusal) throw cause;
      return this.refuse('could not be read: a getter, encode() or decode() threw', { cause });
    }
  }

  private refuse(problem: string, options?: ErrorOptions): never {
    throw new ValueRefusal(`${pathOf(this.root, this.trail)} ${problem}`, options);
  }

  private child(value: unknown, step: PathStep): unknown {
    this.length += typeof value === 'string' ? value.length + 1 : 8;
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
    if (typeof value === 'number') return this.encoding ? encodeScalar(value) : value;
    this.trail.push(step);
    const made = this.visit(value);
    this.trail.pop();
    return made;
  }

  private visit(value: unknown): unknown {
    if (typeof value === 'object') return value && this.object(value);
    if (typeof value === 'string' || typeof value === 'boolean') return value;
    if (typeof value === 'function' || typeof value === 'symbol') {
      this.refuse(problemOfScalar(value));
    }
    return this.encoding ? encodeScalar(value) : value;
  }

  private meet(value: object): number {
    const id = this.seen.push(value) - 1;
    this.made.push(undefined);
    if (this.index) this.index.set(value, id);
    else if (id === FEW) this.index = new Map(this.seen.map((object, at) => [object, at]));
    return id;
  }

  private object(value: object): unknown {
    const met = this.index ? (this.index.get(value) ?? -1) : this.seen.indexOf(value);
    if (met >= 0) {
      const made = this.made[met];
      if (made === undefined) this.refuse('leads back to itself through encode(); leave that out');
      return this.encoding ? ['$ref', met] : made;
    }
    if (this.trail.length >= MAX_DEPTH) this.refuse(TOO_DEEP);
    const id = this.meet(value);
    const prototype = Object.getPrototypeOf(value) as object | null;
    const kind = prototype === Object.prototype ? PLAIN : this.table.kindOf(prototype);
    if (kind === PLAIN) {
      const isInstance = prototype !== Object.prototype && this.root === RESULT;
      const lost = isInstance && this.table.problemAsResult(value, prototype!);
      return lost ? this.refuse(lost) : this.record(value as Fields, id);
    }
    if (kind === ARRAY && isDense(value as unknown[])) return this.list(value as unknown[], id);
    if (typeof kind === 'string') this.refuse(kind);
    if (kind !== BUFFER) return this.special(value, kind, id);
    const bytes = value as Buffer;
    this.length += bytes.length;
    const made = this.encoding ? [kind.tag, bytes.toString('base64')] : Buffer.from(bytes);
    return (this.made[id] = made);
  }

  private record(value: Fields, id: number): Fields {
    const made: Fields = (this.made[id] = {});
    // V8 reads fields faster in this form of loop than by Object.keys.
    for (const key in value) {
      if (!Object.prototype.hasOwnProperty.call(value, key)) continue;
      this.length += key.length;
      const field = this.child(value[key], key);
      if (key === '__proto__') setField(made, key, field);
      else made[key] = field;
    }
    return made;
  }

  private list(value: readonly unknown[], id: number): unknown[] {
    const made: unknown[] = (this.made[id] = []);
    if (this.encoding && looksTagged(value[0])) made.push('$');
    for (let i = 0; i < value.length; i++) made.push(this.child(value[i], i));
    return made;
  }

  private special(value: object, kind: Kind, id: number): object {
    const problem = kind.problemOf?.(value);
    if (problem) this.refuse(problem);
    if (kind.isArray) {
      this.holes += Math.max(0, (value as unknown[]).length - Object.keys(value).length);
      if (this.holes > MAX_HOLES) this.refuse(TOO_SPARSE);
    }
    const state = kind.state ? this.child(kind.state(value), NO_STEP) : null;
    if (kind.parseTime && (this.parseTime += kind.parseTime(state)) > MAX_PARSE_TIME)
      this.refuse(TOO_SLOW);
    const made = this.encoding ? [kind.tag, state] : kind.create(state);
    if (Object(made) !== made) this.refuse('was not made by its decode(); return an instance');
    this.made[id] = made;
    const items = kind.items?.of(value).map((item, i) => this.child(item, kind.items!.step(i)));
    if (!this.encoding) {
      if (items) kind.items!.add(made, items);
      if (kind.fields) this.fields(value, kind, made);
    } else if (kind.fields) (made as unknown[]).push(items ?? null, this.fields(value, kind, {}));
    else if (items) (made as unknown[]).push(items);
    return made;
  }

  private fields(value: object, kind: Kind, made: object): object {
    const fields = kind.fields!(value) as Fields;
    for (const key of Object.keys(fields)) {
      const field = fields[key];
      if (!kind.isError) setField(made, key, this.child(field, stepOf(kind, key)));
      else if (!this.tryField(made, key, field)) {
        const substitute = substituteFor(value, key, field);
        if (substitute !== undefined) this.tryField(made, key, substitute);
      }
    }
    return made;
  }

  /** Sets a field if all of it can cross. If not, the walk is as it was before. */
  private tryField(made: object, key: string, field: unknown): boolean {
    const { holes, parseTime } = this;
    const met = this.seen.length;
    const depth = this.trail.length;
    try {
      setField(made, key, this.child(field, key));
      return true;
    } catch {
      for (const object of this.seen.splice(met)) this.index?.delete(object);
      this.made.length = met;
      this.trail.length = depth;
      this.holes = holes;
      this.parseTime = parseTime;
      return false;
    }
  }
}

/**
 * What `decode(encode(value))` gives, without the text.
 * @param root The start of a refusal's path, such as `the result`.
 */
export const copy = (value: unknown, table: ClassTable, root: string): unknown =>
  isScalar(value) ? value : new Walk(table, root, false).run(value);

/** An object that two arguments share stays shared. */
export function copyArguments(args: readonly unknown[], table: ClassTable): unknown[] {
  if (args.every(isShort)) return args.slice();
  const walk = new Walk(table, ARGUMENTS, false);
  const made = walk.run(args) as unknown[];
  // Only the text shows whether a remote call would take them, so large ones are encoded too.
  if (walk.length * ESCAPED > MAX_CALL_SIZE && isTooLarge(encodeArguments(made, table)))
    throw new RangeError(TOO_LARGE);
  return made;
}

export const encode = (value: unknown, table: ClassTable, root: string): string =>
  JSON.stringify(new Walk(table, root, true).run(value));

export const encodeArguments = (args: readonly unknown[], table: ClassTable): string =>
  encode(args, table, ARGUMENTS);
