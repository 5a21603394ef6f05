import type { AbstractHttpAdapter } from '@nestjs/core';

export type Platform = 'express' | 'fastify';

/** A process loads only the platform that it runs on. */
export async function adapterFor(platform: Platform = 'express'): Promise<AbstractHttpAdapter> {
  return platform === 'fastify'
    ? new (await import('@nestjs/platform-fastify')).FastifyAdapter()
    : new (await import('@nestjs/platform-express')).ExpressAdapter();
}
