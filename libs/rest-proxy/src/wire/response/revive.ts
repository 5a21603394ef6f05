// `@Returns`: gives a parsed result its declared type, and validates it.
import { types } from 'node:util';
import type { Contract, MethodDescriptor, StandardSchema } from '../../contract/descriptor.js';
import { NEST, read } from '../../contract/metadata.js';
import { isRecord } from '../../options/checks.js';
import { scalarOfType, SCALARS, type Scalar } from '../../protocol/scalars.js';
import { parsedFields } from '../../protocol/keep-types/renamed-fields.js';
import { readyForCopy, restoreContainers } from '../../protocol/keep-types/transformed.js';
import { hasFields, kindOf } from '../../protocol/kind-of.js';
import { loadTransformer } from '../transformer.js';

/** Gives a parsed result its declared type, or says what is wrong with it, field by field. */
type Reviver = (value: unknown) => Promise<{ value: unknown } | { faults: string[] }>;

interface SchemaOutcome {
  value?: unknown;
  issues?: readonly { message: string; path?: readonly (PropertyKey | { key: PropertyKey })[] }[];
}

interface ValidationFault {
  property: string;
  constraints?: Record<string, string>;
  children?: ValidationFault[];
}

// An optional peer, loaded when a DTO class first needs it.
let validator: Promise<typeof import('class-validator') | undefined> | undefined;
const loadValidator = (): NonNullable<typeof validator> =>
  (validator ??= import('class-validator').catch(() => undefined));

const isSchema = (type: object): type is StandardSchema => '~standard' in type;

const NO_TRANSFORMER =
  '@Returns with a class needs class-transformer; run "npm install class-transformer"';

/** Rounds the long integers in a value to numbers. A value without any is not copied. */
function rounded(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? value : Number(value);
  if (!hasFields(value) && !Array.isArray(value)) return value;
  const entries = Object.entries(value).map(
    ([key, field]) => [key, rounded(field), field] as const,
  );
  if (entries.every(([, made, field]) => made === field)) return value;
  return Array.isArray(value) ? entries.map(([, made]) => made) : Object.fromEntries(entries);
}

const fromSchema =
  (schema: StandardSchema): Reviver =>
  async (given) => {
    let { value, issues } = (await schema['~standard'].validate(given)) as SchemaOutcome;
    // A schema does not show where it wants a bigint, so it gets long integers in both forms.
    const numbers = issues ? rounded(given) : given;
    if (numbers !== given)
      ({ value, issues } = (await schema['~standard'].validate(numbers)) as SchemaOutcome);
    if (!issues) return { value };
    const faults = issues.map(({ message, path = [] }) => {
      const keys = path.map((step) => String(typeof step === 'object' ? step.key : step));
      // Some libraries quote the text that they refuse, and it may be a secret.
      const field = keys.reduce<unknown>((owner, key) => Reflect.get(Object(owner), key), given);
      const safe = typeof field === 'string' ? message.replaceAll(`"${field}"`, 'text') : message;
      return keys.length > 0 ? `${keys.join('.')}: ${safe}` : safe;
    });
    return { faults };
  };

const fromScalar =
  (scalar: Scalar): Reviver =>
  async (parsed) => {
    const given = scalar.code === 'n' ? rounded(parsed) : parsed;
    if (given === null || given === undefined || scalar.is(given)) return { value: given };
    const exact = typeof given === 'string' || (scalar.code === 'i' && Number.isSafeInteger(given));
    const value = exact ? scalar.parse(String(given).trim()) : undefined;
    return value === undefined ? { faults: [`it must be ${scalar.expected}`] } : { value };
  };

const describeFaults = (faults: ValidationFault[], parent: string): string[] =>
  faults.flatMap(({ property, constraints = {}, children = [] }) => [
    ...Object.values(constraints).map((message) => `${parent}${property}: ${message}`),
    ...describeFaults(children, `${parent}${property}.`),
  ]);

/** Converts, in place, fields declared `Date` or `bigint` that have no `@Type`. Returns the faults. */
function reviveFields(value: unknown, parent: string, typed: boolean): string[] {
  if (!hasFields(value) && !Array.isArray(value)) return [];
  const owner = value as Record<string, unknown>;
  return Object.entries(owner).flatMap(([key, field]) => {
    const declared = scalarOfType(read(NEST.propertyType, owner, key));
    if (declared === SCALARS.i && (typeof field === 'string' || typeof field === 'number')) {
      const exact = typeof field === 'string' || Number.isSafeInteger(field);
      owner[key] = exact ? declared.parse(String(field)) : undefined;
      return owner[key] === undefined ? [`${parent}${key}: it must be an integer`] : [];
    }
    if (typeof field === 'bigint' && declared !== SCALARS.i && (!typed || declared))
      owner[key] = rounded(field);
    if (typeof field === 'string' && declared === SCALARS.d) field = owner[key] = new Date(field);
    if (!types.isDate(field)) return reviveFields(field, `${parent}${key}.`, typed);
    return SCALARS.d.is(field) ? [] : [`${parent}${key}: it must be a date`];
  });
}

const fromClass =
  (type: Contract, typed: boolean, groups: string[] | undefined): Reviver =>
  async (given) => {
    if (given === null || given === undefined) return { value: given };
    if (!isRecord(given)) return { faults: [`it must be an object, not ${kindOf(given)}`] };
    const [transform, validate] = await Promise.all([loadTransformer(), loadValidator()]);
    if (!transform) throw new Error(NO_TRANSFORMER);
    const plain = typed ? readyForCopy(given) : given;
    const copy = transform.plainToInstance(type as new () => object, plain, { groups });
    const value = typed
      ? (restoreContainers(given, copy, parsedFields(transform, groups), (map) => map) as object)
      : copy;
    const faults = reviveFields(value, '', typed);
    const invalid = await validate?.validate(value, { forbidUnknownValues: false });
    faults.push(...describeFaults(invalid ?? [], ''));
    return faults.length > 0 ? { faults } : { value };
  };

const fromList =
  (item: Reviver): Reviver =>
  async (given) => {
    if (!Array.isArray(given)) return { faults: [`it must be a list, not ${kindOf(given)}`] };
    const outcomes = await Promise.all(given.map((value) => item(value)));
    const faults = outcomes.flatMap((outcome, index) =>
      'faults' in outcome ? outcome.faults.map((fault) => `[${index}] ${fault}`) : [],
    );
    if (faults.length > 0) return { faults };
    return { value: outcomes.map((outcome) => (outcome as { value: unknown }).value) };
  };

/** @param typed With `keepTypes`, the value may already hold more than JSON has. */
export function createReviver(type: object, typed: boolean, groups?: string[]): Reviver {
  if (Array.isArray(type)) return fromList(createReviver(type[0], typed, groups));
  if (isSchema(type)) return fromSchema(type);
  const scalar = scalarOfType(type);
  return scalar ? fromScalar(scalar) : fromClass(type as Contract, typed, groups);
}

/** At boot: a DTO class that cannot be revived, because the library for it is not installed. */
export async function checkReviver({ returns, label }: MethodDescriptor): Promise<string[]> {
  const [type] = [returns].flat();
  if (!type || isSchema(type) || scalarOfType(type)) return [];
  return (await loadTransformer()) ? [] : [`${label}: ${NO_TRANSFORMER}`];
}
