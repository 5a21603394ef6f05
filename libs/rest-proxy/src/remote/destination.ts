import type { Destination } from '../call/binding.js';
import type { Cancellation } from '../call/cancellation.js';
import type { MergedOptions } from '../call/client-options.js';
import { ServiceUnreachableException } from '../call/errors/exceptions.js';
import { codedError } from '../call/errors/network-error.js';
import type { ClientRuntime } from '../call/runtime.js';
import { wait } from '../call/wait.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { AddressOptions } from '../options/address-options.js';
import { milliseconds } from '../options/duration.js';
import { timeoutOf, type ResilienceOptions } from '../options/resilience-options.js';
import { clusterOf } from './discovery/cluster.js';
import type { Discovery } from './discovery/discovery.js';
import { parseSource, type Address, type Endpoint } from './discovery/endpoint.js';
import type { Pool } from './discovery/pool.js';
import type { Ejection } from './discovery/replica.js';

/** How long a call waits for a fresh list when there is an old one to fall back on. */
const LOOKUP_WAIT = 1000;

/** What follows the base in a URL, unless an interceptor has pointed the request elsewhere. */
function targetIn(url: string, base: string): string | undefined {
  if (!url.startsWith(base)) return undefined;
  const target = url.slice(base.length);
  return target === '' || target[0] === '/' || target[0] === '?' ? target : undefined;
}

/** One fixed URL needs no balancing and no health tracking. */
function fixed({ base, headers }: Endpoint): Destination {
  if (!headers) return { base };
  return {
    base,
    balance: (request, next) =>
      targetIn(request.url, base) === undefined
        ? next(request)
        : next({ ...request, headers: { ...headers, ...request.headers } }),
  };
}

/** Waits until the pool has a replica, and throws if the lookup gives none. */
export async function discover(
  discovery: Discovery,
  pool: Pool,
  { label, service, options }: { label: string; service: string; options: ResilienceOptions },
  cancellation?: Cancellation,
): Promise<void> {
  const limit = Math.min(timeoutOf(options), pool.replicas.length > 0 ? LOOKUP_WAIT : Infinity);
  const answered = await wait(limit, cancellation, (wake) => discovery.refresh(wake));
  if (pool.replicas.length > 0) {
    // The lookup is slow, so later calls do not wait for it.
    if (!answered) discovery.outdated = false;
    return;
  }
  const error = answered ? discovery.error : undefined;
  if (error instanceof RestProxyConfigError) throw new RestProxyConfigError(error.problems);
  const why = error?.message ?? `no answer within ${limit} ms`;
  throw new ServiceUnreachableException(`${label}: cannot look up ${service} (${why})`, {
    cause: codedError('ENOTFOUND', why),
  });
}

export function ejectionOf(options: AddressOptions): Ejection | undefined {
  if (options.ejection === false) return undefined;
  const { failures = 3, duration = 5000 } = options.ejection ?? {};
  return { failures, duration: milliseconds(duration) };
}

export function destinationOf(
  service: string,
  address: Address,
  options: MergedOptions,
  runtime: ClientRuntime,
): Destination {
  const urls = [address.url ?? []].flat();
  const only = urls.length === 1 && !address.lookUp ? parseSource(urls[0]!) : undefined;
  if (only && !only.lookup) return fixed(only);

  const { base, pool, discovery } = clusterOf(service, address, options, runtime);
  const ejection = ejectionOf(options);
  return {
    base,
    balance(request, next) {
      const target = targetIn(request.url, base);
      if (target === undefined) return next(request);
      discovery?.touch();
      if (!discovery || (!discovery.outdated && pool.replicas.length > 0))
        return pool.send(request, target, next, ejection);
      const { call, cancellation } = request;
      const asker = { label: call.descriptor.label, service, options: call.options };
      return discover(discovery, pool, asker, cancellation).then(() =>
        pool.send(request, target, next, ejection),
      );
    },
  };
}
