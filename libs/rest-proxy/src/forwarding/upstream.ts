import type { ClientRuntime } from '../call/runtime.js';
import { logger } from '../log/logger.js';
import type { Settings } from '../options/settings.js';
import { clusterOf } from '../remote/discovery/cluster.js';
import type { Discovery } from '../remote/discovery/discovery.js';
import type { Address, Endpoint } from '../remote/discovery/endpoint.js';
import type { Pool } from '../remote/discovery/pool.js';
import { ejectionOf, type Ejection } from '../remote/discovery/replica.js';
import { routeTo } from '../remote/route.js';
import { Connections } from './connections.js';
import { headerLines } from './header-lists.js';

/** How to write requests to one replica. */
export interface Link {
  readonly connections: Connections;
  /** What comes before the client's own path in the request line. */
  readonly prefix: string;
  /** Its URL has a path. */
  readonly hasPath: boolean;
  /** Header lines that each request has, `host` among them. */
  readonly headers: string;
  /** Its URL has credentials, which take the place of the client's `authorization`. */
  readonly authorizes: boolean;
}

/** The links of one service. They outlive a change of its URL, for the requests under way. */
class Links {
  readonly byKey = new Map<string, Link>();

  get busy(): boolean {
    return [...this.byKey.values()].some(({ connections }) => connections.busy);
  }

  close(): void {
    for (const { connections } of this.byKey.values()) connections.close();
  }
}

/** A remote service as the target of forwarded requests. It shares its replicas with the calls. */
export class Upstream {
  readonly pool: Pool;
  readonly ejection: Ejection | undefined;
  readonly #discovery: Discovery | undefined;
  readonly #links: Links;
  readonly #linkOf = new WeakMap<Endpoint, Link>();
  #failing = false;

  constructor(
    readonly service: string,
    address: Address,
    private readonly options: Settings,
    runtime: ClientRuntime,
    private readonly globalPrefix: string,
  ) {
    const { pool, discovery } = clusterOf(service, address, options, runtime);
    this.pool = pool;
    this.#discovery = discovery;
    // One fixed URL leaves nothing to choose.
    const several = discovery !== undefined || pool.replicas.length > 1;
    this.ejection = several ? ejectionOf(options) : undefined;
    this.#links = runtime.shared(`forwarding ${service}`, () => new Links());
  }

  /** Returns a promise only if the replicas have to be looked up first. */
  lookUp(): Promise<void> | undefined {
    return this.#discovery?.ready('Forwarding', this.options);
  }

  linkTo(endpoint: Endpoint): Link {
    let link = this.#linkOf.get(endpoint);
    if (link) return link;
    const { byKey } = this.#links;
    const key = JSON.stringify([endpoint.base, endpoint.headers]);
    link = byKey.get(key) ?? this.#newLink(endpoint);
    // Forget the links of replicas that have gone, once their connections have closed.
    const current = this.pool.replicas.map((replica) => this.#linkOf.get(replica.endpoint));
    for (const [oldKey, old] of byKey)
      if (old.connections.size === 0 && !current.includes(old)) byKey.delete(oldKey);
    byKey.set(key, link);
    this.#linkOf.set(endpoint, link);
    return link;
  }

  /** Logs the first of a run of failures. The client is not told the cause, which may name a host. */
  failed(error: Error): void {
    if (!this.#failing)
      logger.warn(`A request cannot be forwarded to ${this.service}: ${error.message}`);
    this.#failing = true;
  }

  answered(): void {
    this.#failing = false;
  }

  #newLink({ base: given, headers }: Endpoint): Link {
    const url = new URL(given);
    // A service's URL may end with the app's prefix, which the client's path has already.
    const prefix = `/${this.globalPrefix.replace(/^\/+|\/+$/g, '')}`;
    const base =
      prefix !== '/' && url.pathname.endsWith(prefix) ? given.slice(0, -prefix.length) : given;
    const host = headers?.host ?? url.host;
    const route = routeTo(url, new URL(`${url.protocol}//${host}`), this.options);
    return {
      connections: new Connections(route),
      prefix: route.forwarder ? base : base.slice(url.origin.length),
      hasPath: base !== url.origin,
      headers: headerLines(Object.entries({ host, ...headers, ...route.forwarder?.headers })),
      authorizes: headers?.authorization !== undefined,
    };
  }
}
