import { networkError } from '../call/network-error.js';
import { Dialer } from './dialer.js';
import type { Route } from './route.js';
import type { Transfer } from './transfer.js';

/** An HTTP client on one socket, which it gets from a `Dialer`. It carries one request at a time. */
export interface Carrier {
  carry(transfer: Transfer): void;
  destroy(): void;
}

export type CreateCarrier = (route: Route, dialer: Dialer) => Carrier;

export interface Connection {
  readonly carrier: Carrier;
  readonly dialer: Dialer;
  transfer: Transfer | undefined;
}

/**
 * The connections of one route. The pools of Node and undici can neither drop a request that is
 * cancelled while it waits nor break off its connection attempt, so both transports use this one.
 */
export class Pool {
  readonly #all = new Set<Connection>();
  /** The latest is used first, so that the ones a burst left behind run out. */
  readonly #idle: Connection[] = [];
  readonly #waiting = new Set<Transfer>();

  constructor(
    readonly route: Route,
    private readonly createCarrier: CreateCarrier,
    private readonly onEmpty: () => void,
  ) {}

  start(transfer: Transfer): void {
    const connection = this.#waiting.size === 0 ? this.#take() : undefined;
    if (connection) this.#assign(connection, transfer);
    else this.#waiting.add(transfer);
  }

  /** Takes back what a transfer holds: its connection, or its place in the queue. */
  finish(transfer: Transfer, reusable: boolean): void {
    const connection = transfer.connection as Connection | undefined;
    if (connection) {
      connection.transfer = undefined;
      if (reusable && connection.dialer.connected) this.#idle.push(connection);
      else this.#drop(connection);
    } else {
      this.#waiting.delete(transfer);
    }
    // Not at once: the carrier is still in the middle of the last answer.
    if (this.#waiting.size > 0) queueMicrotask(() => this.#serveWaiting());
    else if (this.#all.size === 0) this.onEmpty();
  }

  async close(): Promise<void> {
    const connections = [...this.#all];
    const closed = (sent: boolean): Error =>
      networkError('ECONNABORTED', 'the transport was closed', sent);
    for (const transfer of this.#waiting) transfer.fail(closed(false));
    for (const { transfer } of connections) transfer?.fail(closed(true));
    for (const connection of this.#idle.splice(0)) this.#drop(connection);
    await Promise.all(connections.map(({ dialer }) => dialer.hangUp()));
  }

  #take(): Connection | undefined {
    if (this.#idle.length > 0) return this.#idle.pop();
    return this.#all.size < this.route.maxConnections ? this.#add() : undefined;
  }

  #add(): Connection {
    const dialer = new Dialer(this.route, () => this.#retire(connection));
    const carrier = this.createCarrier(this.route, dialer);
    const connection: Connection = { carrier, dialer, transfer: undefined };
    this.#all.add(connection);
    return connection;
  }

  #assign(connection: Connection, transfer: Transfer): void {
    connection.transfer = transfer;
    transfer.connection = connection;
    connection.carrier.carry(transfer);
  }

  #serveWaiting(): void {
    for (const transfer of this.#waiting) {
      const connection = this.#take();
      if (!connection) return;
      this.#waiting.delete(transfer);
      this.#assign(connection, transfer);
    }
  }

  /** Its socket has closed. If it is in use, its carrier reports that or dials again. */
  #retire(connection: Connection): void {
    const index = this.#idle.indexOf(connection);
    if (index < 0) return;
    this.#idle.splice(index, 1);
    this.#drop(connection);
    if (this.#all.size === 0 && this.#waiting.size === 0) this.onEmpty();
  }

  #drop(connection: Connection): void {
    this.#all.delete(connection);
    connection.carrier.destroy();
    void connection.dialer.hangUp();
  }
}
