// Tells Nest's handlers and ours from the app's middleware, by identity. All that is not noted here runs.
import { processWide } from '../../contract/process-wide.js';

const owned = processWide('own-handlers.1', () => new WeakSet<object>());

/** Express's layers that hold a body parser which Nest has made, by itself or for `useBodyParser()`. */
export const parserLayers = new WeakMap<object, string>();

/** Express's layers after which Nest's routes follow. */
export const lastLayers = new WeakSet<object>();

/** Notes that a function, layer or parser is Nest's or ours, so that a local call can do without it. */
export function own<T extends object>(handler: T): T {
  owned.add(handler);
  return handler;
}

export const isOwn = (handler: object): boolean => owned.has(handler);
