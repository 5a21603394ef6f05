import { Readable } from 'node:stream';
import { invalidArgument } from '../call/errors/exceptions.js';
import {
  splitUrl,
  type ProxyRequest,
  type ProxyResponse,
  type Transport,
} from '../call/exchange.js';
import { RouteQueue, type HttpClient } from './route-queue.js';
import { connectionKey, routeOf, type Route } from './route.js';
import { Transfer } from './transfer.js';

/** Addresses come and go, so beyond this many the oldest unused route is closed. */
const KEPT_ROUTES = 1000;

/** Only the HTTP client may frame a message: a wrong length corrupts the next on the socket. */
function headersOf({ headers, body, call }: ProxyRequest, route: Route): Record<string, string> {
  if (headers['transfer-encoding'] ?? headers['keep-alive'] ?? headers.upgrade ?? headers.expect) {
    const what = 'the headers transfer-encoding, keep-alive, upgrade and expect';
    throw invalidArgument(call.descriptor, what, "are the transport's to set; remove them");
  }
  const { url, forwarder } = route;
  let sent = forwarder ? { host: url.host, ...headers, ...forwarder.headers } : headers;
  if (sent['content-length'] !== undefined && !(body instanceof Readable)) {
    sent = { ...sent };
    delete sent['content-length'];
  }
  return sent;
}

/** What the axios and undici transports share: everything but the HTTP client itself. */
export class RoutedTransport implements Transport {
  readonly #queues = new Map<string, RouteQueue>();
  #origin = '';

  constructor(private readonly createHttpClient: (route: Route) => HttpClient) {}

  send(request: ProxyRequest): Promise<ProxyResponse> {
    return new Promise((resolve, reject) => {
      if (request.cancellation?.cancelled) throw request.cancellation.reason;
      const [fresh, path] = splitUrl(request.url);
      // Reuse the previous string if it is equal, since V8 has cached its hash.
      const origin = fresh === this.#origin ? this.#origin : (this.#origin = fresh);
      const key = connectionKey(origin, request);
      const queue = this.#queues.get(key) ?? this.#open(key, routeOf(origin, request), request);
      const { route } = queue;
      const target = route.forwarder ? route.url.origin + path : path;
      queue.enter(new Transfer(queue, request, target, headersOf(request, route), resolve, reject));
    });
  }

  async close(): Promise<void> {
    const queues = [...this.#queues.values()];
    this.#queues.clear();
    await Promise.all(queues.map((queue) => queue.close()));
  }

  #open(key: string, route: Route, { call }: ProxyRequest): RouteQueue {
    for (const [oldKey, old] of this.#queues) {
      if (this.#queues.size < KEPT_ROUTES) break;
      if (old.running.size + old.waiting.size === 0 && this.#queues.delete(oldKey))
        void old.close();
    }
    const queue = new RouteQueue(
      route,
      this.createHttpClient(route),
      call.options.maxConnections || Infinity,
    );
    this.#queues.set(key, queue);
    return queue;
  }
}
