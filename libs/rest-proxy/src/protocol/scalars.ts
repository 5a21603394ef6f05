import { types } from 'node:util';

/** The types that travel as text, by the letter that type hints give them. */
export type ScalarCode = 's' | 'n' | 'b' | 'd' | 'i';

export interface Scalar {
  readonly code: ScalarCode;
  /** Completes "must be ...". */
  readonly expected: string;
  readonly is: (value: unknown) => boolean;
  /** The value that the text spells exactly, or `undefined`. */
  readonly parse: (text: string) => unknown;
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INTEGER = /^[+-]?\d+$/;
const ISO_DATE =
  /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d))?$/;

function parseNumber(text: string): number | undefined {
  const value = Number(text);
  if (Number.isSafeInteger(value) && INTEGER.test(text)) return value;
  // Refuse an integer that a number would round: a long id would become a different one.
  const rounded = INTEGER.test(text) && String(value) !== text;
  return DECIMAL.test(text) && Number.isFinite(value) && !rounded ? value : undefined;
}

function parseDate(text: string): Date | undefined {
  const match = ISO_DATE.exec(text);
  // Date rolls 30 February over into March.
  if (!match || new Date(match[1]!).getUTCDate() !== Number(match[2])) return undefined;
  const date = new Date(text);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

export const SCALARS: Readonly<Record<ScalarCode, Scalar>> = {
  s: { code: 's', expected: 'text', is: (value) => typeof value === 'string', parse: String },
  n: { code: 'n', expected: 'a number', is: Number.isFinite, parse: parseNumber },
  b: {
    code: 'b',
    expected: 'true or false',
    is: (value) => typeof value === 'boolean',
    parse: (text) => (text === 'true' ? true : text === 'false' ? false : undefined),
  },
  d: {
    code: 'd',
    expected: 'an ISO 8601 date, with Z or an offset after any time',
    is: (value) => types.isDate(value) && !Number.isNaN(value.getTime()),
    parse: parseDate,
  },
  i: {
    code: 'i',
    expected: 'an integer',
    is: (value) => typeof value === 'bigint',
    parse: (text) => (INTEGER.test(text) ? BigInt(text) : undefined),
  },
};

const BY_TYPE = new Map<unknown, Scalar>([
  [String, SCALARS.s],
  [Number, SCALARS.n],
  [Boolean, SCALARS.b],
  [BigInt, SCALARS.i],
]);

/** Fake timers replace `Date`, so a declared type may be another function than the global one. */
const isDateClass = (type: unknown): boolean =>
  typeof type === 'function' && 'UTC' in type && 'now' in type;

export const scalarOfType = (type: unknown): Scalar | undefined =>
  BY_TYPE.get(type) ?? (isDateClass(type) ? SCALARS.d : undefined);

/** The scalar that a value is, if it is a valid one. */
export function scalarOfValue(value: unknown): Scalar | undefined {
  if (typeof value === 'string') return SCALARS.s;
  if (typeof value === 'number') return Number.isFinite(value) ? SCALARS.n : undefined;
  if (typeof value === 'boolean') return SCALARS.b;
  if (typeof value === 'bigint') return SCALARS.i;
  return SCALARS.d.is(value) ? SCALARS.d : undefined;
}

export const scalarText = (value: unknown): string =>
  typeof value === 'object' && types.isDate(value) ? value.toISOString() : String(value);
