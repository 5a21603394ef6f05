import type { Type } from '@nestjs/common';
import { HEADER_NAME } from '../contract/compile-parameters.js';
import { OBSERVE_CHECKS, type ObserveOptions } from '../observe/observe-options.js';
import { ADDRESS_CHECKS, type AddressOptions } from '../remote/address-options.js';
import { NETWORK_CHECKS, type NetworkOptions } from '../remote/network-options.js';
import { RESILIENCE_CHECKS, type ResilienceOptions } from '../resilience/resilience-options.js';
import type { Call, ClientInterceptor, Interceptor } from '../wire/exchange.js';
import { HOP_BY_HOP, headerProblem, type HeaderValues } from '../wire/headers.js';
import { WIRE_CHECKS, type WireOptions } from '../wire/wire-options.js';
import {
  isRecord,
  listOf,
  must,
  oneOf,
  orFalse,
  shape,
  type Check,
  type Checks,
} from './checks.js';

export type Placement = 'auto' | 'local' | 'remote';
export type LocalWay = 'pipeline' | 'http' | 'direct';

export type HeadersOption = HeaderValues | ((call: Call) => HeaderValues | Promise<HeaderValues>);
export type InterceptorOption = Interceptor | ClientInterceptor | Type<ClientInterceptor>;

interface CallingOptions {
  /** `'auto'` (default): local if this app has the implementation. The other two insist. */
  placement?: Placement;
  /** How a local call runs. Default: `'pipeline'`. */
  local?: LocalWay;
  /** Headers for every call. They merge with those of other levels; `null` removes one. */
  headers?: HeadersOption;
  /** Inbound headers to pass on, beside the trace context. `false` passes on nothing at all. */
  propagate?: readonly string[] | false;
  /** They add up across levels, the least specific outermost. */
  interceptors?: readonly InterceptorOption[];
}

/** How calls are made. Each can be set for the module, a service, a contract, a method or a call. */
export interface ClientOptions
  extends
    CallingOptions,
    AddressOptions,
    WireOptions,
    ResilienceOptions,
    NetworkOptions,
    ObserveOptions {}

const checkHeaders: Check = (value, name) => {
  if (typeof value === 'function') return [];
  const plain = isRecord(value) && !(Symbol.iterator in value);
  if (!plain) return [`${name} must be a plain object, or a function that returns one`];
  return Object.entries(value).flatMap(([header, text]) => {
    const problem = text === null || text === undefined ? undefined : headerProblem(header, text);
    return problem ? [`${name}: header ${JSON.stringify(header)} ${problem}`] : [];
  });
};

const checkPropagated: Check = (value, name) => {
  if (typeof value !== 'string' || !HEADER_NAME.test(value))
    return [`${name} must be a header name`];
  const header = value.toLowerCase();
  return HOP_BY_HOP.has(header) || /^(content-(type|encoding)$|x-rest-proxy-)/.test(header)
    ? [`${name}: "${header}" describes one request only and cannot be passed on; remove it`]
    : [];
};

const CALLING_CHECKS: Checks<CallingOptions> = {
  placement: oneOf('auto', 'local', 'remote'),
  local: oneOf('pipeline', 'http', 'direct'),
  headers: checkHeaders,
  propagate: orFalse(listOf(checkPropagated)),
  interceptors: listOf(
    must(
      'a function (request, next), or a class or object with intercept()',
      (value) =>
        (typeof value === 'function' &&
          (!/^class\b/.test(String(value)) || 'intercept' in value.prototype)) ||
        (isRecord(value) && typeof value.intercept === 'function'),
    ),
  ),
};

export const CLIENT_CHECKS: Checks<ClientOptions> = {
  ...CALLING_CHECKS,
  ...ADDRESS_CHECKS,
  ...WIRE_CHECKS,
  ...RESILIENCE_CHECKS,
  ...NETWORK_CHECKS,
  ...OBSERVE_CHECKS,
};

export const checkClientOptions: Check = shape(CLIENT_CHECKS);

/** All levels as one. `headers` keeps its levels, because functions among them run per call. */
export interface MergedOptions extends Omit<ClientOptions, 'headers' | 'interceptors'> {
  readonly headers: readonly HeadersOption[];
  readonly interceptors: readonly InterceptorOption[];
}

const setsAuthorization = (headers: HeadersOption | undefined): boolean =>
  typeof headers === 'object' &&
  Object.entries(headers ?? {}).some(
    ([name, value]) => value !== undefined && name.toLowerCase() === 'authorization',
  );

/** Later levels are more specific, and win. */
export function mergeOptions(levels: readonly (ClientOptions | undefined)[]): MergedOptions {
  const merged: Record<string, unknown> = {};
  for (const level of levels) {
    // A header that is written out beats the `auth` of a less specific level.
    if (setsAuthorization(level?.headers)) merged.auth = false;
    for (const [key, value] of Object.entries(level ?? {})) {
      if (value !== undefined) merged[key] = value;
    }
  }
  return {
    ...merged,
    headers: levels.flatMap((level) => (level?.headers ? [level.headers] : [])),
    interceptors: levels.flatMap((level) => level?.interceptors ?? []),
  };
}
