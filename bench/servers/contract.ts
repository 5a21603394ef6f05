import { RestProxyModule } from 'nestjs-rest-proxy';
import type { Platform } from '../nest/adapter.js';
import { bootApp } from '../nest/boot-app.js';
import { ItemController } from '../nest/item.controller.js';
import type { Subject } from '../subject.js';
import { listen } from './listen.js';

export interface Options {
  platform: Platform;
  middleware?: boolean;
}

/** A Nest app that implements the contract. */
export async function start({ platform, middleware }: Options): Promise<Subject> {
  const usual = middleware ? await import('../nest/middleware.js') : undefined;
  const { app } = await bootApp({
    platform,
    imports: [RestProxyModule.forRoot(), ...(usual ? [usual.MiddlewareModule] : [])],
    controllers: [ItemController],
    setUp: usual?.useMiddleware,
  });
  return listen(app.getHttpServer());
}
