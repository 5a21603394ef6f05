import type { Contract, MethodDescriptor } from './descriptor.js';
import { OURS, readOwn, type Method } from './metadata.js';

/** What a route handler made by `adopt` remembers. */
export interface Served {
  readonly method: MethodDescriptor;
  /** The implementation's method as it was written. */
  readonly original: Method;
  /** The interceptors that are ours. */
  readonly interceptors: readonly unknown[];
  /** The contract itself sets `keepTypes`, so two forms of the answer are to be expected. */
  readonly keepsTypes?: boolean;
}

export const servedBy = (handler: object): Served | undefined => readOwn(OURS.served, handler);

/**
 * The instance's handler, as Nest takes it: the `instrument` option may have wrapped it. One that
 * has lost the route's metadata, and with it the guards, is passed over for the class's.
 */
export function handlerOf(type: Contract, instance: unknown, name: string): Method {
  const own = (instance as Record<string, Method> | null | undefined)?.[name];
  return own && servedBy(own) ? own : (type.prototype as Record<string, Method>)[name]!;
}

/** The method as its author wrote it, if `adopt` has put a route handler in its place. */
export const writtenAs = (method: Method): Method => servedBy(method)?.original ?? method;
