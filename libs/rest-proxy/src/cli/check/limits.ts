// Compares bounds, patterns and formats. `SchemaComparison` says who is writer and who reader.
import { isDeepStrictEqual } from 'node:util';
import { attempt } from '../../protocol/kind-of.js';
import { keywordOf, type Shape } from '../document/shape.js';

interface Bound {
  readonly keyword: string;
  readonly types: readonly string[];
  /** 1 for an upper bound, -1 for a lower one. */
  readonly sign: 1 | -1;
  readonly exclusive?: string;
}

const NUMBERS = ['number', 'integer'];
const BOUNDS: readonly Bound[] = [
  { keyword: 'minimum', types: NUMBERS, sign: -1, exclusive: 'exclusiveMinimum' },
  { keyword: 'maximum', types: NUMBERS, sign: 1, exclusive: 'exclusiveMaximum' },
  { keyword: 'minLength', types: ['string'], sign: -1 },
  { keyword: 'maxLength', types: ['string'], sign: 1 },
  { keyword: 'minItems', types: ['array'], sign: -1 },
  { keyword: 'maxItems', types: ['array'], sign: 1 },
  { keyword: 'minProperties', types: ['object'], sign: -1 },
  { keyword: 'maxProperties', types: ['object'], sign: 1 },
];
const WIDER_FORMAT = new Map([
  ['int32', 'int64'],
  ['float', 'double'],
]);
/** Formats that rule out no JSON value of their type. */
const HINT_FORMATS = ['', 'int64', 'double', 'password'];

/** The limits of the reader that a value from the writer may exceed, each as `maxLength 5`. */
export function unmetLimits(writer: Shape, reader: Shape): string[] {
  const bearsOn = (types: readonly string[]): boolean =>
    writer.type === 'any' || types.includes(writer.type);
  const unmet = (
    keyword: string,
    types: readonly string[],
    isMet: (wanted: unknown, given: unknown[]) => boolean,
  ): string[] =>
    keywordOf(reader, keyword)
      .filter((wanted) => bearsOn(types) && !isMet(wanted, keywordOf(writer, keyword)))
      .map((wanted) => `${keyword} ${JSON.stringify(wanted)}`);
  const everyValue = (test: (value: unknown) => boolean): boolean =>
    writer.values?.every(test) ?? false;
  return [
    ...BOUNDS.filter(({ types }) => bearsOn(types)).flatMap((bound) =>
      unmetBound(bound, writer, reader),
    ),
    ...unmet(
      'pattern',
      ['string'],
      (wanted, given) =>
        given.includes(wanted) ||
        matchesAnything(String(wanted)) ||
        everyValue((value) => matches(value, String(wanted))),
    ),
    ...unmet('uniqueItems', ['array'], (wanted, given) => wanted === false || given.includes(true)),
    ...unmet(
      'multipleOf',
      NUMBERS,
      (wanted, given) =>
        [...given, ...(writer.type === 'integer' ? [1] : [])].some((step) =>
          isMultiple(step, wanted),
        ) || everyValue((value) => isMultiple(value, wanted)),
    ),
  ];
}

/** The reader's format, if the writer does not keep to it. */
export function unmetFormat(writer: Shape, reader: Shape): string | undefined {
  if (writer.values) return undefined;
  const given = keywordOf(writer, 'format').flatMap((format) => [format, WIDER_FORMAT.get(format)]);
  return keywordOf(reader, 'format').find(
    (format) => !given.includes(format) && !HINT_FORMATS.includes(format),
  );
}

/** Keywords whose effect is not worked out, where they differ. */
export const undecidedKeywords = (writer: Shape, reader: Shape): string[] =>
  [
    'not',
    'if',
    'then',
    'else',
    'contains',
    'minContains',
    'maxContains',
    'contentEncoding',
    'contentMediaType',
    'contentSchema',
    'additionalItems',
    'dependencies',
    'propertyNames',
    'dependentRequired',
    'dependentSchemas',
    'unevaluatedProperties',
    'unevaluatedItems',
    '$dynamicRef',
    'discriminator',
  ].filter((keyword) => !isDeepStrictEqual(keywordOf(writer, keyword), keywordOf(reader, keyword)));

interface Edge {
  /** Times the bound's sign, so that smaller is always tighter. */
  readonly reach: number;
  readonly isExclusive: boolean;
}

function unmetBound(bound: Bound, writer: Shape, reader: Shape): string[] {
  const given = edgesOf(bound, writer);
  if (writer.values) {
    const reach = Math.max(...writer.values.map((value) => bound.sign * sizeOf(value)));
    given.push({ reach, isExclusive: false });
  }
  // A length is never negative.
  if (bound.sign < 0 && !bound.exclusive) given.push({ reach: 0, isExclusive: false });
  const whole = (edge: Edge): Edge =>
    writer.type === 'integer'
      ? {
          reach: edge.isExclusive ? Math.ceil(edge.reach) - 1 : Math.floor(edge.reach),
          isExclusive: false,
        }
      : edge;
  const isInside = (inner: Edge, outer: Edge): boolean =>
    inner.reach < outer.reach ||
    (inner.reach === outer.reach && (inner.isExclusive || !outer.isExclusive));
  return edgesOf(bound, reader)
    .filter((wanted) => !given.some((edge) => isInside(whole(edge), wanted)))
    .map(
      ({ reach, isExclusive }) =>
        `${isExclusive ? bound.exclusive : bound.keyword} ${reach * bound.sign}`,
    );
}

/** In OpenAPI 3.0 `exclusiveMinimum` is a flag on `minimum`; in 3.1 it is a bound of its own. */
function edgesOf({ keyword, sign, exclusive }: Bound, shape: Shape): Edge[] {
  return shape.parts.flatMap((part) => {
    const limit = part[keyword];
    const strict = exclusive && part[exclusive];
    return [
      ...(typeof limit === 'number' ? [{ reach: limit * sign, isExclusive: strict === true }] : []),
      ...(typeof strict === 'number' ? [{ reach: strict * sign, isExclusive: true }] : []),
    ];
  });
}

function sizeOf(value: unknown): number {
  if (typeof value === 'number') return value;
  return typeof value === 'string' ? [...value].length : Object.keys(value ?? {}).length;
}

function isMultiple(value: unknown, step: unknown): boolean {
  const times = Number(value) / Number(step);
  return Math.abs(times - Math.round(times)) < 1e-9;
}

const matches = (value: unknown, pattern: string): boolean =>
  typeof value !== 'string' || attempt(() => new RegExp(pattern, 'u').test(value)) === true;

/** A pattern that matches the empty text, and is tied to one end at most, is found in every text. */
function matchesAnything(pattern: string): boolean {
  if (/^\^\[\\(s\\S|S\\s)\]\*\$$/.test(pattern)) return true;
  const loose = pattern.replace(/^\^|\$$/, '');
  return !/[$^]|\\[bB]|\(\?<?[=!]/.test(loose) && matches('', loose);
}
