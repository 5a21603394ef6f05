import type { JSONSchema } from 'json-schema-to-typescript';
import { isRecord } from '../../options/checks.js';
import { attempt } from '../../protocol/kind-of.js';
import { DocumentError, type OpenApiDocument } from '../document/openapi-document.js';
import type { Schema, SchemaObject } from '../document/openapi-types.js';
import {
  listAt,
  requiredOf,
  travels,
  typesOf,
  unionsOf,
  valuesOf,
  type Direction,
} from '../document/shape.js';
import { commentText, literal } from './source-text.js';

export interface Conversion {
  readonly document: OpenApiDocument;
  readonly direction: Direction;
  /** The name of the type that a `$ref` stands for. */
  nameOf(reference: SchemaObject): string;
  report(message: string): void;
}

const UNKNOWN = 'unknown';
const SCALARS = ['string', 'number', 'integer', 'boolean', 'null'];
const UNTYPEABLE = ['not', 'if', 'dependentSchemas', '$dynamicRef'];

/**
 * Rebuilds a schema from the few keywords that make a type. The type generator sees nothing else:
 * it would fetch a `$ref`, and paste keywords of its own, such as `tsType`, into the code.
 */
export function plainSchema(root: Schema, conversion: Conversion): JSONSchema {
  const { document, direction } = conversion;

  /** @param owners The schemas that this one is a direct part of, which it must not refer back to. */
  function convert(schema: Schema, owners: readonly Schema[] = []): JSONSchema {
    if (!isRecord(schema)) return { tsType: schema === false ? 'never' : UNKNOWN };
    try {
      for (const keyword of UNTYPEABLE.filter((name) => name in schema)) {
        conversion.report(
          `"${keyword}" has no TypeScript equivalent, so the type allows more than the schema`,
        );
      }
      const members = [
        ...(typeof schema.$ref === 'string' ? [reference(schema, owners)] : []),
        ...listAt(schema, 'allOf').map((member) => supertype(member, owners)),
        ...unionsOf(schema).map((union) => anyOf(union.map((member) => convert(member, owners)))),
      ].filter(({ tsType }) => tsType !== UNKNOWN);
      const type = allOf([...members, ...own(schema, members.length > 0)]);
      const isNullable = schema.nullable === true || typesOf(schema).includes('null');
      return isNullable && schema.type !== 'null' ? anyOf([type, { type: 'null' }]) : type;
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error;
      conversion.report(`typed as unknown: ${error.message}`);
      return { tsType: UNKNOWN };
    }
  }

  function reference(schema: SchemaObject, owners: readonly Schema[]): JSONSchema {
    if (leadsTo(document, document.target(schema), owners, ['oneOf', 'anyOf'])) {
      throw new DocumentError(`$ref "${schema.$ref}" is defined as itself`);
    }
    return { tsType: conversion.nameOf(schema) };
  }

  /** TypeScript lets no type extend the union it belongs to, so it gets the shared fields alone. */
  function supertype(member: Schema, owners: readonly Schema[]): JSONSchema {
    if (!isRecord(member) || typeof member.$ref !== 'string') return convert(member, owners);
    const parent = document.target<Schema>(member);
    if (!isRecord(parent) || !leadsTo(document, parent, owners, ['oneOf', 'anyOf', 'allOf']))
      return convert(member, owners);
    if (owners.includes(parent)) throw new DocumentError(`$ref "${member.$ref}" extends itself`);
    const { oneOf: _oneOf, anyOf: _anyOf, ...shared } = parent;
    return typeof parent.$ref === 'string'
      ? supertype(parent, [...owners, parent])
      : convert(shared, [...owners, parent]);
  }

  /** The type that the schema's own keywords give, apart from its `$ref`, `allOf` and unions. */
  function own(schema: SchemaObject, hasMembers: boolean): JSONSchema[] {
    const values = valuesOf(schema);
    if (values) return [anyOf(values.map((value) => ({ tsType: literal(value) })))];
    const declared = typesOf(schema).filter((type) => type !== 'null' || schema.type === 'null');
    const types = declared.length === 0 && requiredOf(schema).length > 0 ? ['object'] : declared;
    const isDetailed =
      ['properties', 'patternProperties', 'required', 'items', 'prefixItems'].some(
        (keyword) => keyword in schema,
      ) || isRecord(schema.additionalProperties);
    // A bare "type" beside members repeats what they say.
    if (hasMembers && !isDetailed) return [];
    // A list of types that holds only "null" has been emptied above.
    if (types.length === 0) return schema.type === undefined ? [] : [{ type: 'null' }];
    return [anyOf(types.map((type) => ofType(type, schema, hasMembers)))];
  }

  function ofType(type: string, schema: SchemaObject, hasMembers: boolean): JSONSchema {
    if (type === 'object') return object(schema, hasMembers);
    if (SCALARS.includes(type)) return { type: type as JSONSchema['type'] };
    if (type !== 'array') throw new DocumentError(`"${type}" is not a JSON Schema type`);
    const fixed = listAt(schema, 'prefixItems');
    if (Array.isArray(schema.items))
      throw new DocumentError('"items" is a list; use "prefixItems"');
    if (fixed.length === 0) return { type: 'array', items: convert(schema.items ?? true) };
    const isClosed = schema.items === false || Number(schema.maxItems) <= fixed.length;
    return {
      type: 'array',
      items: fixed.map((item) => convert(item)),
      minItems: Math.min(Number(schema.minItems) || 0, fixed.length),
      ...(isClosed ? {} : { additionalItems: convert(schema.items ?? true) }),
    };
  }

  function object(schema: SchemaObject, hasMembers: boolean): JSONSchema {
    const declared = Object.entries(schema.properties ?? {});
    const undeclared = requiredOf(schema).filter(
      (name) => !Object.hasOwn(schema.properties ?? {}, name),
    );
    const fields = [
      ...declared
        .filter(([name]) => isPresent(schema, name))
        .map(([name, field]) => [name, documented(field)]),
      // Anything but undefined: intersected with an optional declaration, this makes it required.
      ...undeclared
        .filter((name) => isPresent(schema, name))
        .map((name) => [name, { tsType: '{} | null' }]),
    ];
    const others = [
      ...Object.values(schema.patternProperties ?? {}),
      ...(schema.additionalProperties ? [schema.additionalProperties] : []),
    ];
    const isFreeForm =
      declared.length === 0 &&
      !hasMembers &&
      schema.additionalProperties !== false &&
      (undeclared.length === 0 || schema.type !== undefined);
    return {
      type: 'object',
      properties: Object.fromEntries(fields),
      required: requiredOf(schema),
      additionalProperties:
        others.length > 0 ? anyOf(others.map((other) => convert(other))) : isFreeForm,
    };
  }

  function isPresent(schema: SchemaObject, name: string): boolean {
    const declarations = (): Schema[] =>
      [...reachable(document, schema, ['allOf'])].flatMap(({ properties }) =>
        properties && Object.hasOwn(properties, name) ? [properties[name] ?? true] : [],
      );
    // A property that cannot be read is kept: converting it reports why.
    return attempt(() => travels(document, declarations(), direction)) ?? true;
  }

  function documented(schema: Schema): JSONSchema {
    const { description, deprecated } = isRecord(schema) ? schema : ({} as SchemaObject);
    const text = commentText(description);
    return {
      ...convert(schema),
      ...(text && { description: text }),
      ...(deprecated === true && { deprecated }),
    };
  }

  return convert(root, [root]);
}

type Combiner = 'allOf' | 'anyOf' | 'oneOf';

/** A schema, and those it is made of through `$ref` and the given keywords. */
function reachable(
  document: OpenApiDocument,
  start: Schema,
  through: Combiner[],
): Set<SchemaObject> {
  const found = new Set([start].filter(isSchemaObject));
  for (const schema of found) {
    const targets = typeof schema.$ref === 'string' ? [document.tryTarget<Schema>(schema)] : [];
    const members = through.flatMap((keyword) => listAt(schema, keyword));
    for (const next of [...targets, ...members].filter(isSchemaObject)) found.add(next);
  }
  return found;
}

const isSchemaObject = (schema: Schema | undefined): schema is SchemaObject => isRecord(schema);

const leadsTo = (
  document: OpenApiDocument,
  start: Schema,
  owners: readonly Schema[],
  through: Combiner[],
): boolean =>
  owners.length > 0 &&
  [...reachable(document, start, through)].some((schema) => owners.includes(schema));

function anyOf(alternatives: JSONSchema[]): JSONSchema {
  const flat = alternatives.flatMap(
    (member) => (member.anyOf as JSONSchema[] | undefined) ?? [member],
  );
  const distinct = [
    ...new Map(
      flat.map((member) => [
        member.tsType ?? JSON.stringify(member).replace(/^\{"type":"null"\}$/, 'null'),
        member,
      ]),
    ).values(),
  ];
  if (distinct.some(({ tsType }) => tsType === UNKNOWN)) return { tsType: UNKNOWN };
  return distinct.length > 1 ? { anyOf: distinct } : (distinct[0] ?? { tsType: 'never' });
}

const allOf = (members: JSONSchema[]): JSONSchema =>
  members.length > 1 ? { allOf: members } : (members[0] ?? { tsType: UNKNOWN });
