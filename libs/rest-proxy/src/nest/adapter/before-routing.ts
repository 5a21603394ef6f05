import type { RequestListener, Server } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import { fastifyOf, stateOf } from './fastify-app.js';

/**
 * Fastify picks a route, by the host among other things, before its first hook. This shows
 * `listener` the requests of the app's own servers before that. On Express it does nothing.
 */
export function beforeFastifyRoutes(adapter: HttpServer, listener: RequestListener): void {
  const app = fastifyOf(adapter);
  if (!app) return;
  const listen = (server: Server): unknown =>
    server.off('request', listener).prependListener('request', listener);
  listen(adapter.getHttpServer());
  // For "localhost" it starts a second server, on the other IP version.
  const others = stateOf<Server[]>(app, 'fastify.serverBindings');
  app.addHook('onListen', async () => others.forEach(listen));
}
