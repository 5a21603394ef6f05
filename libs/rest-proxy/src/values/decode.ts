// Reads what walk.ts writes. The text is not trusted.
import { CODED, listedNameOf, type ClassTable } from './classes.js';
import { isRecord } from '../options/checks.js';
import { BUFFER, setField, type Fields, type Kind } from './kinds.js';
import {
  MalformedValueError,
  MAX_DEPTH,
  MAX_HOLES,
  MAX_PARSE_TIME,
  UndecodableError,
  UnknownClassError,
} from './refusal.js';
import { looksTagged } from './walk.js';

const NUMBERS = new Map<unknown, number>([
  ['NaN', NaN],
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
  ['-0', -0],
]);

/**
 * Nesting is checked before parsing only above this length. A shorter text parses quickly anyway.
 */
const LONG_TEXT = 65_536;

function malformed(problem: string): never {
  throw new MalformedValueError(`the value ${problem}`);
}

const tooDeep = (): never => malformed(`is nested more than ${MAX_DEPTH} levels deep`);

/** Spares JSON.parse from building millions of nested arrays. A level takes two brackets at most. */
function checkNesting(text: string): void {
  let open = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x22) at = endOfString(text, at);
    else if (code === 0x5d || code === 0x7d) open--;
    else if ((code === 0x5b || code === 0x7b) && ++open > 2 * MAX_DEPTH + 1) tooDeep();
  }
}

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1;
    while (text.charCodeAt(before) === 0x5c) before--;
    if ((end - before) % 2 === 1) return end;
  }
  return text.length;
}

function bigIntOf(text: unknown): bigint {
  if (typeof text !== 'string' || !/^-?[\da-f]+$/.test(text)) malformed('has a wrong BigInt');
  return text.startsWith('-') ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`);
}

/** Turns parsed JSON into the value, in place where it can. */
class Reader {
  /** Every object so far, in the order that `$ref` counts; `undefined` until it is created. */
  private readonly made: (object | undefined)[] = [];
  private holes = 0;
  private parseTime = 0;

  constructor(private readonly table: ClassTable) {}

  read(node: unknown, depth: number): unknown {
    if (typeof node !== 'object' || node === null) return node;
    if (!Array.isArray(node)) return this.record(node as Fields, depth);
    const [tag, state] = node as unknown[];
    if (!looksTagged(tag)) return this.list(node, depth);
    switch (tag) {
      case '$':
        return this.list(node.slice(1), depth);
      case '$undefined':
        return undefined;
      case '$number':
        return NUMBERS.get(state) ?? malformed('has a wrong number');
      case '$bigint':
        return bigIntOf(state);
      case '$ref':
        return (
          (typeof state === 'number' && this.made[state]) || malformed('has a wrong reference')
        );
      default:
        return this.special(this.kindOf(tag), node, depth);
    }
  }

  private meet(object: object | undefined, depth: number): number {
    if (depth >= MAX_DEPTH) tooDeep();
    return this.made.push(object) - 1;
  }

  private record(node: Fields, depth: number): Fields {
    this.meet(node, depth);
    for (const key of Object.keys(node)) {
      const field = node[key];
      if (typeof field !== 'object' || field === null) continue;
      const value = this.read(field, depth + 1);
      // JSON.parse made each key an own field, so not even `__proto__` reaches a setter.
      if (value !== field) node[key] = value;
    }
    return node;
  }

  private list(node: unknown[], depth: number): unknown[] {
    this.meet(node, depth);
    return this.items(node, depth);
  }

  private items(node: unknown[], depth: number): unknown[] {
    for (let i = 0; i < node.length; i++) {
      if (typeof node[i] === 'object') node[i] = this.read(node[i], depth + 1);
    }
    return node;
  }

  private kindOf(tag: string): Kind {
    const kind = this.table.kindByTag(tag);
    if (kind) return kind;
    const name = listedNameOf(tag);
    if (name === undefined) malformed('has an unknown tag');
    throw new UnknownClassError(name);
  }

  private special(kind: Kind, [, state, items, fields]: unknown[], depth: number): object {
    const id = this.meet(undefined, depth);
    if (fields !== undefined && (kind.sealed || !isRecord(fields))) malformed('has wrong fields');
    const keys = fields ? Object.keys(fields) : [];
    if (kind.isArray) this.countHoles(state, keys);
    const made = (this.made[id] = this.create(kind, state, depth));
    if (kind.items) {
      if (!Array.isArray(items)) malformed('has wrong items');
      kind.items.add(made, this.items(items, depth));
    }
    for (const key of keys) setField(made, key, this.read(fields![key], depth + 1));
    if (kind.isArray && (made as unknown[]).length !== state) malformed('has a wrong array');
    return made;
  }

  private countHoles(length: unknown, keys: readonly string[]): void {
    if (typeof length !== 'number' || keys.includes('length')) malformed('has a wrong array');
    this.holes += Math.max(0, length - keys.length);
    if (this.holes > MAX_HOLES) malformed(`has more than ${MAX_HOLES} empty slots`);
  }

  private create(kind: Kind, node: unknown, depth: number): object {
    // A short reference could otherwise have a large state copied again and again.
    const isReference = Array.isArray(node) && node[0] === '$ref';
    if (isReference && !kind.sharesState) malformed('has a wrong reference');
    const state = kind === BUFFER ? node : this.read(node, depth + 1);
    this.parseTime += kind.parseTime?.(state) ?? 0;
    if (this.parseTime > MAX_PARSE_TIME) malformed('has too many Unicode properties in a RegExp');
    if (!kind.tag.startsWith(CODED)) return kind.create(state);
    try {
      const made = kind.create(state);
      if (Object(made) === made) return made;
    } catch (cause) {
      throw new UndecodableError(`the decode() of ${listedNameOf(kind.tag)} threw`, { cause });
    }
    throw new UndecodableError(`the decode() of ${listedNameOf(kind.tag)} returned no instance`);
  }
}

/** Throws `UnknownClassError` for a class that the table lacks, or else `MalformedValueError`. */
export function decode(text: string, table: ClassTable): unknown {
  if (text.length > LONG_TEXT) checkNesting(text);
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    // The parser's message would quote the text.
    malformed('is not JSON');
  }
  try {
    return new Reader(table).read(parsed, 0);
  } catch (cause) {
    if (cause instanceof MalformedValueError || cause instanceof UnknownClassError) throw cause;
    throw new MalformedValueError('the value has an object that cannot be built', { cause });
  }
}
