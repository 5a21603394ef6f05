import type { ClientRuntime } from '../../call/runtime.js';
import type { AddressOptions } from '../../options/address-options.js';
import { milliseconds } from '../../options/duration.js';
import { Discovery } from './discovery.js';
import { Dns } from './dns.js';
import { parseSource, type Address } from './endpoint.js';
import { Pool } from './pool.js';

/** URLs given per call may never repeat, so only a service's most recently bound lists are kept. */
const KEPT = 100;

/** What all methods that go to the same replicas share. */
interface Cluster {
  /** What requests start with until a replica is chosen. */
  readonly base: string;
  readonly pool: Pool;
  /** Absent for a fixed list. */
  readonly discovery: Discovery | undefined;
}

class Clusters {
  /** Least recently bound first. */
  readonly byKey = new Map<string, Cluster>();
  readonly active = new Set<Discovery>();

  close(): void {
    for (const discovery of this.active) discovery.close();
  }
}

export function clusterOf(
  service: string,
  address: Address,
  { dnsServers, refreshInterval = 5000 }: AddressOptions,
  runtime: ClientRuntime,
): Cluster {
  const { url, lookUp } = address;
  const { byKey, active } = runtime.shared(`clusters ${service}`, () => new Clusters());
  const interval = milliseconds(refreshInterval);

  function create(): Cluster {
    const sources = [url ?? []].flat().map(parseSource);
    const base = sources[0]?.base ?? 'http://unresolved.invalid';
    const pool = new Pool(service, runtime.events);
    pool.update(sources.filter(({ lookup }) => !lookup));
    const discovery =
      lookUp || sources.some(({ lookup }) => lookup)
        ? new Discovery(pool, address, new Dns(dnsServers), interval, active)
        : undefined;
    return { base, pool, discovery };
  }

  const key = JSON.stringify([lookUp ? null : url, dnsServers, interval]);
  const cluster = byKey.get(key) ?? create();
  byKey.delete(key);
  byKey.set(key, cluster);
  if (byKey.size > KEPT) byKey.delete(byKey.keys().next().value!);
  return cluster;
}
