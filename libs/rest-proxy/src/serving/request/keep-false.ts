import { ValidationPipe } from '@nestjs/common';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { fieldType } from '../../contract/metadata.js';
import { logger } from '../../log/logger.js';
import { changedPart } from '../../nest/patches/wrap-method.js';
import { loadTransformer, tryField } from '../../wire/transformer.js';
import type { TextRequest } from './coerce-arguments.js';
import { pinnedQuery } from './normalise-request.js';

/** Whether one of the pipes would make `true` of the text "false", and `false` of the boolean. */
async function flips(owner: unknown, key: string, pipes: readonly object[]): Promise<boolean> {
  const transformer = await loadTransformer();
  const validating = pipes.filter((pipe) => 'transformOptions' in pipe);
  // One that Nest has not built yet has no fields.
  const built = pipes.filter(
    (pipe) => pipe instanceof ValidationPipe && Object.keys(pipe).length > 0,
  );
  if (built.some((pipe) => !('transformOptions' in pipe)))
    throw changedPart('ValidationPipe.transformOptions');
  return validating.some(({ transformOptions }) => {
    const made = (value: unknown): unknown =>
      transformer &&
      [tryField(transformer, owner, key, value, transformOptions as object)].flat()[0];
    return made('false') === true && made(false) === false;
  });
}

/** The class of a field that holds objects, as in `filter[on]=false`: its `@Type`, or its own type. */
async function nestedClass(owner: unknown, key: string, declared: unknown): Promise<unknown> {
  const transformer = await loadTransformer();
  const { constructor } = Object(transformer && tryField(transformer, owner, key, {})) as object;
  return constructor === Object ? declared : constructor;
}

const isFalse = (value: unknown): boolean => value === 'false';

/**
 * With `enableImplicitConversion` or `@Type(() => Boolean)`, a `ValidationPipe` turns "false" into
 * `true`. Such a field gets the boolean before it is validated. All others keep their text, which a
 * `@Transform` may count on.
 */
export function falseKeeper(
  method: MethodDescriptor,
  types: readonly unknown[],
  pipes: readonly object[],
): ((request: TextRequest) => Promise<void>) | undefined {
  const objects = method.parameters.filter(
    ({ role, key, index }) =>
      (role === 'query' || role === 'param') && !key && (types[index] ?? Object) !== Object,
  );
  if (objects.length === 0 || pipes.length === 0) return undefined;
  const known = new Map<unknown, Map<string, Promise<boolean>>>();

  async function needsBoolean(owner: unknown, key: string): Promise<boolean> {
    if (!(await flips(owner, key, pipes))) return false;
    if (!method.asIs) return true;
    logger.warn(
      `${method.label}: its ValidationPipe turns "${key}=false" into true, from any client; add ` +
        `@Transform(({ obj }) => obj.${key} === 'true') to the field`,
    );
    return false;
  }

  async function keepIn(values: object, owner: unknown): Promise<void> {
    for (const [key, value] of Object.entries(values)) {
      const declared = fieldType(owner, key);
      if (declared === undefined) continue;
      const items: unknown[] = [value].flat();
      for (const item of items) {
        if (typeof item === 'object' && item !== null)
          await keepIn(item, await nestedClass(owner, key, declared));
      }
      if (!items.some(isFalse)) continue;
      const byKey = known.get(owner) ?? new Map<string, Promise<boolean>>();
      if (!byKey.has(key)) known.set(owner, byKey.set(key, needsBoolean(owner, key)));
      if (!(await byKey.get(key))) continue;
      const kept = items.map((item) => (isFalse(item) ? false : item));
      Reflect.set(values, key, Array.isArray(value) ? kept : false);
    }
  }

  return async (request) => {
    for (const { role, index } of objects) {
      const values =
        role === 'param' ? request.params : method.asIs ? request.query : pinnedQuery(request);
      await keepIn(values, types[index]);
    }
  };
}
