import { Module, type INestApplication, type ModuleMetadata, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { adapterFor, type Platform } from './adapter.js';

export interface AppPlan extends ModuleMetadata {
  platform?: Platform;
  /** What a provider of the app asks for in its constructor. */
  inject?: Type[];
  /** What `main.ts` would do before it listens. */
  setUp?(app: INestApplication): void;
}

/** Boots an app, and gives what its provider got. */
export async function bootApp({
  platform,
  inject = [],
  setUp,
  providers = [],
  ...metadata
}: AppPlan): Promise<{ app: INestApplication; injected: unknown[] }> {
  class Consumer {
    readonly injected: unknown[];

    constructor(...injected: unknown[]) {
      this.injected = injected;
    }
  }
  Reflect.defineMetadata('design:paramtypes', inject, Consumer);

  @Module({ ...metadata, providers: [...providers, Consumer] })
  class AppModule {}

  const adapter = await adapterFor(platform);
  const app = await NestFactory.create(AppModule, adapter, { logger: ['error', 'warn'] });
  setUp?.(app);
  await app.init();
  if (platform === 'fastify') await app.getHttpAdapter().getInstance().ready();
  return { app, injected: app.get(Consumer).injected };
}
