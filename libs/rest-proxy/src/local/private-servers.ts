import type { HttpServer } from '@nestjs/common';
import { RestProxyConfigError } from '../contract/config.error.js';
import { prepareAdapter } from '../contract/serving/prepare-adapter.js';
import { captureFirst } from './capture-inbound.js';
import { LocalServer } from './local-server.js';
import type { Implementation, NestInternals } from './nest-internals.js';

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

/** For routes that the app's own server does not have, or if it has none. They never listen. */
export class PrivateServers {
  readonly #made: Promise<LocalServer>[] = [];
  /** What the latest one serves. */
  #mounted: readonly Implementation[] = [];

  constructor(
    private readonly nest: NestInternals,
    private readonly implementations: () => readonly Implementation[],
    private readonly ownModule: unknown,
  ) {}

  /** One server has every implementation, until a lazily loaded module brings another. */
  serving(implementation: Implementation, like: HttpServer | undefined): Promise<LocalServer> {
    if (!this.#mounted.includes(implementation)) {
      this.#mounted = this.implementations();
      this.#made.push(this.#create(this.#mounted, like));
    }
    return this.#made.at(-1)!;
  }

  async #create(
    implementations: readonly Implementation[],
    like: HttpServer | undefined,
  ): Promise<LocalServer> {
    const adapter = await newAdapter(like);
    prepareAdapter(adapter);
    const server = new LocalServer(adapter);
    captureFirst(adapter, true);
    await this.nest.mountOn(adapter, implementations, this.ownModule);
    return server;
  }

  /** The next call gets a new server. Calls under way finish on the old one. */
  forget(): void {
    this.#mounted = [];
  }

  async close(): Promise<void> {
    for (const made of this.#made) (await made.catch(() => undefined))?.close();
  }
}
