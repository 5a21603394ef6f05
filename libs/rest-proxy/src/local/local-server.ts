import type { Server } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import { RestProxyConfigError } from '../contract/config.error.js';
import { prepareAdapter } from '../contract/serving/prepare-adapter.js';
import { captureInbound } from './capture-inbound.js';
import { inspectExpress } from './express.platform.js';
import { inspectFastify, type FastifyApp } from './fastify.platform.js';
import { InMemoryTransport } from './in-memory.transport.js';
import { recordNestMiddleware, type Middleware } from './middleware.js';
import type { Implementation, NestInternals } from './nest-internals.js';
import type { Platform } from './platform.js';

/** A server that local calls can reach in memory: the app's own, or a private one. */
export class LocalServer {
  /** Whether Nest has finished with it. Fastify takes no request before, and no route after. */
  complete = false;
  readonly nestMiddleware: readonly Middleware[];
  #transport: InMemoryTransport | undefined;

  /** Make it just before Nest mounts the modules' middleware on the adapter. */
  constructor(readonly adapter: HttpServer) {
    this.nestMiddleware = recordNestMiddleware(adapter);
    const setErrorHandler = adapter.setErrorHandler!.bind(adapter);
    adapter.setErrorHandler = (...args): unknown => {
      this.complete = true;
      return setErrorHandler(...args);
    };
  }

  get fastify(): FastifyApp | undefined {
    return this.adapter.getType() === 'fastify' ? this.adapter.getInstance() : undefined;
  }

  inspect(): Promise<Platform> {
    return (this.fastify ? inspectFastify : inspectExpress)(this.adapter);
  }

  async transport(): Promise<InMemoryTransport> {
    if (!this.#transport) await this.fastify?.ready();
    return (this.#transport ??= new InMemoryTransport(this.adapter.getHttpServer() as Server));
  }

  close(): void {
    this.#transport?.close();
  }
}

async function newAdapter(like: HttpServer | undefined): Promise<HttpServer> {
  const loaders = [
    async () => new (await import('@nestjs/platform-express')).ExpressAdapter(),
    async () => new (await import('@nestjs/platform-fastify')).FastifyAdapter(),
  ];
  for (const load of like?.getType() === 'fastify' ? loaders.reverse() : loaders) {
    const adapter = await load().catch(() => undefined);
    if (adapter) return adapter as unknown as HttpServer;
  }
  throw new RestProxyConfigError([
    'A local call needs an HTTP platform, for middleware or an upload or the like, and none is ' +
      'installed; run "npm install @nestjs/platform-express"',
  ]);
}

/** For routes that the app's own server does not have, or if it has none. It never listens. */
export async function createPrivateServer(
  nest: NestInternals,
  implementations: readonly Implementation[],
  like: HttpServer | undefined,
  ownModule: unknown,
): Promise<LocalServer> {
  const adapter = await newAdapter(like);
  prepareAdapter(adapter);
  const server = new LocalServer(adapter);
  await nest.mountOn(adapter, implementations, ownModule, () =>
    captureInbound(adapter, false, true),
  );
  return server;
}
