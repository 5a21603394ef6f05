import { registerError } from '../values/error-kinds.js';

/**
 * One value per process, however many copies of the package are loaded (an ESM app with a
 * CommonJS contracts library has two). A name and its value's shape are fixed once released.
 */
export function processWide<T>(name: string, create: () => T): T {
  const slots = globalThis as Record<symbol, T | undefined>;
  return (slots[Symbol.for(`nestjs-rest-proxy.${name}`)] ??= create());
}

/** Makes `instanceof` accept errors made by another copy of the package, or in another process. */
export function brand(type: abstract new (...args: never[]) => Error, name: string): void {
  const mark = Symbol.for(`nestjs-rest-proxy.${name}`);
  registerError(type, name, mark);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && mark in value;
    },
  });
}
