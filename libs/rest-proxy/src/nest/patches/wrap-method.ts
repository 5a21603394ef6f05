import { RestProxyConfigError } from '../../contract/config.error.js';

/** For a private part of another package that is no longer as docs/architecture.md lists it. */
export const changedPart = (part: string): RestProxyConfigError =>
  new RestProxyConfigError([
    `nestjs-rest-proxy relies on ${part}, which the installed version lacks or has changed; ` +
      'upgrade nestjs-rest-proxy, or go back to an earlier version of that package',
  ]);

/** Returns the part, or throws `changedPart` if it is missing. */
export function requirePart<T>(value: T | undefined | null, part: string): T {
  if (value === undefined || value === null) throw changedPart(part);
  return value;
}

/** Throws `changedPart` unless the object has each of these methods. */
export function requireMethods(owner: object | undefined, label: string, ...names: string[]): void {
  const missing = names.find((name) => typeof Reflect.get(Object(owner), name) !== 'function');
  if (missing) throw changedPart(`${label}.${missing}`);
}

/** `proceed` calls the original with `args`, which may be changed in place first. */
export type Around = (proceed: () => unknown, args: unknown[]) => unknown;

/**
 * Puts `around` in the place of an object's method, and throws if there is no such method.
 * @param label What the error calls the object. Default: its class.
 */
export function wrapMethod(
  owner: object,
  name: string,
  around: Around,
  label: string = owner.constructor.name,
): void {
  requireMethods(owner, label, name);
  const original = Reflect.get(owner, name) as (...args: unknown[]) => unknown;
  const wrapped = Reflect.set(owner, name, function (this: unknown, ...args: unknown[]) {
    return around(() => original.apply(this, args), args);
  });
  if (!wrapped) throw changedPart(`${label}.${name}`);
}

/** For a method that only some supported versions have, and whose absence is safe. */
export function wrapIfPresent(owner: object, name: string, around: Around): void {
  if (name in owner) wrapMethod(owner, name, around);
}

/** Calls `listener` before each call of the method. */
export function onCall(owner: object, name: string, listener: () => unknown, label?: string): void {
  wrapMethod(owner, name, (proceed) => (listener(), proceed()), label);
}
