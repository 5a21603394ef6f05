import type { ServerResponse } from 'node:http';
import { codedError } from '../call/errors/network-error.js';
import { isRead, type Health } from '../call/errors/outcome.js';
import type { Attempt } from '../remote/discovery/pool.js';
import type { Replica } from '../remote/discovery/replica.js';
import { isUnread } from './closing-replica.js';
import type { Connection, Connections, ConnectionUser } from './connections.js';
import type { Outgoing } from './forwarded-header.js';
import { pairsOf } from './header-lists.js';
import { RequestBody } from './request-body.js';
import { framingOf, requestHead, type Framing } from './request-head.js';
import { ResponseParser, type ResponseHead, type ResponseListener } from './response-parser.js';
import type { Upstream } from './upstream.js';
import { writeAnswerHead, writeError, writeInterim } from './write-answer.js';

/** Dot segments. A gateway would resolve them, and so leave the path of the service's URL. */
const DOT_SEGMENT = /^[^?]*(?:[/\\]|%2f|%5c)(?:\.|%2e){2}(?:$|[/\\?;#]|%2f|%5c)/i;

/**
 * One request on its way to a service and back. It has no time limit, as it had none before the
 * split, and it goes to a second replica only if the first cannot have seen it.
 */
export class ForwardedRequest implements ConnectionUser, ResponseListener {
  readonly #framing: Framing;
  readonly #body: RequestBody | undefined;
  #tried: Replica[] | undefined;
  /** Set until the replica has answered or failed. */
  #attempt: Attempt | undefined;
  #connections: Connections | undefined;
  #connection: Connection | undefined;
  #parser: ResponseParser | undefined;
  #keepAlive: number | undefined;
  /** The answer's head has been given to Node, which holds it back until the body begins. */
  #unflushed = false;
  #over = false;

  constructor(
    private readonly upstream: Upstream,
    private readonly outgoing: Outgoing,
    private readonly response: ServerResponse,
  ) {
    const { request, body } = outgoing;
    this.#framing = body ? 'length' : framingOf(request);
    if (!body && this.#framing !== 'none')
      this.#body = new RequestBody(request, this.#framing === 'chunked');
  }

  start(): void {
    if (this.response.destroyed) return this.#finish();
    this.response.on('close', () => this.#finish());
    const lookup = this.upstream.lookUp();
    if (!lookup) return this.#tryReplica();
    lookup.then(
      () => this.#tryReplica(),
      (error: Error) => this.#fail(503, error),
    );
  }

  #tryReplica(): void {
    if (this.#over) return;
    const { upstream, outgoing } = this;
    const attempt = (this.#attempt = upstream.pool.begin(
      this.#tried,
      isRead(outgoing.request.method!),
    ));
    let head: string;
    try {
      const link = upstream.linkTo(attempt.replica.endpoint);
      if (link.hasPath && DOT_SEGMENT.test(outgoing.target)) {
        this.#finish();
        return writeError(this.response, 400, 'The path has a ".." segment');
      }
      this.#connections = link.connections;
      head = requestHead(outgoing, this.#framing, link);
    } catch (error) {
      return this.#fail(502, error as Error);
    }
    const connections = this.#connections;
    const idle = connections.takeIdle();
    if (idle) return this.#send(idle, head);
    connections.open().then(
      (connection) => (this.#over ? connection.socket.destroy() : this.#send(connection, head)),
      (error: Error) => this.#notTaken(error),
    );
  }

  #send(connection: Connection, head: string): void {
    const { request, body } = this.outgoing;
    this.#connection = connection;
    this.#parser = new ResponseParser(this, request.method === 'HEAD');
    connection.user = this;
    if (this.#body) return this.#body.sendTo(connection.socket, head);
    connection.socket.write(head, 'latin1');
    if (body) connection.socket.write(body);
  }

  /** The replica has not seen the request, so another may get it. */
  #notTaken(error: NodeJS.ErrnoException): void {
    if (this.#over) return;
    const { replica } = this.#attempt!;
    this.#recordHealth('failing');
    this.#dropConnection();
    const tried = (this.#tried = [...(this.#tried ?? []), replica]);
    const { replicas } = this.upstream.pool;
    // One address may stand for many replicas, so a request that was turned away gets another try.
    const again = error.code === 'ESHUTDOWN' && tried.length <= replicas.length + 1;
    const untried = error.code !== 'ECONNABORTED' && replicas.some((each) => !tried.includes(each));
    if (!(again || untried) || this.#body?.whole === false) return this.#fail(503, error);
    this.#body?.hold();
    this.#tryReplica();
  }

  onData(bytes: Buffer): void {
    try {
      this.#parser!.push(bytes);
      if (this.#unflushed && !this.#over) this.response.flushHeaders();
      this.#unflushed = false;
    } catch (error) {
      this.#fail(502, error as Error);
    }
  }

  onDrain(): void {
    this.#body?.resume();
  }

  onClose(error: Error | undefined): void {
    if (!error && this.#parser!.close()) return;
    this.#recordHealth('failing');
    this.#fail(502, error ?? codedError('ECONNRESET', 'it closed the connection'));
  }

  onHead(head: ResponseHead): void {
    const { request } = this.outgoing;
    const { status } = head;
    if (status < 200) return writeInterim(request, this.response, head);
    if (isUnread(head)) return this.#notTaken(codedError('ESHUTDOWN', 'it is shutting down'));
    // Anybody can cause a 500 or a 429, and must not be able to eject a replica by that.
    this.#recordHealth(
      status > 501 && status <= 504
        ? 'failing'
        : status >= 500 || status === 429
          ? 'unknown'
          : 'healthy',
    );
    this.upstream.answered();
    this.#keepAlive = head.keepAlive;
    // The service refuses the rest of the body, so this process need not read it either.
    if (head.closes && this.#body?.ended === false) this.response.shouldKeepAlive = false;
    writeAnswerHead(request, this.response, head);
    this.#unflushed = true;
  }

  onBody(chunk: Buffer): void {
    this.#unflushed = false;
    if (this.response.write(chunk)) return;
    const { socket } = this.#connection ?? {};
    if (!socket || socket.isPaused()) return;
    socket.pause();
    this.response.once('drain', () => this.#connection?.socket.resume());
  }

  onEnd(last: Buffer | undefined, trailers: string[] | undefined, reusable: boolean): void {
    const connection = this.#connection!;
    if (trailers) {
      const pairs = pairsOf(trailers);
      const http2 = this.outgoing.request.httpVersionMajor === 2;
      this.response.addTrailers(http2 ? Object.fromEntries(pairs) : pairs);
    }
    // A service that answers before it has the whole body would take the next request for the rest.
    if (reusable && this.#body?.ended !== false && connection.socket.writableLength === 0) {
      this.#connection = undefined;
      this.#connections!.release(connection, this.#keepAlive);
    }
    this.#finish();
    this.response.end(last);
  }

  #recordHealth(health: Health): void {
    const attempt = this.#attempt;
    this.#attempt = undefined;
    if (attempt) this.upstream.pool.end(attempt, health, this.upstream.ejection);
  }

  #dropConnection(): void {
    this.#parser?.stop();
    if (!this.#connection) return;
    this.#connection.user = undefined;
    this.#connection.socket.destroy();
    this.#connection = undefined;
  }

  /** Closing the connection is what tells the service that the client has left. */
  #finish(): void {
    if (this.#over) return;
    this.#over = true;
    this.#recordHealth('unknown');
    this.#dropConnection();
    if (this.#body?.ended === false) this.#body.discard();
  }

  /** 503 says that the service has not seen the request, and 502 that it may have. */
  #fail(status: 502 | 503, error: Error): void {
    if (this.#over) return;
    const { upstream } = this;
    this.#finish();
    upstream.failed(error);
    const what = status === 503 ? 'is not available' : 'gave no valid answer';
    writeError(this.response, status, `The service ${upstream.service} ${what}`);
  }
}
