import * as undici from 'undici';
import { buildConnector, Client, ProxyAgent, type Dispatcher } from 'undici';
import { networkError } from '../call/errors/network-error.js';
import type { HttpClient } from '../remote/route-queue.js';
import type { Route } from '../remote/route.js';
import type { Transfer } from '../remote/transfer.js';
import { Handler, RawHandler } from './handler.js';
import { HeaderReader } from './header-reader.js';

/** undici 8 has dropped the older handlers, and offers this class in their place. */
const TAKES_RAW_HANDLERS = !('Dispatcher1Wrapper' in undici);

/** undici's timeouts are off, since the call has its own. */
const OPTIONS = { headersTimeout: 0, bodyTimeout: 0, allowH2: false };
const CONNECT_OPTIONS = { timeout: 0, allowH2: false };

interface Connection {
  readonly dispatcher: Dispatcher;
  readonly release: (whole: boolean) => void;
  transfer: Transfer | undefined;
}

/**
 * One dispatcher for each connection. undici's `Pool` cannot break off the connection attempt of a
 * request that is cancelled, and opens a second connection for calls that come one after another.
 */
export class UndiciClient implements HttpClient {
  /** The newest is reused first, so that the extra connections of a burst time out. */
  readonly #idle: Connection[] = [];
  readonly #origin: string;
  readonly #reader = TAKES_RAW_HANDLERS ? new HeaderReader() : undefined;

  constructor(private readonly route: Route) {
    this.#origin = (route.forwarder?.url ?? route.url).origin;
  }

  send(transfer: Transfer): void {
    const { request, target: path, headers, body = null } = transfer;
    const connection = this.#idle.pop() ?? this.#open();
    connection.transfer = transfer;
    transfer.release = connection.release;
    const options = { origin: this.#origin, method: request.method, path, headers, body };
    const handler = this.#reader ? new RawHandler(transfer, this.#reader) : new Handler(transfer);
    connection.dispatcher.dispatch(options, handler);
  }

  close(): Promise<unknown> {
    return Promise.all(this.#idle.splice(0).map(({ dispatcher }) => dispatcher.destroy()));
  }

  #open(): Connection {
    const { tunnel, handshake } = this.route;
    const first = tunnel?.handshake ?? handshake;
    let attempt: AbortController | undefined;
    // Early releases of undici 7 take a chunked answer for whole if `connection: close` is cut short.
    const onCut = (error?: NodeJS.ErrnoException): void => {
      if (connection.transfer?.chunked && (!error || error.code === 'ECONNRESET'))
        connection.transfer.fail(networkError('ECONNRESET', 'aborted', true));
    };
    const connect: buildConnector.connector = (to, done) => {
      const { signal } = (attempt = new AbortController());
      // An empty `servername` keeps the route's. undici would use the host header or a proxy's address.
      buildConnector({ ...(first as object), ...CONNECT_OPTIONS, signal })(
        { ...to, servername: '' },
        (...result) => {
          result[1]?.once('end', onCut).once('error', onCut);
          done(...result);
        },
      );
    };
    const client = (origin: string | URL): Client => new Client(origin, { ...OPTIONS, connect });
    const dispatcher = tunnel
      ? new ProxyAgent({
          ...OPTIONS,
          connections: 1,
          uri: tunnel.url.origin,
          headers: tunnel.headers,
          clientFactory: client,
          requestTls: { ...(handshake as object), ...CONNECT_OPTIONS },
        })
      : client(this.#origin);
    const release = (whole: boolean): void => {
      connection.transfer = undefined;
      if (whole) return void this.#idle.push(connection);
      dispatcher.destroy(() => {});
      attempt?.abort();
    };
    const connection: Connection = { dispatcher, release, transfer: undefined };
    return connection;
  }
}
