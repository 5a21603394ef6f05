import { types } from 'node:util';
import { isRecord, must, orFalse, type Check } from './checks.js';

/** Passes state that lives in async storage, such as the user or the tenant, to a provider. */
export interface Carry {
  /** Runs in the caller. What it returns crosses with the call. If it throws, there is no call. */
  capture(): unknown;
  /** Runs in the callee. It must call `run` with the state in place, and return the result. */
  restore(data: never, run: () => Promise<unknown>): unknown;
}

const hasBoth = must(
  'an object with the functions capture() and restore(data, run)',
  (value) =>
    isRecord(value) && typeof value.capture === 'function' && typeof value.restore === 'function',
);

export const checkCarry: Check = orFalse((value, name) =>
  isRecord(value) && types.isAsyncFunction(value.capture)
    ? [`${name}.capture must not be async; return the data itself`]
    : hasBoth(value, name),
);
