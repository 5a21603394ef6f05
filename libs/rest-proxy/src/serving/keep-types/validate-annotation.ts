import { types } from 'node:util';
import { ParseArrayPipe, ValidationPipe } from '@nestjs/common';
import { fieldType } from '../../contract/metadata.js';
import { changedPart } from '../../nest/patches/wrap-method.js';
import { scalarOfType, SCALARS } from '../../protocol/scalars.js';
import { UnkeptTypes, type Annotation } from '../../protocol/keep-types/annotation.js';
import { propertyFor } from '../../protocol/keep-types/renamed-fields.js';
import { tryField, type Transformer } from '../../wire/transformer.js';

const isBytes = (type: unknown): boolean =>
  (type as { BYTES_PER_ELEMENT?: number }).BYTES_PER_ELEMENT === 1;

const KINDS: Readonly<Record<string, readonly [noun: string, fits: (type: unknown) => boolean]>> = {
  d: ['a Date', (type) => scalarOfType(type) === SCALARS.d],
  i: ['a bigint', (type) => type === BigInt],
  b: ['bytes', isBytes],
  u: ['bytes', isBytes],
  m: ['a Map', (type) => type === Map],
  s: ['a Set', (type) => type === Set],
};

const isOpen = (type: unknown): boolean => type === undefined || type === Object;

export const isDtoClass = (type: unknown): boolean =>
  typeof type === 'function' &&
  !isOpen(type) &&
  type !== Array &&
  !scalarOfType(type) &&
  !Object.values(KINDS).some(([, fits]) => fits(type));

interface TypedPipe {
  readonly expectedType?: unknown;
  readonly options?: { readonly items?: unknown };
}

/**
 * The type that a parameter is validated as, and that of its items. A `ValidationPipe` may name the
 * first, and a `ParseArrayPipe` the second.
 */
export function validatedAs(
  declared: unknown,
  pipes: readonly unknown[],
): [type: unknown, items: unknown] {
  for (const pipe of pipes) {
    if (pipe instanceof ValidationPipe && !('expectedType' in pipe))
      throw changedPart('ValidationPipe.expectedType');
    if (pipe instanceof ParseArrayPipe && !('options' in pipe))
      throw changedPart('ParseArrayPipe.options');
  }
  const named = (pick: (pipe: TypedPipe) => unknown): unknown =>
    (pipes as TypedPipe[]).map(pick).findLast(isDtoClass);
  const items = named(({ options }) => options?.items);
  return [items ? Array : (named(({ expectedType }) => expectedType) ?? declared), items];
}

/**
 * Makes the function that checks a caller's annotations against the declared types. A validator that
 * expects a nested DTO finds nothing wrong with a Date or a Map in its place, so none may get there.
 */
export function annotationValidator(
  transformer: Transformer | undefined,
): (annotation: Annotation, type: unknown, items?: unknown) => Annotation {
  const nested = new Map<unknown, Map<string, unknown>>();

  /** The class in a field's `@Type`, which the compiler does not record for a list or a union. */
  function nestedType(owner: unknown, key: string, property: string): unknown {
    const known = nested.get(owner) ?? new Map<string, unknown>();
    if (transformer && !known.has(key)) {
      const made = tryField(transformer, owner, key, { item: {} }, undefined, property);
      const { constructor } = Object(types.isMap(made) ? made.get('item') : made) as object;
      nested.set(owner, known.set(key, isDtoClass(constructor) ? constructor : undefined));
    }
    return known.get(key);
  }

  function validate(
    annotation: Annotation,
    declared: unknown,
    inner: unknown,
    path: string,
  ): Annotation {
    const type = isOpen(declared) ? inner : declared;
    if (annotation === 0 || isOpen(type)) return annotation;
    const letter = Array.isArray(annotation) ? annotation[0] : annotation;
    const [noun, fits] = (typeof letter === 'string' && KINDS[letter]) || [];
    if (fits && !fits(type)) {
      // It stays the text that any client would have sent.
      if (annotation === 'd') return 0;
      throw new UnkeptTypes(
        `has ${noun}${path && ` at "${path.slice(1)}"`}, where another type is declared`,
      );
    }
    if (typeof annotation === 'string') return annotation;
    if (!Array.isArray(annotation)) {
      const fields = Object.entries(annotation).map(([key, field]) => {
        const renamed = transformer && isDtoClass(type) && !fieldType(type, key);
        const property = renamed ? propertyFor(transformer, type, key) : key;
        const own = fieldType(type, property);
        return [
          key,
          own ? validate(field, own, nestedType(type, key, property), `${path}.${key}`) : field,
        ];
      });
      return Object.fromEntries(fields) as Annotation;
    }
    const [kind, distinct, ...order] = annotation;
    // The values of a Map are in its pairs, which are lists.
    const item = (each: Annotation): Annotation =>
      validate(each, undefined, isDtoClass(type) ? type : inner, path);
    return [kind, distinct.map(item), ...order];
  }

  return (annotation, type, items) => validate(annotation, type, items, '');
}
