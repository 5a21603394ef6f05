import { Readable } from 'node:stream';
import { invalidArgument } from '../call/exceptions.js';
import {
  splitUrl,
  type ProxyRequest,
  type ProxyResponse,
  type Transport,
} from '../call/exchange.js';
import { Pool, type CreateCarrier } from './pool.js';
import { Route, routeKey } from './route.js';
import { Transfer } from './transfer.js';

/** Only the carrier may frame a message: a wrong length would corrupt the next one on the socket. */
function headersOf({ headers, body, call }: ProxyRequest, route: Route): Record<string, string> {
  if (headers['transfer-encoding'] ?? headers['keep-alive'] ?? headers.upgrade ?? headers.expect) {
    const what = 'the headers transfer-encoding, keep-alive, upgrade and expect';
    throw invalidArgument(call.descriptor, what, "are the transport's to set; remove them");
  }
  let sent = route.forwarder ? { ...headers, ...route.forwarder.headers } : headers;
  if (sent['content-length'] !== undefined && !(body instanceof Readable)) {
    sent = { ...sent };
    delete sent['content-length'];
  }
  return sent;
}

/** What the axios and undici transports share: everything but the HTTP client itself. */
export class PooledTransport implements Transport {
  /** A pool goes with its last connection, so addresses that come and go leave nothing behind. */
  readonly #pools = new Map<string, Pool>();
  readonly #createCarrier: CreateCarrier;

  constructor(createCarrier: CreateCarrier) {
    this.#createCarrier = createCarrier;
  }

  send(request: ProxyRequest): Promise<ProxyResponse> {
    return new Promise((resolve, reject) => {
      if (request.cancellation?.cancelled) throw request.cancellation.reason;
      const [origin, path] = splitUrl(request.url);
      const key = routeKey(origin, request);
      const known = this.#pools.get(key);
      const route = known?.route ?? new Route(origin, request);
      const headers = headersOf(request, route);
      const target = route.forwarder ? route.url.origin + path : path;
      const pool = known ?? this.#addPool(key, route);
      pool.start(new Transfer(pool, request, target, headers, resolve, reject));
    });
  }

  async close(): Promise<void> {
    const pools = [...this.#pools.values()];
    this.#pools.clear();
    await Promise.all(pools.map((pool) => pool.close()));
  }

  #addPool(key: string, route: Route): Pool {
    const pool: Pool = new Pool(route, this.#createCarrier, () => {
      if (this.#pools.get(key) === pool) this.#pools.delete(key);
    });
    this.#pools.set(key, pool);
    return pool;
  }
}
