import type { Observable } from 'rxjs';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import { checkClientOptions, type ClientOptions } from '../options/client-options.js';
import type { ResponseHeaders } from '../wire/exchange.js';
import { buildClient, stateOf, type ClientState } from './client.js';

export interface PerCallOptions extends ClientOptions {
  /** Cancels the calls; they reject with its reason. */
  signal?: AbortSignal;
}

export interface FullResponse<T> {
  body: T;
  status: number;
  headers: ResponseHeaders;
}

/** The client's type with each result wrapped in its response. */
export type WithResponse<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R
    ? R extends Observable<infer V>
      ? (...args: A) => Observable<FullResponse<V>>
      : (...args: A) => Promise<FullResponse<Awaited<R>>>
    : T[K];
};

function requireState(client: unknown, caller: string): ClientState {
  const state = stateOf(client);
  if (state) return state;
  throw new RestProxyConfigError([
    `${caller} takes a client: an injected contract, or the result of createClient()`,
  ]);
}

/** The same client with more specific options. The original does not change. */
export function withOptions<T extends object>(client: T, options: PerCallOptions): T {
  const state = requireState(client, 'withOptions');
  const { signal, ...level } = options;
  const problems = checkClientOptions(level, '');
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    problems.push('signal must be an AbortSignal');
  }
  throwIfAny(problems.map((problem) => `withOptions(${state.source.descriptor.name}): ${problem}`));
  const outer = state.variant.signal;
  const both = signal && outer ? AbortSignal.any([outer, signal]) : (signal ?? outer);
  const variant = { ...state.variant, signal: both };
  // A signal alone changes nothing that was bound.
  if (Object.keys(level).length === 0) return buildClient({ ...state, variant });
  return buildClient({ ...state, variant, levels: [...state.levels, level], slots: [] });
}

/** The same client, whose methods resolve to `{ body, status, headers }`. */
export function withResponse<T extends object>(client: T): WithResponse<T> {
  const state = requireState(client, 'withResponse');
  // A direct call has no response, so such a method goes through the pipeline here.
  const levels = [...state.levels, NEEDS_RESPONSE];
  return buildClient({ ...state, variant: { ...state.variant, whole: true }, levels, slots: [] });
}

/** @internal A level that sets nothing; the binder looks for it. */
export const NEEDS_RESPONSE: ClientOptions = Object.freeze({});
