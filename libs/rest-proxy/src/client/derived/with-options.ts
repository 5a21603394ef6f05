import type { Observable } from 'rxjs';
import {
  checkClientOptions,
  type ClientOptions,
  setsAuthorization,
} from '../../call/client-options.js';
import type { RequestParts } from '../../call/exchange.js';
import { RestProxyConfigError, throwIfAny } from '../../contract/config.error.js';
import { checkOwnKey } from '../../options/resilience-options.js';
import type { HeaderValues } from '../../protocol/header-syntax.js';
import { hasFields } from '../../protocol/kind-of.js';
import { stateOf, type ClientState } from '../client.js';
import { derivedFacade } from './facade.js';
import type { FullResponse } from './per-call.js';

/** What `withOptions` takes, to change some calls and leave the client as it is. */
export interface PerCallOptions extends Omit<ClientOptions, 'idempotencyKey'>, RequestParts {
  /** Your own `Idempotency-Key`, for one write and its repeats; or `true` for a new one each call. */
  idempotencyKey?: boolean | string;
  /** Cancels the calls; they reject with its reason. */
  signal?: AbortSignal;
}

/** Use it to type a client from `withResponse`: each result is wrapped in its response. */
export type WithResponse<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R
    ? R extends Observable<infer V>
      ? (...args: A) => Observable<FullResponse<V>>
      : (...args: A) => Promise<FullResponse<Awaited<R>>>
    : T[K];
};

/** @internal An empty level of options that marks a binding as made for `withResponse`. */
export const NEEDS_RESPONSE: ClientOptions = Object.freeze({});

const NO_AUTH: ClientOptions = Object.freeze({ auth: false });

function notAClient(caller: string): never {
  throw new RestProxyConfigError([
    `${caller} takes a client: an injected contract, a Facade, or the result of createClient()`,
  ]);
}

function check(
  { source }: ClientState,
  level: ClientOptions,
  { signal, params, query, idempotencyKey: key }: PerCallOptions,
): void {
  const problems = checkClientOptions(level, '');
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    problems.push('signal must be an AbortSignal');
  }
  if (key !== undefined && typeof key !== 'boolean')
    problems.push(...checkOwnKey(key, 'idempotencyKey'));
  if (params !== undefined && !hasFields(params)) problems.push('params must be a plain object');
  if (query !== undefined && !hasFields(query)) problems.push('query must be a plain object');
  throwIfAny(problems.map((problem) => `withOptions(${source.descriptor.name}): ${problem}`));
}

/** A cache key for the options, or `undefined` if any of them is an object or a function. */
function keyOf(level: ClientOptions): string | undefined {
  let key = '';
  for (const [name, value] of Object.entries(level)) {
    if (typeof value === 'object' || typeof value === 'function') return undefined;
    if (value !== undefined) key += `${name}=${JSON.stringify(value)};`;
  }
  return key;
}

/** Merges headers, or gives `undefined` if one is removed. */
function added(
  outer: Readonly<Record<string, string>> | undefined,
  values: HeaderValues,
): Record<string, string> | undefined {
  const headers = { ...outer };
  for (const name of Object.keys(values)) {
    const value = values[name];
    if (value === null) return undefined;
    if (value !== undefined) headers[name.toLowerCase()] = String(value);
  }
  return headers;
}

function joined(
  outer: RequestParts | undefined,
  { params, query, body }: RequestParts,
): RequestParts | undefined {
  if (params === undefined && query === undefined && body === undefined) return outer;
  const over = <T>(below: T, above: T): T =>
    hasFields(below) && hasFields(above)
      ? { ...below, ...above }
      : above === undefined
        ? below
        : above;
  return {
    params: over(outer?.params, params),
    query: over(outer?.query, query),
    body: over(outer?.body, body),
  };
}

/**
 * The same client with more specific options, a `signal`, or parts of the request that no parameter
 * carries. The original does not change.
 *
 * @example
 * ```ts
 * await withOptions(items, { timeout: '2s', params: { org: 'acme' } }).list();
 * ```
 */
export function withOptions<T extends object>(client: T, options: PerCallOptions): T {
  const state = stateOf(client);
  if (!state) {
    return derivedFacade(client, (part) => withOptions(part, options)) ?? notAClient('withOptions');
  }
  const { source, variant: outer } = state;
  const { signal, headers: given, params, query, body, idempotencyKey, ...rest } = options;
  const level: ClientOptions = rest;
  if (idempotencyKey !== undefined) level.idempotencyKey = idempotencyKey !== false;
  check(state, given === undefined ? level : { headers: given, ...level }, options);

  let { bindings } = state;
  let { headers } = outer;
  if (given !== undefined) {
    // Plain values travel with each call. A function or a removal needs a new binding.
    const merged = typeof given === 'function' ? undefined : added(headers, given);
    if (!merged) {
      if (headers) bindings = bindings.refine({ headers }, undefined);
      bindings = bindings.refine({ headers: given }, undefined);
    }
    headers = merged;
    // A call made on somebody's behalf must not go out under the service's own credentials.
    if (setsAuthorization(given)) bindings = bindings.refine(NO_AUTH, NO_AUTH);
  }
  const key = keyOf(level);
  if (key !== '') bindings = bindings.refine(level, key);

  const ownKey = idempotencyKey ?? outer.idempotencyKey;
  return source.derive({
    source,
    bindings,
    variant: {
      signal:
        signal && outer.signal ? AbortSignal.any([outer.signal, signal]) : (signal ?? outer.signal),
      whole: outer.whole,
      headers,
      idempotencyKey: typeof ownKey === 'string' ? ownKey : undefined,
      parts: joined(outer.parts, { params, query, body }),
    },
  }) as T;
}

/**
 * The same client, whose methods resolve to `{ body, status, headers }`. A 4xx or 5xx still throws.
 *
 * @example
 * ```ts
 * const { status, headers, body } = await withResponse(projects).create(draft);
 * ```
 */
export function withResponse<T extends object>(client: T): WithResponse<T> {
  const state = stateOf(client);
  if (!state) {
    const facade = derivedFacade(client, withResponse, true) ?? notAClient('withResponse');
    return facade as WithResponse<T>;
  }
  return state.source.derive({
    source: state.source,
    // A direct call has no response, so such a method goes through the pipeline here.
    bindings: state.bindings.refine(NEEDS_RESPONSE, NEEDS_RESPONSE),
    variant: { ...state.variant, whole: true },
  }) as WithResponse<T>;
}
