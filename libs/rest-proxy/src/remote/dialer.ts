import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import net, { type Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { networkError } from '../call/network-error.js';
import type { OutboundProxy } from './outbound-proxy.js';
import type { Route } from './route.js';

const PROBE_AFTER = 60_000;

const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');
const portOf = ({ port, protocol }: URL): number =>
  Number(port) || (protocol === 'https:' ? 443 : 80);

/** Opens one connection's sockets, and can break off at any stage of doing so. */
export class Dialer {
  /** Outermost first: TCP, then TLS with a proxy, then TLS with the server. */
  #layers: Socket[] = [];
  #hungUp = false;

  /** @param onClose Called when a socket that had opened closes. */
  constructor(
    private readonly route: Route,
    private readonly onClose: () => void,
  ) {}

  get connected(): boolean {
    return this.#layers.at(-1)?.destroyed === false;
  }

  dial(done: (error: Error | null, socket?: Socket) => void): void {
    this.#open().then(
      (socket) => done(null, socket.once('close', this.onClose)),
      ({ code = 'ERR_CONNECT', message }: NodeJS.ErrnoException) => {
        this.#destroyLayers();
        done(networkError(code, message, false));
      },
    );
  }

  /** Resolves when no socket is left. */
  async hangUp(): Promise<void> {
    this.#hungUp = true;
    const [tcp] = this.#layers;
    const closed = tcp && !tcp.closed && new Promise((resolve) => tcp.once('close', resolve));
    this.#destroyLayers();
    await closed;
  }

  #destroyLayers(): void {
    for (const layer of this.#layers.toReversed()) layer.destroy();
  }

  async #open(): Promise<Socket> {
    const { url, named, secure, proxy } = this.route;
    const first = proxy?.url ?? url;
    this.#layers = [];
    let socket = await this.#add('connect', () =>
      net.connect({
        host: hostOf(first),
        port: portOf(first),
        noDelay: true,
        keepAlive: true,
        keepAliveInitialDelay: PROBE_AFTER,
      }),
    );
    if (proxy?.url.protocol === 'https:') {
      const ca = this.route.tls?.ca;
      const trust = ca ? { ca: [...tls.rootCertificates, ...[ca].flat()] } : {};
      socket = await this.#encrypt(socket, proxy.url, trust);
    }
    if (!secure) return socket;
    if (proxy) await this.#tunnel(socket, proxy);
    return this.#encrypt(socket, named, { secureContext: this.route.secureContext });
  }

  #add(ready: string, create: () => Socket): Promise<Socket> {
    return new Promise((resolve, reject) => {
      const closed = (): void => reject(networkError('ECONNRESET', 'closed while opening', false));
      if (this.#hungUp) return closed();
      const socket = create();
      this.#layers.push(socket);
      // The error listener stays, for the moments when no HTTP client has one on the socket.
      socket.on('error', reject).once('close', closed);
      socket.once(ready, () => resolve(socket.off('close', closed)));
    });
  }

  #encrypt(socket: Socket, peer: URL, options: ConnectionOptions): Promise<Socket> {
    const host = hostOf(peer);
    // An address is verified against the certificate, but may not be sent as a server name.
    const name = net.isIP(host) ? { host } : { host, servername: host };
    return this.#add('secureConnect', () =>
      tls.connect({ ...options, ...name, socket, ALPNProtocols: ['http/1.1'] }),
    );
  }

  async #tunnel(socket: Socket, proxy: OutboundProxy): Promise<void> {
    const { url } = this.route;
    const authority = `${url.hostname}:${portOf(url)}`;
    const request = http.request({
      method: 'CONNECT',
      path: authority,
      headers: { host: authority, connection: 'keep-alive', ...proxy.headers },
      createConnection: () => socket,
    });
    const [{ statusCode = 0 }] = (await once(request.end(), 'connect')) as [IncomingMessage];
    if (statusCode >= 200 && statusCode < 300) return;
    const message = `the proxy at ${proxy.url.host} answered ${statusCode}`;
    throw networkError(`ERR_PROXY_${statusCode}`, message, false);
  }
}
