import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import { inboundStorage } from '../client/call-context.js';
import type { ExpressApp } from './express.platform.js';
import type { FastifyApp } from './fastify.platform.js';

/** Lets every call made while the server handles a request see that request. */
export function captureInbound(
  adapter: HttpServer,
  afterOtherMiddleware: boolean,
  local = false,
): void {
  function restProxyContext(
    { headers }: Pick<IncomingMessage, 'headers'>,
    reply: ServerResponse & { raw?: ServerResponse },
    next: () => void,
  ): void {
    inboundStorage.run(
      { headers, arrivedAt: performance.now(), response: reply.raw ?? reply, local },
      next,
    );
  }
  if (adapter.getType() === 'fastify') {
    (adapter.getInstance() as FastifyApp).addHook('onRequest', restProxyContext);
    return;
  }
  adapter.use(restProxyContext);
  // Earlier middleware may make calls too, and may lose the context, so it is set on both sides.
  const { stack } = (adapter.getInstance() as ExpressApp).router;
  if (afterOtherMiddleware) stack.unshift(stack.at(-1)!);
}
