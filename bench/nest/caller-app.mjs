import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { consumerOf, moduleOf } from './decorate.mjs';

/** Boots an app, and gives what one of its providers was injected with. */
export async function injectedInApp(dependencies, { providers = [], ...metadata }) {
  const Consumer = consumerOf(dependencies);
  const root = moduleOf({ ...metadata, providers: [...providers, Consumer] });
  const app = await NestFactory.create(root, new ExpressAdapter(), { logger: ['error', 'warn'] });
  await app.init();
  return app.get(Consumer).injected;
}
