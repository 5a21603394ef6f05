import type { ClientRuntime } from '../../call/runtime.js';
import { logger } from '../../log/logger.js';
import type { AddressOptions } from '../../options/address-options.js';
import { milliseconds } from '../../options/duration.js';
import { Discovery } from './discovery.js';
import { parseSource, type Address } from './endpoint.js';
import { Pool } from './pool.js';

/** URLs given per call may never repeat, so only a service's most recently bound lists are kept. */
const KEPT = 100;

/** What all methods that go to the same replicas share. */
export interface Cluster {
  /** What requests start with until a replica is chosen. */
  readonly base: string;
  readonly pool: Pool;
  /** Absent for a fixed list. */
  readonly discovery: Discovery | undefined;
}

class Clusters {
  /** Least recently bound first. */
  readonly byKey = new Map<string, Cluster>();
  readonly awake = new Set<Discovery>();

  close(): void {
    for (const discovery of this.awake) discovery.close();
  }
}

export function clusterOf(
  service: string,
  { url, lookUp }: Address,
  { dnsServers, refreshInterval = 5000 }: AddressOptions,
  runtime: ClientRuntime,
): Cluster {
  const { events } = runtime;
  const { byKey, awake } = runtime.shared(`clusters ${service}`, () => new Clusters());
  const interval = milliseconds(refreshInterval);

  function create(): Cluster {
    const sources = [url ?? []].flat().map(parseSource);
    const base = sources[0]?.base ?? 'http://unresolved.invalid';
    const pool = new Pool(service, events);
    pool.update(sources.filter(({ lookup }) => !lookup));
    if (!lookUp && sources.every(({ lookup }) => !lookup))
      return { base, pool, discovery: undefined };
    const discovery = new Discovery({
      url,
      lookUp,
      dnsServers,
      interval,
      awake,
      onFound(endpoints) {
        if (!pool.update(endpoints)) return;
        const urls = pool.replicas.map(({ endpoint }) => endpoint.base);
        events.emit({ type: 'replicas-changed', service, urls });
      },
      onFailure(error, first) {
        const kept = `${pool.replicas.length} known replicas are kept`;
        if (first) logger.warn(`${service} cannot be looked up (${error.message}); ${kept}`);
        events.emit({ type: 'lookup-failed', service, error });
      },
    });
    return { base, pool, discovery };
  }

  const key = JSON.stringify([lookUp ? null : url, dnsServers, interval]);
  const cluster = byKey.get(key) ?? create();
  byKey.delete(key);
  byKey.set(key, cluster);
  if (byKey.size > KEPT) byKey.delete(byKey.keys().next().value!);
  return cluster;
}
