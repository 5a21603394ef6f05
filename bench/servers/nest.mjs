import { AsyncLocalStorage } from 'node:async_hooks';
import { NestFactory } from '@nestjs/core';
import { moduleOf } from '../nest/decorate.mjs';
import { withItemRoutes } from '../nest/item-routes.mjs';
import { itemById, listOf } from '../workloads.mjs';
import { listen } from './listen.mjs';

/** A controller that knows nothing of contracts. */
class OwnController {
  async findOne(id) {
    return itemById(Number(id));
  }

  async create(order) {
    return order;
  }

  async list(megabytes) {
    return listOf(Number(megabytes));
  }
}

async function adapterFor(platform) {
  return platform === 'fastify'
    ? new (await import('@nestjs/platform-fastify')).FastifyAdapter()
    : new (await import('@nestjs/platform-express')).ExpressAdapter();
}

/** The least that any call context can cost. */
function addStorage(app, platform) {
  const storage = new AsyncLocalStorage();
  const enter = (request, _response, next) => storage.run(request, next);
  if (platform === 'fastify') app.getHttpAdapter().getInstance().addHook('onRequest', enter);
  else app.use(enter);
}

export async function start({ platform, withModule, withContract, withStorage }) {
  const imports = withModule
    ? [(await import('../../dist/index.mjs')).RestProxyModule.forRoot()]
    : [];
  const controller = withContract
    ? (await import('../nest/item-api.mjs')).implementItemApi()
    : withItemRoutes(OwnController);
  const root = moduleOf({ imports, controllers: [controller] });
  const app = await NestFactory.create(root, await adapterFor(platform), { logger: ['error'] });
  if (withStorage) addStorage(app, platform);
  await app.init();
  if (platform === 'fastify') await app.getHttpAdapter().getInstance().ready();
  return listen(app.getHttpServer());
}
