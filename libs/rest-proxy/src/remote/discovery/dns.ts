import { lookup, Resolver } from 'node:dns/promises';
import { isIP, isIPv6 } from 'node:net';
import { codedError } from '../../call/errors/network-error.js';
import type { Endpoint, Source } from './endpoint.js';

/** The results of the lookups that succeeded. It throws only if none found anything. */
async function anyOf<T>(lookups: readonly Promise<readonly T[]>[]): Promise<T[]> {
  const results = await Promise.allSettled(lookups);
  const found = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  if (found.length > 0) return found;
  const failure = results.find((result) => result.status === 'rejected');
  throw failure?.reason ?? codedError('ENODATA', 'There is no record');
}

/** Turns `dns+` and `srv+` URLs into endpoints. */
export class Dns {
  #resolver: Resolver | undefined;

  constructor(private readonly servers: readonly string[] | undefined) {}

  async expand(source: Source): Promise<readonly Endpoint[]> {
    if (!source.lookup) return [source];
    const { hostname, port } = new URL(source.base);
    if (source.lookup === 'dns') return this.#endpoints(source, hostname, port, 0);
    const records = await this.#getResolver().resolveSrv(hostname);
    // A target of "." says that there is no such service.
    const offered = records.filter(({ name }) => name !== '' && name !== '.');
    return anyOf(
      offered.map((each) => this.#endpoints(source, each.name, `${each.port}`, each.priority)),
    );
  }

  cancel(): void {
    this.#resolver?.cancel();
  }

  /** The address goes into the URL, and the name into `host`, where TLS finds it too. */
  async #endpoints(
    source: Source,
    name: string,
    port: string,
    priority: number,
  ): Promise<Endpoint[]> {
    const addresses = await this.#addressesOf(name.replace(/^\[|\]$/g, ''));
    const url = new URL(source.base);
    const path = source.base.slice(url.origin.length);
    Object.assign(url, { hostname: name, port });
    const headers = { ...source.headers, host: url.host };
    return addresses.map((address) => {
      url.hostname = isIPv6(address) ? `[${address}]` : address;
      return { base: url.origin + path, headers, priority };
    });
  }

  async #addressesOf(name: string): Promise<string[]> {
    if (isIP(name)) return [name];
    if (this.servers)
      return anyOf([this.#getResolver().resolve4(name), this.#getResolver().resolve6(name)]);
    // Only the system's own lookup knows search domains, and so Kubernetes' short names.
    return (await lookup(name, { all: true })).map(({ address }) => address);
  }

  #getResolver(): Resolver {
    if (this.#resolver) return this.#resolver;
    this.#resolver = new Resolver({ timeout: 1000, tries: 2 });
    if (this.servers) this.#resolver.setServers(this.servers);
    return this.#resolver;
  }
}
