// Looks at a value as a copy would, but runs none of the app's code: no getter, no trap of a Proxy
// and no `encode`. What only those could show goes unseen. (Probing a class runs its `@Transform`s.)
import { types } from 'node:util';
import { LIST_IT, type ClassTable } from './classes.js';
import { PLAIN, stepOf, type Kind } from './kinds.js';
import { chainOf, classNameOf, UNNAMED } from './prototypes.js';
import {
  MAX_DEPTH,
  MAX_HOLES,
  pathOf,
  problemOfScalar,
  RESULT,
  TOO_DEEP,
  TOO_SPARSE,
  type PathStep,
} from './refusal.js';

/** A survey stops here, so that a huge result does not hold up the app. */
const MAX_OBJECTS = 10_000;
const MAX_BYTES = 65_536;

export interface Finding {
  readonly path: string;
  /** What is there and the fix, as in a `ValueRefusal`. */
  readonly problem: string;
  /** False if it arrives all the same, as an error does with what it can. */
  readonly refused: boolean;
}

type Entry = readonly [step: PathStep, value: unknown];

interface Place {
  readonly parent?: Place;
  readonly step?: PathStep;
  readonly depth: number;
  readonly inError: boolean;
}

const CONTENT: PathStep = { text: '' };

const isBinary = (value: object): value is ArrayBufferView | ArrayBufferLike =>
  ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value);

function bytesOf(value: ArrayBufferView | ArrayBufferLike): string {
  const bytes = ArrayBuffer.isView(value)
    ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
    : Buffer.from(value);
  return bytes.toString('latin1', 0, MAX_BYTES);
}

/** What an object holds directly. */
function entriesOf(value: object, kind: Kind): Entry[] {
  if (isBinary(value)) return [[CONTENT, bytesOf(value)]];
  const entries = kind.items?.of(value).map((item, i): Entry => [kind.items!.step(i), item]) ?? [];
  if (types.isDate(value)) entries.push([CONTENT, Date.prototype.getTime.call(value)]);
  if (!kind.fields) return entries;
  const keys = Object.keys(value);
  if (kind.isError && Object.hasOwn(value, 'cause')) keys.push('cause');
  for (const key of keys) {
    entries.push([stepOf(kind, key), Object.getOwnPropertyDescriptor(value, key)!.value]);
  }
  if (kind.isArray) entries.push([CONTENT, (value as unknown[]).length]);
  return entries;
}

const differs = ([step, value]: Entry, other: Entry | undefined): boolean =>
  !other || !Object.is(value, other[1]) || (typeof step !== 'object' && step !== other[0]);

/** What in a value could not cross, and whether the value changes later. */
export class Survey {
  readonly findings: Finding[] = [];
  /** A low estimate of its bytes, once it is encoded. */
  size = 0;
  private readonly seen = new Set<object>();
  private readonly records: { value: object; kind: Kind; entries: Entry[]; place: Place }[] = [];

  constructor(
    value: unknown,
    private readonly table: ClassTable,
    private readonly root: string,
    /** Whether the app tests for a class of this name with `instanceof`. */
    private readonly isTested: (name: string) => boolean,
  ) {
    this.visit(value, { depth: 0, inError: false });
  }

  /** The path of the first thing that is no longer as it was. */
  change(): string | undefined {
    for (const { value, kind, entries, place } of this.records) {
      const now = entriesOf(value, kind);
      const changed = entries.find((entry, i) => differs(entry, now[i])) ?? now[entries.length];
      if (changed) return this.pathOf({ ...place, parent: place, step: changed[0] });
    }
    return undefined;
  }

  private pathOf(place: Place): string {
    const steps: PathStep[] = [];
    for (let at = place; at.parent; at = at.parent) steps.unshift(at.step!);
    return pathOf(this.root, steps);
  }

  private report(place: Place, problem: string, refused = !place.inError): void {
    if (this.findings.some((finding) => finding.problem === problem)) return;
    this.findings.push({ path: this.pathOf(place), problem, refused });
  }

  private reportClass(prototype: object, place: Place): void {
    const name = classNameOf(prototype);
    // Node's own errors have such classes, which nobody can list or test for.
    if (name === UNNAMED) return;
    this.report(place, `would no longer be an instance of ${name}; add it to "classes"`, false);
  }

  private visit(value: unknown, place: Place): void {
    if (typeof value === 'string' && place.step !== CONTENT) this.size += value.length;
    if (typeof value === 'function' || typeof value === 'symbol') {
      return this.report(place, problemOfScalar(value));
    }
    if (typeof value !== 'object' || value === null || types.isProxy(value)) return;
    if (this.seen.has(value) || this.seen.size >= MAX_OBJECTS) return;
    if (place.depth >= MAX_DEPTH) return this.report(place, TOO_DEEP);
    this.seen.add(value);
    const prototype = Object.getPrototypeOf(value) as object | null;
    const kind = this.table.kindOf(prototype);
    if (typeof kind === 'string') return this.visitRefused(value, kind, place);
    const lost =
      this.root === RESULT && kind === PLAIN && this.table.problemAsResult(value, prototype!);
    if (lost) return this.visitRefused(value, lost, place);
    const problem = kind.problemOf?.(value);
    if (problem) return this.report(place, problem);
    if (prototype && !this.table.keeps(prototype)) {
      const matters =
        kind.isError ??
        chainOf(prototype).some(
          (link) => !this.table.keeps(link) && this.isTested(classNameOf(link)),
        );
      if (matters) this.reportClass(prototype, place);
    }
    this.visitEntries(value, kind, place);
  }

  /** Looks inside too, so that one rehearsal names all the classes that have to be listed. */
  private visitRefused(value: object, problem: string, place: Place): void {
    this.report(place, problem);
    if (!problem.endsWith(LIST_IT) || place.inError) return;
    const [found, recorded] = [this.findings.length, this.records.length];
    this.visitEntries(value, PLAIN, place);
    const obstacle = this.findings.slice(found).find((each) => !each.problem.includes('"classes"'));
    if (!obstacle) return;
    // It holds a connection or the like, so listing its class would not help. Report only that.
    this.findings.splice(found, Infinity, obstacle);
    this.records.length = recorded;
  }

  private visitEntries(value: object, kind: Kind, place: Place): void {
    const entries = entriesOf(value, kind);
    if (isBinary(value)) this.size += (value.byteLength * 4) / 3;
    if (kind.isArray && (value as unknown[]).length - entries.length >= MAX_HOLES) {
      this.report(place, TOO_SPARSE);
    }
    this.records.push({ value, kind, entries, place });
    const inError = place.inError || kind.isError === true;
    for (const [step, inner] of entries) {
      this.visit(inner, { parent: place, step, depth: place.depth + 1, inError });
    }
  }
}
