import { APP_GUARD } from '@nestjs/core';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { adapterFor, type Platform } from '../nest/adapter.js';
import { bootApp } from '../nest/boot-app.js';
import { fillerContracts } from '../nest/filler-contracts.js';
import { inRequestTo, WorkController } from '../nest/in-request.js';
import { BatchedItemApi, ItemApi } from '../nest/item-api.js';
import { transportOptions } from '../nest/transport-options.js';
import type { Subject } from '../subject.js';

export interface Options {
  url?: string;
  transport?: 'undici';
  /** Implements the contract in the caller's app. */
  local?: 'pipeline' | 'direct';
  platform?: Platform;
  middleware?: boolean;
  guarded?: boolean;
  inRequest?: boolean;
  keepTypes?: boolean;
  /** Batches `findOne`. */
  batch?: boolean;
  /** How many other contracts the app injects. */
  fillers?: number;
}

export async function start(options: Options): Promise<Subject> {
  const { url, local, platform, guarded, inRequest, keepTypes, fillers = 0 } = options;
  const settings = { ...(await transportOptions(options.transport)), ...(local && { local }) };
  const usual = options.middleware ? await import('../nest/middleware.js') : undefined;
  const own = local ? [(await import('../nest/item.controller.js')).ItemController] : [];
  // Loading the platform is no part of the boot time.
  await adapterFor(platform);

  const began = performance.now();
  const { contracts, controllers } = fillerContracts(fillers);
  const { app, injected } = await bootApp({
    platform,
    inject: [options.batch ? BatchedItemApi : ItemApi, ...contracts],
    imports: [
      RestProxyModule.forRoot({ baseUrl: url, ...(keepTypes && { keepTypes }), ...settings }),
      ...(usual ? [usual.MiddlewareModule] : []),
    ],
    controllers: [...controllers, ...own, ...(inRequest ? [WorkController] : [])],
    providers: guarded ? [{ provide: APP_GUARD, useValue: { canActivate: () => true } }] : [],
    setUp: usual?.useMiddleware,
  });
  return {
    api: injected[0] as ItemApi,
    bootMs: performance.now() - began,
    around: inRequest ? await inRequestTo(app) : usual?.expectEachLogged,
  };
}
