import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import { Readable } from 'node:stream';
import { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance } from 'axios';
import type { Dialer } from './dialer.js';
import { networkError } from './network-error.js';
import type { Carrier } from './pool.js';
import { PooledTransport } from './pooled.transport.js';
import type { Route } from './route.js';
import type { Transfer } from './transfer.js';

/** Just under the five seconds after which a Node server closes an idle connection. */
const IDLE_TIMEOUT = 4000;

// Axios only carries bytes here: all that it could guess is turned off. It is not from
// `axios.create()`, which would inherit the app's global defaults, credentials included.
const { axiosRef } = new HttpService(
  new axios.Axios({
    adapter: 'http',
    proxy: false,
    decompress: false,
    responseType: 'stream',
    validateStatus: null,
  }) as AxiosInstance,
);

/** Node frames no body by itself for DELETE and the like. */
function framed({ headers, body }: Transfer): Record<string, string> {
  if (body === undefined || headers['content-length'] !== undefined) return headers;
  return body instanceof Readable
    ? { ...headers, 'transfer-encoding': 'chunked' }
    : { ...headers, 'content-length': String(Buffer.byteLength(body)) };
}

class AxiosCarrier implements Carrier {
  readonly #agent = new http.Agent({
    keepAlive: true,
    // What axios sets on each request. Another value costs system calls to set it back and forth.
    keepAliveMsecs: 60_000,
    maxSockets: 1,
    timeout: IDLE_TIMEOUT,
  });
  readonly #origin: string;

  constructor({ url, secure }: Route, dialer: Dialer) {
    this.#origin = url.origin;
    Object.assign(this.#agent, {
      protocol: url.protocol,
      defaultPort: secure ? 443 : 80,
      createConnection: (_options: unknown, done: Parameters<Dialer['dial']>[0]) =>
        dialer.dial(done),
    });
  }

  carry(transfer: Transfer): void {
    const { body } = transfer;
    // Axios would normalise the path, and add, drop and rename headers; they go out as they are.
    const request = (
      { protocol, hostname, port }: RequestOptions,
      onResponse: (response: IncomingMessage) => void,
    ): ClientRequest => {
      if (transfer.over) throw new Error('The request was cancelled');
      const { method } = transfer.request;
      const headers = framed(transfer);
      const agent = this.#agent;
      const options = { protocol, hostname, port, method, path: transfer.target, headers, agent };
      const outgoing: ClientRequest = http.request(options, (response) => {
        onResponse(response);
        transfer.begin(response.statusCode!, response.headers, response);
        response
          .on('data', (chunk: Buffer) => transfer.receive(chunk) || response.pause())
          .on('end', () => transfer.end(outgoing.writableFinished))
          .on('error', fail);
      });
      return outgoing
        .on('error', fail)
        .on('upgrade', () => fail(networkError('ECONNRESET', 'the server left HTTP', true)));
    };
    const fail = (error: unknown): void => transfer.fail(error);
    axiosRef
      .request({
        method: transfer.request.method,
        url: this.#origin,
        data:
          body instanceof Uint8Array
            ? Buffer.from(body.buffer, body.byteOffset, body.length)
            : body,
        transport: { request },
      })
      .catch(fail);
  }

  destroy(): void {
    this.#agent.destroy();
  }
}

/** The default transport. */
export class AxiosTransport extends PooledTransport {
  constructor() {
    super((route, dialer) => new AxiosCarrier(route, dialer));
  }
}
