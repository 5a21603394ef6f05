// An error always crosses: as its own class if both ends know that, else as the nearest class
// that they do know.
import * as nest from '@nestjs/common';
import { isRecord } from '../options/checks.js';
import type { ErrorClass } from '../protocol/declared-errors.js';
import { attempt } from '../protocol/kind-of.js';
import { expectState, isEnumerable, setField, type Fields, type Kind } from './kinds.js';

/** Read even if they are inherited or not enumerable. Nest's filter reads the last three. */
const STANDARD_FIELDS = [
  'name',
  'message',
  'stack',
  'code',
  'cause',
  'errors',
  'status',
  'statusCode',
  'expose',
];

/** @param prototype That of the class which the error arrives as. */
function keysOf(error: object, prototype: object): string[] {
  if (Object.getPrototypeOf(error) === prototype) return Object.getOwnPropertyNames(error);
  const standard = STANDARD_FIELDS.filter(
    (key) =>
      Object.hasOwn(error, key) ||
      attempt(() => (error as Fields)[key]) !== attempt(() => (prototype as Fields)[key]),
  );
  return [...new Set([...Object.keys(error), ...standard])];
}

function fieldsOf(error: object, prototype: object): Fields {
  const fields = Object.create(null) as Fields;
  for (const key of keysOf(error, prototype)) fields[key] = attempt(() => (error as Fields)[key]);
  if (error instanceof nest.HttpException && Object.getPrototypeOf(error) !== prototype) {
    // A subclass that overrides these arrives without its methods.
    fields.status = attempt(() => error.getStatus()) ?? fields.status;
    fields.response = attempt(() => error.getResponse()) ?? fields.response;
  }
  if (attempt(() => (error as Fields).isAxiosError) === true) {
    // Older versions have it on the prototype.
    fields.isAxiosError = true;
    // These hold the request's credentials and its socket.
    delete fields.config;
    delete fields.request;
    if (isRecord(fields.response)) {
      const { status, statusText, data } = fields.response;
      fields.response = { status, statusText, data };
    }
  }
  return fields;
}

/** If an exception's body cannot cross, it arrives as the JSON that Nest's filter would send. */
export const substituteFor = (error: object, key: string, field: unknown): unknown =>
  key === 'response' && error instanceof nest.HttpException
    ? attempt(() => JSON.parse(JSON.stringify(field)) as unknown)
    : undefined;

/** The class's own constructor is skipped: it would wrap the message, or want other arguments. */
export const errorKind = (tag: string, prototype: object): Kind => ({
  tag,
  state: (error) => keysOf(error, prototype).filter((key) => !isEnumerable(error, key)),
  create(hiddenKeys) {
    expectState(Array.isArray(hiddenKeys));
    const error = Object.setPrototypeOf(new Error(), prototype) as Error;
    delete error.stack;
    for (const key of hiddenKeys) {
      expectState(typeof key === 'string');
      setField(error, key, undefined);
      Object.defineProperty(error, key, { enumerable: false });
    }
    return error;
  },
  fields: (error) => fieldsOf(error, prototype),
  isError: true,
});

/** What an aborted `fetch` throws. Its name and message are in internal slots. */
const DOM_EXCEPTION: Kind = {
  tag: '$error:DOMException',
  sealed: true,
  state(error) {
    const { name, message, stack } = error as DOMException;
    return [message, name, String(stack)];
  },
  create(state) {
    expectState(Array.isArray(state) && state.every((text) => typeof text === 'string'));
    const error = new DOMException(state[0], state[1]);
    setField(error, 'stack', state[2]);
    return error;
  },
};

const byTag = new Map<string, Kind>();
const byPrototype = new Map<object, Kind>();
const byBrand = new Map<symbol, Kind>();

function add(type: ErrorClass, name: string): Kind {
  const family = type.prototype instanceof nest.HttpException ? 'http' : 'error';
  const kind = errorKind(`$${family}:${name}`, type.prototype as object);
  byTag.set(kind.tag, kind);
  byPrototype.set(type.prototype as object, kind);
  return kind;
}

const ours: [type: ErrorClass, name: string, brand: symbol][] = [];

/** Makes one of the package's own errors arrive as itself, whichever copy of the package made it. */
export function registerError(type: ErrorClass, name: string, brand: symbol): void {
  ours.push([type, name, brand]);
}

const isErrorClass = (value: unknown): value is ErrorClass =>
  typeof value === 'function' && value.prototype instanceof Error;

/** Put off until a value crosses, so that it costs nothing at import. */
function fill(): void {
  for (const [type, name, brand] of ours.splice(0)) byBrand.set(brand, add(type, name));
  if (byTag.has(DOM_EXCEPTION.tag)) return;
  byTag.set(DOM_EXCEPTION.tag, DOM_EXCEPTION);
  byPrototype.set(DOMException.prototype, DOM_EXCEPTION);
  const standard = [Error, AggregateError, EvalError, RangeError, ReferenceError, SyntaxError];
  for (const type of [...standard, TypeError, URIError]) add(type, type.name);
  for (const [name, type] of Object.entries(nest)) if (isErrorClass(type)) add(type, name);
}

/** The kind of a built-in error, one of Nest's or one of ours. */
export function knownErrorOf(prototype: object, nativeName: string | undefined): Kind | undefined {
  fill();
  const brand = Object.getOwnPropertySymbols(prototype).find((symbol) => byBrand.has(symbol));
  if (brand) return byBrand.get(brand);
  return byPrototype.get(prototype) ?? byTag.get(`$error:${nativeName}`);
}

/** An error that only the other end's version has arrives as its base class. */
export function knownErrorByTag(tag: string): Kind | undefined {
  fill();
  if (tag.startsWith('$http:')) return byTag.get(tag) ?? byTag.get('$error:HttpException');
  return tag.startsWith('$error:') ? (byTag.get(tag) ?? byTag.get('$error:Error')) : undefined;
}
