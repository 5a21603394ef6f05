// `@Throws` on the wire: an error's class and fields, as the value of `ERROR_HEADER`.
import { types } from 'node:util';
import { HttpException } from '@nestjs/common';
import { logger, warnOnce } from '../log/logger.js';
import { attempt } from './kind-of.js';

/** What `@Throws` takes: an error class that callers should get as itself. */
export type ErrorClass = abstract new (...args: never[]) => Error;

/** nginx allows 4 kB for all of a response's headers. */
const MAX_FIELD_BYTES = 2048;

const NOT_FIELDS = new Set(['stack', 'cause', 'name', '__proto__']);
const NEST_FIELDS = new Set(['response', 'status', 'options']);

function tag(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (types.isDate(this[key])) return { $date: value };
  return typeof value === 'bigint' ? { $bigint: String(value) } : value;
}

function untag(_key: string, value: unknown): unknown {
  const { $date, $bigint } = (value ?? {}) as Record<string, unknown>;
  if (typeof $date === 'string') return new Date($date);
  return typeof $bigint === 'string' ? BigInt($bigint) : value;
}

const isField = (error: Error, key: string): boolean =>
  !NOT_FIELDS.has(key) && !(error instanceof HttpException && NEST_FIELDS.has(key));

function encode(error: Error, type: ErrorClass, label: string): string {
  let room = MAX_FIELD_BYTES;
  const fields = Object.entries({ ...error, message: error.message }).filter(([key, value]) => {
    if (!isField(error, key)) return false;
    const json = attempt(() => JSON.stringify({ [key]: value }, tag));
    const size = json === undefined ? Infinity : Buffer.byteLength(json);
    if (size <= room) return (room -= size) >= 0;
    logger.warn(
      `${label}: the field "${key}" of ${type.name} does not reach the caller, because it is ` +
        `circular or the fields exceed ${MAX_FIELD_BYTES} bytes; put it in the response body`,
    );
    return false;
  });
  const json = JSON.stringify({ type: type.name, fields: Object.fromEntries(fields) }, tag);
  return Buffer.from(json).toString('base64url');
}

/** The header for an error, by the most specific of the method's declared classes that it has. */
export function describeDeclaredError(
  error: unknown,
  method: { readonly label: string; readonly throws: readonly ErrorClass[] },
): string | undefined {
  const matches = method.throws.filter((type) => error instanceof type);
  const type = matches.find((each) => !matches.some((other) => other.prototype instanceof each));
  return type && encode(error as Error, type, method.label);
}

/** Rebuilds the error that the header describes, if its class is a declared one. */
export function readDeclaredError(
  header: string,
  { throws: declared, label }: { readonly label: string; readonly throws: readonly ErrorClass[] },
  create: (type: ErrorClass) => Error,
): Error | undefined {
  let sent: { type?: unknown; fields?: object } | null;
  try {
    sent = JSON.parse(Buffer.from(header, 'base64url').toString(), untag);
  } catch {
    return undefined;
  }
  const type = declared.find(({ name }) => name === sent?.type);
  if (!type) {
    warnOnce(
      declared,
      `${label}: the callee threw a @Throws class that this app does not know by that name, so it ` +
        'arrives as a plain exception; give both the same contract, and have a bundler keep class names',
    );
    return undefined;
  }
  const error = create(type);
  for (const [key, value] of Object.entries(sent?.fields ?? {})) {
    if (!isField(error, key)) continue;
    const enumerable = key !== 'message' || error instanceof HttpException;
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}
