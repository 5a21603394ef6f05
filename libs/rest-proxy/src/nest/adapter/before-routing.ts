import type { RequestListener, Server } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import { attempt } from '../../protocol/kind-of.js';
import { wrapMethod } from '../patches/wrap-method.js';
import { fastifyOf, stateOf } from './fastify-app.js';

/**
 * Shows `listener` each request of the app's own servers before the platform has seen it: before
 * routing and CORS. To answer a request in the app's place, use `interceptRequests`.
 */
export function onEachRequest(adapter: HttpServer, listener: RequestListener): void {
  const app = fastifyOf(adapter);
  // For "localhost", Fastify starts a second server on the other IP version.
  const others = app ? stateOf<Server[]>(app, 'fastify.serverBindings') : [];
  const listen = (): void => {
    for (const server of [adapter.getHttpServer?.() as Server | undefined, ...others])
      server?.off('request', listener).prependListener('request', listener);
  };
  listen();
  wrapMethod(adapter, 'initHttpServer', (init) => {
    init();
    listen();
  });
  // For a lazily loaded module it may be too late: a Fastify that has started takes no hook.
  attempt(() => app?.addHook('onListen', async () => listen()));
}
