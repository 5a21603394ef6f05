import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../options/checks.js';
import { DocumentError, type OpenApiDocument } from './openapi-document.js';
import type { Schema, SchemaObject } from './openapi-types.js';

/**
 * One alternative of a schema, with `$ref`, `allOf`, `oneOf`, `anyOf` and `nullable` worked out:
 * a value of one type that satisfies all of `parts`.
 */
export interface Shape {
  /** A JSON Schema type, or `any`. */
  readonly type: string;
  /** The only values allowed, where `enum` or `const` lists them. */
  readonly values?: readonly unknown[];
  readonly parts: readonly SchemaObject[];
}

const ANYTHING: Shape = { type: 'any', parts: [] };
const NULL: Shape = { type: 'null', parts: [] };
const MOST_ALTERNATIVES = 10_000;

/** The alternatives for a value that has to satisfy all of these schemas. */
export function shapesOf(document: OpenApiDocument, schemas: readonly Schema[]): Shape[] {
  const expand = (schema: Schema, within: readonly Schema[]): Shape[] => {
    if (schema === false) return [];
    // A subtype that extends the union it belongs to leads back here, and adds nothing.
    if (!isRecord(schema) || within.includes(schema)) return [ANYTHING];
    const inner = (member: Schema): Shape[] => expand(member, [...within, schema]);
    const shapes = [
      ownShapes(schema),
      ...(typeof schema.$ref === 'string' ? [inner(document.target(schema))] : []),
      ...listAt(schema, 'allOf').map(inner),
      ...unionsOf(schema)
        .filter((members) => !members.some((member) => isWithin(member, within)))
        .map((members) => members.flatMap(inner)),
    ].reduce(intersect);
    return schema.nullable === true ? [...shapes, NULL] : shapes;
  };
  const isWithin = (member: Schema, within: readonly Schema[]): boolean =>
    isRecord(member) && typeof member.$ref === 'string' && within.includes(document.target(member));
  return schemas.map((schema) => expand(schema, [])).reduce(intersect, [ANYTHING]);
}

export function listAt(
  schema: SchemaObject,
  keyword: 'allOf' | 'anyOf' | 'oneOf' | 'prefixItems',
): Schema[] {
  const list = schema[keyword] ?? [];
  if (!Array.isArray(list)) throw new DocumentError(`"${keyword}" is not a list`);
  return list;
}

/** The members of its `oneOf`, and those of its `anyOf`. */
export const unionsOf = (schema: SchemaObject): Schema[][] =>
  [listAt(schema, 'oneOf'), listAt(schema, 'anyOf')].filter(({ length }) => length > 0);

/** The declared types; where there are none, the one that the other keywords imply. */
export function typesOf(schema: SchemaObject): string[] {
  // Unquoted in YAML, the type "null" is the value null.
  if (schema.type !== undefined) return [schema.type].flat().map(String);
  if (schema.properties ?? schema.patternProperties ?? schema.additionalProperties)
    return ['object'];
  return (schema.items ?? schema.prefixItems) ? ['array'] : [];
}

export const valuesOf = (schema: SchemaObject): unknown[] | undefined =>
  'const' in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined;

export const requiredOf = (schema: SchemaObject): string[] =>
  Array.isArray(schema.required) ? schema.required.map(String) : [];

/** The schemas of each declared property. */
export function propertiesOf({ parts }: Shape): Map<string, Schema[]> {
  const properties = new Map<string, Schema[]>();
  for (const [name, schema] of parts.flatMap((part) => Object.entries(part.properties ?? {}))) {
    properties.set(name, [...(properties.get(name) ?? []), schema]);
  }
  return properties;
}

export const isCompound = ({ type }: Shape): boolean => type === 'object' || type === 'array';

/** The value of a keyword in each part that has it. */
export const keywordOf = <K extends string>(
  shape: Shape,
  keyword: K,
): NonNullable<SchemaObject[K]>[] =>
  shape.parts.map((part) => part[keyword]).filter((value) => value !== undefined && value !== null);

export type Direction = 'request' | 'response';

/** A `readOnly` property is never sent, and a `writeOnly` one is never returned. */
export function travels(
  document: OpenApiDocument,
  schemas: readonly Schema[],
  direction: Direction,
): boolean {
  const keyword = direction === 'request' ? 'readOnly' : 'writeOnly';
  const pending = new Set(schemas);
  for (const schema of pending) {
    if (!isRecord(schema)) continue;
    if (schema[keyword] === true) return false;
    if (typeof schema.$ref === 'string') pending.add(document.target(schema));
    for (const member of listAt(schema, 'allOf')) pending.add(member);
  }
  return true;
}

export const includesValue = (values: readonly unknown[], value: unknown): boolean =>
  typeof value === 'object'
    ? values.some((other) => isDeepStrictEqual(other, value))
    : values.includes(value);

function ownShapes(schema: SchemaObject): Shape[] {
  const types = typesOf(schema);
  const values = valuesOf(schema);
  const declared = (types.length > 0 ? types : ['any']).map((type) => ({ type, parts: [schema] }));
  if (!values) return declared;
  const listed = [...new Set(values.map(typeOfValue))].map((type) => ({
    type,
    values: values.filter((value) => typeOfValue(value) === type),
    parts: [],
  }));
  const shapes = intersect(declared, listed);
  // Values that contradict the type are a mistake, such as unquoted digits in YAML. Trust the
  // values.
  return shapes.length > 0 ? shapes : listed;
}

function typeOfValue(value: unknown): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'array';
  return Number.isInteger(value) ? 'integer' : typeof value;
}

function intersect(left: readonly Shape[], right: readonly Shape[]): Shape[] {
  if (left.length * right.length > MOST_ALTERNATIVES) {
    throw new DocumentError(`a schema has more than ${MOST_ALTERNATIVES} alternatives`);
  }
  return left.flatMap((a) =>
    right.flatMap((b): Shape[] => {
      const [narrow, wide] = isSubtype(a.type, b.type) ? [a, b] : [b, a];
      if (!isSubtype(narrow.type, wide.type)) return [];
      const values =
        a.values?.filter((value) => !b.values || includesValue(b.values, value)) ?? b.values;
      if (values?.length === 0) return [];
      return [{ type: narrow.type, values, parts: [...a.parts, ...b.parts] }];
    }),
  );
}

export const isSubtype = (type: string, of: string): boolean =>
  type === of || of === 'any' || (type === 'integer' && of === 'number');
