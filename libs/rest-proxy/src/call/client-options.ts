import type { Type } from '@nestjs/common';
import { checkCarry, type Carry } from '../options/carry-options.js';
import {
  isRecord,
  listOf,
  must,
  orFalse,
  shape,
  type Check,
  type Checks,
} from '../options/checks.js';
import { SETTINGS_CHECKS, type Settings } from '../options/settings.js';
import {
  HEADER_NAME,
  headerProblem,
  TRANSPORT_HEADERS,
  type HeaderValues,
} from '../protocol/header-syntax.js';
import { checkClasses, type ClassOption } from '../values/classes.js';
import type { Call, ClientInterceptor, Interceptor, Transport } from './exchange.js';

/** What `headers` takes: fixed headers, or a function that makes them for each call. */
export type HeadersOption = HeaderValues | ((call: Call) => HeaderValues | Promise<HeaderValues>);

/** An entry of `interceptors`: a function, an instance, or a class for Nest to build. */
export type InterceptorOption = Interceptor | ClientInterceptor | Type<ClientInterceptor>;

/** How calls are made. Each can be set for the module, a service, a contract, a method or a call. */
export interface ClientOptions extends Settings {
  /** Headers for every call. They merge with those of other levels; `null` removes one. */
  headers?: HeadersOption;
  /** They add up across levels, the least specific outermost. */
  interceptors?: readonly InterceptorOption[];
  /**
   * How a remote call travels: `axiosTransport(httpService)`, `undiciTransport()` or your own.
   * Default: a private `HttpService`.
   */
  transport?: Transport;
  /** Sees each attempt, after retry and balancing: `openTelemetry()` from `nestjs-rest-proxy/otel`. */
  telemetry?: ClientInterceptor | false;
  /** In provider calls, instances of these classes arrive as instances. They add up across levels. */
  classes?: readonly ClassOption[];
  /** Passes state in async storage, such as the current user, along with each provider call. */
  carry?: Carry | false;
}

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
  return TRANSPORT_HEADERS.has(header) || /^(content-(type|encoding)$|x-rest-proxy-)/.test(header)
    ? [`${name}: "${header}" describes one request only and cannot be passed on; remove it`]
    : [];
};

export const CLIENT_CHECKS: Checks<ClientOptions> = {
  ...SETTINGS_CHECKS,
  classes: checkClasses,
  carry: checkCarry,
  headers: checkHeaders,
  propagate: orFalse(listOf(checkPropagated)),
  interceptors: listOf(
    must(
      'a function (request, next), or a class or object with intercept()',
      (value) =>
        (typeof value === 'function' &&
          // Only a class has a read-only prototype.
          (Object.getOwnPropertyDescriptor(value, 'prototype')?.writable !== false ||
            'intercept' in value.prototype)) ||
        (isRecord(value) && typeof value.intercept === 'function'),
    ),
  ),
  transport: must(
    'an object with send(), such as the result of undiciTransport()',
    (value) => isRecord(value) && typeof value.send === 'function',
  ),
  telemetry: orFalse(
    must(
      'the result of openTelemetry()',
      (value) => isRecord(value) && typeof value.intercept === 'function',
    ),
  ),
};

export const checkClientOptions: Check = shape(CLIENT_CHECKS);

/** All levels as one. `headers` keeps its levels, because functions among them run per call. */
export interface MergedOptions extends Omit<ClientOptions, 'headers' | 'interceptors'> {
  readonly headers: readonly HeadersOption[];
  readonly interceptors: readonly InterceptorOption[];
}

export const setsAuthorization = (headers: HeadersOption | undefined): boolean =>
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
    const formats = merged.queryFormat;
    for (const [key, value] of Object.entries(level ?? {})) {
      if (value !== undefined) merged[key] = value;
    }
    if (formats && isRecord(level?.queryFormat)) {
      merged.queryFormat = {
        ...(isRecord(formats) ? formats : { '*': formats }),
        ...level.queryFormat,
      };
    }
  }
  if (merged.classes)
    merged.classes = [...new Set(levels.flatMap((level) => level?.classes ?? []))];
  return {
    ...merged,
    headers: levels.flatMap((level) => (level?.headers ? [level.headers] : [])),
    interceptors: levels.flatMap((level) => level?.interceptors ?? []),
  };
}
