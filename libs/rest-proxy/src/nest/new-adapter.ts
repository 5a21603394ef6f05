import type { HttpServer } from '@nestjs/common';
import { RestProxyConfigError } from '../contract/config.error.js';

export async function newAdapter(like: HttpServer | undefined): Promise<HttpServer> {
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
