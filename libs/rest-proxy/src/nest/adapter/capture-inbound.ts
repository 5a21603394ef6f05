// Puts the request that is being served into async storage, where the calls that it makes find it.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import { callContext, inboundStorage } from '../../call/context/call-context.js';
import type { Inbound } from '../../call/exchange.js';
import { DEADLINE_HEADER } from '../../protocol/headers.js';
import { skippable } from '../middleware/middleware.js';
import { fastifyOf } from './fastify-app.js';
import { requireMethods } from '../patches/wrap-method.js';

const INBOUND = Symbol('RestProxy inbound');

type Wrapped<T> = T & { raw?: T };
type Request = Wrapped<IncomingMessage & { [INBOUND]?: Inbound }>;
export type Enter = (request: Request, reply: Wrapped<ServerResponse>, next: () => void) => void;

/**
 * Middleware that lets every call made from `next` see the request. It runs more than once, because
 * middleware that calls `next` from a pooled connection's callback is in another request's context.
 */
function contextMiddleware(local: boolean): Enter {
  return skippable<Enter>(function restProxyContext(request, reply, next) {
    if (!callContext.needed) return next();
    const current = inboundStorage.getStore()?.response;
    if (current === reply) return next();
    const response = reply.raw ?? reply;
    if (current === response) return next();
    const { headers } = request;
    const raw = request.raw ?? request;
    const inbound = raw[INBOUND] ?? { headers, arrivedAt: performance.now(), response, local };
    // A new property on Express's request is slow, so only what cannot be made again is kept.
    if (local || headers[DEADLINE_HEADER] !== undefined) raw[INBOUND] = inbound;
    inboundStorage.run(inbound, next);
  });
}

export const enterContext: Enter = contextMiddleware(false);

/** Sets the context before all other middleware. On Fastify, call it before any is added. */
export function captureFirst(adapter: HttpServer, local = false): void {
  const enter = contextMiddleware(local);
  const fastify = fastifyOf(adapter);
  if (fastify) return void fastify.addHook('onRequest', enter);
  // `handle` is wrapped, since a layer of middleware would cost more than the context itself.
  const app: { handle(request: IncomingMessage, response: ServerResponse, done?: unknown): void } =
    adapter.getInstance();
  requireMethods(app, "Express's app", 'handle');
  const handle = app.handle.bind(app);
  app.handle = (request, response, done): void =>
    callContext.needed
      ? enter(request, response, () => handle(request, response, done))
      : handle(request, response, done);
}

/** Sets the context again after all other middleware. Call it just before the routes are mounted. */
export function captureLast(adapter: HttpServer): void {
  const fastify = fastifyOf(adapter);
  if (fastify) fastify.addHook('preHandler', enterContext);
  else adapter.use(enterContext);
}
