import { EventEmitter } from 'node:events';
import type { AddressInfo } from 'node:net';
import { codedError } from '../../call/errors/network-error.js';
import { soon } from './write-callbacks.js';

export const LOCAL_ADDRESS = '127.0.0.1';

function returnThis(this: unknown): unknown {
  return this;
}

const doingNothing = (...methods: string[]): object =>
  Object.fromEntries(methods.map((name) => [name, returnThis]));

/** What a local call's socket has in place of a real one's settings and addresses. */
export const SOCKET_MEMBERS = {
  ...doingNothing('setTimeout', 'setKeepAlive', 'setNoDelay', 'ref', 'unref'),
  remoteAddress: LOCAL_ADDRESS,
  remoteFamily: 'IPv4',
  remotePort: 49_152,
  localAddress: LOCAL_ADDRESS,
  localFamily: 'IPv4',
  localPort: 80,
  bytesRead: 0,
  bytesWritten: 0,
  address: (): AddressInfo => ({ address: LOCAL_ADDRESS, family: 'IPv4', port: 80 }),
};

export const connectionReset = (): Error => codedError('ECONNRESET', 'aborted');

/** A cheaper base than `EventEmitter`: it has the methods, which work without the constructor. */
export const LazyEmitter = function () {} as unknown as new () => EventEmitter;
LazyEmitter.prototype = Object.create(EventEmitter.prototype);

/** What code may ask of a request's socket, for a request that has none. */
export class StandInSocket extends LazyEmitter {
  readonly writableLength = 0;
  readable = true;
  writable = true;
  destroyed = false;

  /** @param onCut Called when the socket is destroyed or written to. */
  constructor(private readonly onCut?: (written: boolean) => void) {
    super();
  }

  destroy(): this {
    return this.#cut(false);
  }

  end(chunk?: unknown): this {
    return this.#cut(typeof chunk === 'string' || chunk instanceof Uint8Array);
  }

  write(): boolean {
    this.#cut(true);
    return false;
  }

  #cut(written: boolean): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.readable = this.writable = false;
    this.onCut?.(written);
    // Like a real socket, it emits `close` later, so that listeners can still be added.
    soon(() => this.emit('close'));
    return this;
  }
}

Object.assign(StandInSocket.prototype, SOCKET_MEMBERS);
Object.assign(StandInSocket.prototype, doingNothing('cork', 'uncork', 'pause', 'resume'));
