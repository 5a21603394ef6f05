import { AsyncLocalStorage } from 'node:async_hooks';
import { Controller, Get, Param, type INestApplication } from '@nestjs/common';
import { itemById, nthId, type Item, type Items } from '../items.js';
import type { Platform } from '../nest/adapter.js';
import { bootApp, type AppPlan } from '../nest/boot-app.js';
import type { Subject } from '../subject.js';
import { listen } from './listen.js';

export interface Options {
  platform: Platform;
  beside?: 'module' | 'marked' | 'client' | 'storage';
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

/** What the app has of this package. Only who asks for it loads it. */
async function partsOfOurs(beside: Options['beside']): Promise<AppPlan> {
  if (!beside || beside === 'storage') return {};
  if (beside === 'marked') {
    const { ItemService, withItemModule } = await import('../nest/item.module.js');
    return { imports: withItemModule({}), inject: [ItemService] };
  }
  const { RestProxyModule } = await import('nestjs-rest-proxy');
  const inject = beside === 'client' ? [(await import('../nest/item-api.js')).ItemApi] : [];
  return { imports: [RestProxyModule.forRoot({ baseUrl: 'http://never-called.invalid' })], inject };
}

/** A Nest app whose controller knows nothing of this package. */
export async function start({ platform, beside }: Options): Promise<Subject> {
  const { app, injected } = await bootApp({
    ...(await partsOfOurs(beside)),
    platform,
    controllers: [OwnController],
    setUp: beside === 'storage' ? (created) => addStorage(created, platform) : undefined,
  });
  // Whatever a first call turns on for the whole process is part of the cost.
  if (beside === 'marked') await (injected[0] as Items).findOne(nthId(0));
  return listen(app.getHttpServer());
}
