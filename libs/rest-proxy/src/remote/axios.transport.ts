import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import { Readable } from 'node:stream';
import { HttpService } from '@nestjs/axios';
import axios, { type AxiosAdapter, type AxiosInstance } from 'axios';
import type { Transport } from '../call/exchange.js';
import { networkError } from '../call/network-error.js';
import type { Dialer } from './dialer.js';
import { KeptSocket } from './kept-socket.js';
import type { Carrier } from './pool.js';
import { PooledTransport } from './pooled.transport.js';
import type { Route } from './route.js';
import type { Transfer } from './transfer.js';

// Not from `axios.create()`, which would inherit the app's global defaults, credentials included.
// With no defaults to merge, the adapter is called directly, which saves a fifth of a call.
const { axiosRef } = new HttpService(
  new axios.Axios({ adapter: axios.getAdapter('http') }) as AxiosInstance,
);
const adapter = axiosRef.defaults.adapter as AxiosAdapter;

/** Node frames no body by itself for DELETE and the like, and without an agent it keeps no socket. */
function framed({ headers, body }: Transfer, host: string): Record<string, string> {
  const all: Record<string, string> = Object.assign({ host, connection: 'keep-alive' }, headers);
  if (body === undefined || headers['content-length'] !== undefined) return all;
  if (body instanceof Readable) all['transfer-encoding'] = 'chunked';
  else all['content-length'] = String(Buffer.byteLength(body));
  return all;
}

/**
 * What axios calls in place of `node:http`. Axios would normalise the path, and add, drop and
 * rename headers; here they go out as they are.
 */
class Verbatim {
  constructor(
    private readonly transfer: Transfer,
    private readonly socket: KeptSocket,
    private readonly host: string,
  ) {}

  request(_options: unknown, onResponse: (response: IncomingMessage) => void): ClientRequest {
    const { transfer, socket } = this;
    if (transfer.over) throw new Error('The request was cancelled');
    const fail = (error: unknown): void => transfer.fail(error);
    const options = {
      method: transfer.request.method,
      path: transfer.target,
      headers: framed(transfer, this.host),
      createConnection: socket.connect as RequestOptions['createConnection'],
    };
    const outgoing: ClientRequest = http.request(options, (response) => {
      onResponse(response);
      const lasts = socket.heed(response.headers['keep-alive']);
      transfer.begin(response.statusCode!, response.headers, response);
      response
        .on('data', (chunk: Buffer) => transfer.receive(chunk) || response.pause())
        .on('end', () =>
          transfer.end(lasts && outgoing.shouldKeepAlive && outgoing.writableFinished),
        )
        .on('error', fail);
    });
    return outgoing
      .on('error', fail)
      .on('upgrade', () => fail(networkError('ECONNRESET', 'the server left HTTP', true)));
  }
}

class AxiosCarrier implements Carrier {
  readonly #socket: KeptSocket;
  readonly #origin: string;
  readonly #host: string;

  constructor({ url }: Route, dialer: Dialer) {
    this.#socket = new KeptSocket(dialer);
    this.#origin = url.origin;
    this.#host = url.host;
  }

  carry(transfer: Transfer): void {
    const { body } = transfer;
    // Axios only carries bytes here: all that it could guess is turned off.
    adapter({
      method: transfer.request.method,
      url: this.#origin,
      headers: new axios.AxiosHeaders(),
      data:
        body instanceof Uint8Array ? Buffer.from(body.buffer, body.byteOffset, body.length) : body,
      proxy: false,
      decompress: false,
      responseType: 'stream',
      transport: new Verbatim(transfer, this.#socket, this.#host),
    }).catch((error: unknown) => transfer.fail(error));
  }

  destroy(): void {
    this.#socket.destroy();
  }
}

/** The default transport. */
export class AxiosTransport extends PooledTransport {
  constructor() {
    super((route, dialer) => new AxiosCarrier(route, dialer));
  }
}

export const axiosTransport = (): Transport => new AxiosTransport();
