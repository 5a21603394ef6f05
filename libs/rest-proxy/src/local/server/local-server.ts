import type { RequestListener, Server } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import type { ProxyRequest, ProxyResponse } from '../../call/exchange.js';
import { markLocal } from '../../call/context/local-request.js';
import { pastClosingGate, refusalOf } from '../../nest/shutdown/closing-gate.js';
import { prototypesOf } from '../../nest/middleware/express.platform.js';
import { fastifyOf, type FastifyApp } from '../../nest/adapter/fastify-app.js';
import { Mounting } from '../../nest/router/mounting.js';
import { handOver, InMemoryTransport } from './in-memory.transport.js';
import type { Pipeline } from '../handler/pipeline.js';
import { createSocketless } from './socketless.js';

/** A server that local calls can reach in memory: the app's own, or a private one. */
export class LocalServer {
  readonly mounting: Mounting;
  /** Whether `start` is done. */
  started = false;
  readonly #fastify: FastifyApp | undefined;
  readonly #refuses: (() => boolean) | undefined;
  #http: InMemoryTransport | undefined;
  #socketless: Pipeline | undefined;

  /** Make it just before Nest mounts the modules' middleware on the adapter. */
  constructor(
    readonly adapter: HttpServer,
    globalPrefix: string,
  ) {
    this.mounting = new Mounting(adapter, globalPrefix);
    this.#fastify = fastifyOf(adapter);
    this.#refuses = this.#fastify && refusalOf(this.#fastify);
  }

  /** Whether it has stopped taking requests. Express never does. */
  get closed(): boolean {
    return this.#refuses?.() ?? false;
  }

  /** Whether it can take a request. Fastify accepts no new route after its first request. */
  get open(): boolean {
    return this.#fastify ? this.mounting.complete && !this.closed : this.mounting.routed;
  }

  /** Call it before the first request. */
  async start(): Promise<this> {
    if (!this.started) await this.#fastify?.ready();
    this.started = true;
    return this;
  }

  #listener(): RequestListener {
    const serve = handOver(this.adapter.getHttpServer() as Server);
    return (request, response) => {
      markLocal(request);
      pastClosingGate(this.adapter, () => serve(request, response));
    };
  }

  overHttp(request: ProxyRequest): Promise<ProxyResponse> {
    this.#http ??= new InMemoryTransport(this.adapter.getHttpServer() as Server, this.#listener());
    return this.#http.send(request);
  }

  /** Runs the request without writing HTTP, unless only Node's parser can handle it. */
  socketless(request: ProxyRequest, target: string): Promise<ProxyResponse> {
    this.#socketless ??= createSocketless(this.#listener(), prototypesOf(this.adapter));
    return this.#socketless(request, target) ?? this.overHttp(request);
  }

  close(): void {
    this.#http?.close();
  }
}
