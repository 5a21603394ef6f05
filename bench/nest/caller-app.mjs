import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { consumerOf, moduleOf } from './decorate.mjs';

/** Boots an app with a provider that injects the dependencies, and gives what it got. */
export async function bootCaller(dependencies, { providers = [], ...metadata }) {
  const Consumer = consumerOf(dependencies);
  const root = moduleOf({ ...metadata, providers: [...providers, Consumer] });
  const app = await NestFactory.create(root, new ExpressAdapter(), { logger: ['error', 'warn'] });
  await app.init();
  return { app, injected: app.get(Consumer).injected };
}
