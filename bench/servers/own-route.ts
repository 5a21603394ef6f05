import { AsyncLocalStorage } from 'node:async_hooks';
import { Controller, Get, Param, type INestApplication } from '@nestjs/common';
import { itemById, type Item } from '../items.js';
import type { Platform } from '../nest/adapter.js';
import { bootApp } from '../nest/boot-app.js';
import type { Subject } from '../subject.js';
import { listen } from './listen.js';

export interface Options {
  platform: Platform;
  beside?: 'module' | 'client' | 'storage';
}

@Controller('items')
class OwnController {
  @Get(':id')
  async findOne(@Param('id') id: string): Promise<Item> {
    return itemById(Number(id));
  }
}

/** The least that any call context can cost. */
function addStorage(app: INestApplication, platform: Platform): void {
  const storage = new AsyncLocalStorage<object>();
  const enter = (request: object, _response: object, next: () => void): void =>
    storage.run(request, next);
  if (platform === 'fastify') app.getHttpAdapter().getInstance().addHook('onRequest', enter);
  else app.use(enter);
}

/** A Nest app whose controller knows nothing of contracts. */
export async function start({ platform, beside }: Options): Promise<Subject> {
  const ours = beside && beside !== 'storage' ? await import('nestjs-rest-proxy') : undefined;
  const inject = beside === 'client' ? [(await import('../nest/item-api.js')).ItemApi] : [];
  const { app } = await bootApp({
    platform,
    inject,
    // The client is never called.
    imports: ours ? [ours.RestProxyModule.forRoot({ baseUrl: 'http://items.invalid' })] : [],
    controllers: [OwnController],
    setUp: beside === 'storage' ? (created) => addStorage(created, platform) : undefined,
  });
  return listen(app.getHttpServer());
}
