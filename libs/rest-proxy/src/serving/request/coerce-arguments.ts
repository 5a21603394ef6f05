// Path, query and header values arrive as text. This gives them the types that the method declares.
import { BadRequestException, DefaultValuePipe } from '@nestjs/common';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor, ParameterDescriptor } from '../../contract/descriptor.js';
import { fieldType, type RouteArguments } from '../../contract/metadata.js';
import { formatOf, type QueryFormats } from '../../options/wire-options.js';
import { TYPES_HEADER } from '../../protocol/headers.js';
import { isObject } from '../../protocol/kind-of.js';
import { scalarOfType, type Scalar } from '../../protocol/scalars.js';
import { hintName, readHints, restore, type TextRole } from '../../protocol/type-hints.js';

/** The parts of Express's and Fastify's requests that hold text arguments. */
export interface TextRequest {
  headers: Record<string, unknown>;
  query: Record<string, unknown>;
  params: Record<string, unknown>;
}

interface Coercion {
  readonly needsRequest: boolean;
  /** Replaces each argument with a value of its declared type, or throws a 400. */
  apply(args: unknown[], request: unknown): void;
}

type Hints = ReadonlyMap<string, string> | undefined;
type Coerce = (value: unknown, hints: Hints, request: TextRequest | undefined) => unknown;

const isText = (role: string): role is TextRole =>
  role === 'param' || role === 'query' || role === 'headers';

function toScalar(value: unknown, scalar: Scalar, label: string): unknown {
  if (value === undefined || value === null || scalar.is(value)) return value;
  const exact = typeof value === 'string' || (scalar.code === 'i' && Number.isSafeInteger(value));
  const parsed = exact ? scalar.parse(String(value)) : undefined;
  if (parsed === undefined) throw new BadRequestException(`${label} must be ${scalar.expected}`);
  return parsed;
}

function toDeclared(
  value: unknown,
  type: unknown,
  hint: string | undefined,
  label: string,
): unknown {
  const scalar = scalarOfType(type);
  if (scalar) return scalar.code === 's' ? value : toScalar(value, scalar, label);
  if (type === Array && !hint?.startsWith('[')) return typeof value === 'string' ? [value] : value;
  return hint === undefined ? value : restore(value, hint);
}

/** Only the contract may say that a text is JSON. If a caller could, it could get objects past validation. */
function fromJson(
  value: unknown,
  type: unknown,
  key: string,
  formats: QueryFormats | undefined,
): unknown {
  const open = type === undefined || type === Object || type === Array;
  if (typeof value !== 'string' || !open || formatOf(formats, key, {}) !== 'json') return value;
  // If `json` is the format of all keys, it applies only to their lists and objects.
  const always = formatOf(formats, key, '') === 'json';
  try {
    return always || /^[{[]/.test(value) ? JSON.parse(value) : value;
  } catch {
    if (!always) return value;
    throw new BadRequestException(`${labelOf('query', key)} must be JSON`);
  }
}

function coerceObject(role: TextRole, type: unknown, formats: QueryFormats | undefined): Coerce {
  return (value, hints, request) => {
    if (!isObject(value)) return value;
    // What a pipe has built is validated, so a caller's hints may not change it any more.
    const untouched = value === request?.[role === 'param' ? 'params' : role];
    const changes = Object.entries(value).flatMap(([key, field]) => {
      const hint = untouched ? hints?.get(hintName(role, key)) : undefined;
      const declared = fieldType(type, key);
      const parsed = untouched ? fromJson(field, declared, key, formats) : field;
      const coerced = toDeclared(parsed, declared, hint, labelOf(role, key));
      return coerced === field ? [] : [[key, coerced] as const];
    });
    const plain = typeof value.constructor !== 'function' || value.constructor === Object;
    // Routers hand out objects without Object's prototype, which would not equal what was sent.
    if (plain || untouched) return { ...value, ...Object.fromEntries(changes) };
    return Object.assign(value, Object.fromEntries(changes));
  };
}

function planOne(
  parameter: ParameterDescriptor,
  piped: boolean,
  given: QueryFormats | undefined,
): Coerce | undefined {
  const { role, key, type, label } = parameter;
  const scalar = scalarOfType(type);
  if (scalar?.code === 's') return undefined;
  if (role === 'body') {
    const coerced = scalar !== undefined || (type === Array && key !== undefined);
    return coerced ? (value) => toDeclared(value, type, undefined, label) : undefined;
  }
  if (!isText(role)) return undefined;
  const formats = role === 'query' ? given : undefined;
  if (key === undefined) return coerceObject(role, type, formats);
  if (scalar) return (value) => toScalar(value, scalar, label);
  const name = hintName(role, key);
  if (piped) return (value) => toDeclared(value, type, undefined, label);
  return (value, hints) =>
    toDeclared(fromJson(value, type, key, formats), type, hints?.get(name), label);
}

/** It runs after the route's pipes, so that they see the text they would see without us. */
export function planCoercion(
  method: MethodDescriptor,
  routeArguments: RouteArguments,
  formats: QueryFormats | undefined,
): Coercion | undefined {
  const piped = (index: number): boolean =>
    Object.values(routeArguments).some(
      (argument) =>
        argument.index === index &&
        (argument.schema !== undefined ||
          argument.pipes?.some((pipe) => !(pipe instanceof DefaultValuePipe))),
    );
  const steps = method.parameters.flatMap((parameter) => {
    const coerce = planOne(parameter, piped(parameter.index), formats);
    return coerce ? [{ index: parameter.index, coerce }] : [];
  });
  if (steps.length === 0) return undefined;
  return {
    needsRequest: method.parameters.some(({ role, type }) => isText(role) && !scalarOfType(type)),
    apply(args, given) {
      const request = given as TextRequest | undefined;
      const hints = readHints(request?.headers[TYPES_HEADER]);
      for (const { index, coerce } of steps) {
        if (index < args.length) args[index] = coerce(args[index], hints, request);
      }
    },
  };
}
