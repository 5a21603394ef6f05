import { bootApp } from '../nest/boot-app.js';
import { inRequestTo, WorkController } from '../nest/in-request.js';
import { ItemService, withItemModule } from '../nest/item.module.js';
import { transportOptions } from '../nest/transport-options.js';
import type { Subject } from '../subject.js';

export interface Options {
  /** Makes the service remote. */
  url?: string;
  transport?: 'undici';
  asIs?: boolean;
  middleware?: boolean;
}

/** Calls the provider that a marked module exports. */
export async function start({ url, transport, asIs, middleware }: Options): Promise<Subject> {
  const usual = middleware ? await import('../nest/middleware.js') : undefined;
  const options = {
    ...(await transportOptions(transport)),
    ...(url && { services: { items: { url, placement: 'remote' as const } } }),
  };
  const { app, injected } = await bootApp({
    inject: [ItemService],
    imports: [...withItemModule(options, asIs), ...(usual ? [usual.MiddlewareModule] : [])],
    controllers: usual ? [WorkController] : [],
    setUp: usual?.useMiddleware,
  });
  // In a request, so that the middleware's async storage is in use.
  return { api: injected[0] as ItemService, around: usual && (await inRequestTo(app, {})) };
}
