import type { ClientRuntime } from '../client/runtime.js';
import type { MergedOptions } from '../options/client-options.js';
import type { Interceptor } from '../wire/exchange.js';
import type { ServiceUrl } from './address-options.js';

/** Where a service's URL comes from. */
export interface Address {
  /** As it stood at boot. Absent if `lookUp` has not answered yet. */
  readonly url: ServiceUrl | undefined;
  /** The setting that decided it, for logs and the service map. */
  readonly source: string;
  /** The user's `resolveUrl`, for this service. */
  readonly lookUp?: () => Promise<ServiceUrl | undefined>;
}

/** Where a bound method sends its requests. */
export interface Destination {
  /** What a request's URL starts with, without a trailing slash. It is read on every call. */
  readonly base: string;
  /** Picks the replica for one attempt. */
  readonly balance?: Interceptor;
}

/** A base URL without credentials, and those credentials as a header. */
function parseBase(url: string): { base: string; authorization: string | undefined } {
  const { origin, pathname, username, password } = new URL(url);
  const credentials = decodeURIComponent(`${username}:${password}`);
  return {
    base: origin + pathname.replace(/\/+$/, ''),
    authorization:
      credentials === ':' ? undefined : `Basic ${Buffer.from(credentials).toString('base64')}`,
  };
}

export function destinationOf(
  _service: string,
  address: Address,
  _options: MergedOptions,
  _runtime: ClientRuntime,
): Destination {
  const replicas = [address.url ?? []].flat().map(parseBase);
  const { base, authorization } = replicas[0]!;
  if (replicas.length === 1 && !authorization) return { base };
  let turn = 0;
  return {
    base,
    balance(request, next) {
      if (!request.url.startsWith(base)) return next(request);
      const replica = replicas[turn++ % replicas.length]!;
      const headers = replica.authorization
        ? { authorization: replica.authorization, ...request.headers }
        : request.headers;
      return next({ ...request, url: replica.base + request.url.slice(base.length), headers });
    },
  };
}
