import http, { type RequestListener, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { duplexPair, pipeline, Readable, type Duplex } from 'node:stream';
import {
  splitUrl,
  type ProxyRequest,
  type ProxyResponse,
  type Transport,
} from '../../call/exchange.js';
import { asCallee, isolate } from '../../call/context/isolate.js';
import { realTimers } from '../../call/real-timers.js';
import { collect } from '../../wire/response/receive-body.js';
import { SOCKET_MEMBERS } from '../handler/stand-in-socket.js';

/** Gives requests to a server's listeners, which know nothing of the caller but its headers. */
export const handOver =
  (server: Server): RequestListener =>
  (request, response) =>
    asCallee(request.headers, () => {
      for (const listener of server.listeners('request')) listener.call(server, request, response);
    });

function asSocket(end: Duplex, other: Duplex): Socket {
  // Close the other end later, so that it can still read what it has been sent.
  end.on('close', () => realTimers.setImmediate(() => other.destroy()));
  return Object.assign(end, SOCKET_MEMBERS) as unknown as Socket;
}

/** Real HTTP to a server's request handler, over streams instead of a port. */
export class InMemoryTransport implements Transport {
  readonly #agent = new http.Agent({ keepAlive: true });

  /** @param serve Passes a request to the server. By default it counts as an outside request. */
  constructor(target: Server, serve: RequestListener = handOver(target)) {
    // A server of our own does the parsing, so the app's may use TLS or HTTP/2, or not listen.
    const server = http.createServer(
      { maxHeaderSize: Reflect.get(target, 'maxHeaderSize') },
      serve,
    );
    this.#agent.createConnection = (): Socket =>
      isolate(() => {
        const [near, far] = duplexPair();
        // An answer with no length, such as Node's own 431, ends with its connection.
        far.on('close', () => near.push(null));
        // Newer versions of Node pass an error on to the other end, which would lose that answer.
        const destroy = far.destroy.bind(far);
        far.destroy = (): Duplex => destroy();
        server.emit('connection', asSocket(far, near));
        return asSocket(near, far);
      });
  }

  send({ method, url, headers, body, call, cancellation }: ProxyRequest): Promise<ProxyResponse> {
    const streamed = body instanceof Readable;
    // Node adds neither header by itself for DELETE and some other methods.
    const framing =
      body === undefined || headers['content-length']
        ? {}
        : streamed
          ? { 'transfer-encoding': 'chunked' }
          : { 'content-length': Buffer.byteLength(body) };
    return new Promise((resolve, reject) => {
      const options = {
        agent: this.#agent,
        method,
        path: splitUrl(url)[1],
        headers: { ...headers, ...framing },
      };
      const request = http.request(options, (response) => {
        const head = { status: response.statusCode!, headers: response.headers };
        if (call.streaming) resolve({ ...head, body: response });
        else collect(response, call).then((bytes) => resolve({ ...head, body: bytes }), reject);
      });
      request.on('error', reject);
      cancellation?.on(() => request.destroy());
      if (streamed) pipeline(body, request, (error) => error && reject(error));
      else request.end(typeof body === 'string' ? Buffer.from(body) : body);
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
