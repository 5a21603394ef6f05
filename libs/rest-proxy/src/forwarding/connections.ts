// Kept-alive connections to one replica. Node's HTTP client is not used on them: it would take
// more time than all the rest of forwarding.
import { once } from 'node:events';
import http from 'node:http';
import net, { type Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { isolate } from '../call/context/isolate.js';
import { codedError, refusedTunnel } from '../call/errors/network-error.js';
import { realTimers } from '../call/real-timers.js';
import { addressOf, type Route } from '../remote/route.js';

/** A host that is down does not refuse connections. This leaves time to resend one lost packet. */
const CONNECT_TIMEOUT = 2000;
/** The keep-alive time of a server that announces none. It is Node's default. */
const SERVER_IDLE_TIMEOUT = 5000;
/** An idle connection is dropped this long before the server would close it, to avoid a race. */
const IDLE_MARGIN = 1000;

/** The request that has a connection to itself for now. */
export interface ConnectionUser {
  onData(bytes: Buffer): void;
  onDrain(): void;
  onClose(error: Error | undefined): void;
}

export class Connection {
  user: ConnectionUser | undefined;
  usableUntil = 0;

  constructor(
    readonly socket: Socket,
    forget: () => void,
  ) {
    let error: Error | undefined;
    socket
      // Bytes that answer no request would be taken for the next one's answer.
      .on('data', (bytes: Buffer) => (this.user ? this.user.onData(bytes) : socket.destroy()))
      .on('drain', () => this.user?.onDrain())
      .on('error', (cause) => (error = cause))
      .on('end', () => socket.destroy())
      .on('close', () => {
        forget();
        this.user?.onClose(error);
      });
  }
}

export class Connections {
  /** The most recently used comes last. */
  readonly #idle: Connection[] = [];
  readonly #sockets = new Set<Socket>();

  constructor(readonly route: Route) {}

  get size(): number {
    return this.#sockets.size;
  }

  get busy(): boolean {
    return this.#sockets.size > this.#idle.length;
  }

  takeIdle(): Connection | undefined {
    const now = realTimers.now();
    for (let connection; (connection = this.#idle.pop());) {
      const { socket } = connection;
      if (now < connection.usableUntil && !socket.destroyed) return (socket.ref(), connection);
      socket.destroy();
    }
    return undefined;
  }

  /** @param keepAlive What the server's last answer said. */
  release(connection: Connection, keepAlive = SERVER_IDLE_TIMEOUT): void {
    connection.user = undefined;
    connection.usableUntil = realTimers.now() + keepAlive - IDLE_MARGIN;
    connection.socket.unref().resume();
    this.#idle.push(connection);
  }

  /** If it rejects, nothing of a request has been sent. */
  open(): Promise<Connection> {
    // The connection outlives the request that needs it now, and must not keep its context.
    return isolate(() => this.#open());
  }

  close(): void {
    for (const socket of this.#sockets) socket.destroy(codedError('ECONNABORTED', 'shutting down'));
  }

  async #open(): Promise<Connection> {
    const { url, forwarder, tunnel, handshake } = this.route;
    const peer = (tunnel ?? forwarder)?.url ?? url;
    let socket = net.connect({
      ...addressOf(peer),
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
    });
    const first = socket.on('error', () => {});
    this.#sockets.add(first);
    const late = codedError('ETIMEDOUT', `no connection within ${CONNECT_TIMEOUT} ms`);
    const timer = realTimers.setTimeout(() => socket.destroy(late), CONNECT_TIMEOUT);
    const secure = async (to: URL, options: ConnectionOptions): Promise<void> => {
      socket = tls.connect({ ...addressOf(to), ...options, socket }).on('error', () => {});
      await once(socket, 'secureConnect');
    };
    try {
      await once(socket, 'connect');
      if (peer.protocol === 'https:') await secure(peer, tunnel?.handshake ?? handshake);
      if (tunnel) {
        const path = `${url.hostname}:${addressOf(url).port}`;
        const headers = { host: path, ...tunnel.headers };
        const asked = http.request({
          method: 'CONNECT',
          path,
          headers,
          createConnection: () => socket,
        });
        const [{ statusCode }] = (await once(asked.end(), 'connect')) as [{ statusCode: number }];
        if (statusCode !== 200) throw refusedTunnel(statusCode);
        await secure(url, handshake);
      }
    } catch (error) {
      socket.destroy();
      throw error;
    } finally {
      realTimers.clearTimeout(timer);
      this.#sockets.delete(first);
    }
    this.#sockets.add(socket);
    const connection = new Connection(socket, () => {
      this.#sockets.delete(socket);
      if (this.#idle.includes(connection)) this.#idle.splice(this.#idle.indexOf(connection), 1);
    });
    return connection;
  }
}
