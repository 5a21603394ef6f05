import { types } from 'node:util';
import { processWide } from '../../contract/process-wide.js';
import { safeUrl, type Call } from '../exchange.js';

/** What `callInfo(error)` returns: the call that the error came from. */
export interface CallInfo {
  readonly service: string;
  readonly contract: string;
  readonly method: string;
  readonly placement: 'local' | 'remote';
  /** Of the last attempt, without credentials or query. Absent for a local call. */
  readonly url: string | undefined;
  readonly attempts: number;
}

// Kept in a map and not on the error, so that no serializer shows a user an internal address.
const infos = processWide('calls.1', () => new WeakMap<object, CallInfo>());

/**
 * Which call an error came from: its service, method, placement, URL and attempts. It is
 * `undefined` for an error that no client threw.
 */
export function callInfo(error: unknown): CallInfo | undefined {
  return typeof error === 'object' && error !== null ? infos.get(error) : undefined;
}

function infoOf({ service, contract, method, placement, url, attempts }: Call): CallInfo {
  const shown = placement === 'remote' && url !== undefined ? safeUrl(url) : undefined;
  return { service, contract, method, placement, url: shown, attempts };
}

/**
 * @internal Ties an error to its call, and puts the caller's frames into its stack.
 * @param ownFrames How many of the error's frames to keep. Those of the library say little.
 */
export function attribute(
  error: unknown,
  call: Call,
  callerStack: string | undefined,
  ownFrames = 3,
): unknown {
  // Under Jest, Node's own errors come from another realm.
  if (!(error instanceof Error || types.isNativeError(error))) return error;
  infos.set(error, infoOf(call));
  const frames = callerStack?.slice(callerStack.indexOf('\n')) ?? '';
  const own = String(error.stack)
    .split('\n    at ')
    .slice(1, ownFrames + 1);
  const stack = [`${error.name}: ${error.message}`, ...own].join('\n    at ') + frames;
  Reflect.set(error, 'stack', stack);
  return error;
}
