// Where a client's requests go: to one fixed URL, or to one of several replicas.
import type { Destination } from '../call/binding.js';
import type { MergedOptions } from '../call/client-options.js';
import type { ClientRuntime } from '../call/runtime.js';
import { clusterOf } from './discovery/cluster.js';
import { parseSource, type Address, type Endpoint } from './discovery/endpoint.js';
import { ejectionOf } from './discovery/replica.js';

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
      const { call, cancellation } = request;
      const lookup = discovery?.ready(call.descriptor.label, call.options, cancellation);
      if (!lookup) return pool.send(request, target, next, ejection);
      return lookup.then(() => pool.send(request, target, next, ejection));
    },
  };
}
