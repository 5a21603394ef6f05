import { IncomingMessage, ServerResponse, type Server } from 'node:http';
import { Socket } from 'node:net';
import type { HttpServer } from '@nestjs/common';
import { realTimers } from '../../call/real-timers.js';
import type { ClientRuntime } from '../../call/runtime.js';
import type { NestInternals } from '../container/nest-internals.js';
import { afterShutdownHooks, drainBeforeClosing } from './fastify-drain.js';
import { fastifyOf } from '../adapter/fastify-app.js';
import { requirePart, wrapMethod } from '../patches/wrap-method.js';

/** How often a closing server is looked at, in milliseconds. */
const TICK = 10;

/** `_httpMessage` is the answer under way. Node has no public list of those. */
type Connection = Socket & { _httpMessage?: ServerResponse | null };

function connectionsOf(server: Server): Set<Connection> {
  const sample: Connection = new Socket();
  new ServerResponse(new IncomingMessage(sample)).assignSocket(sample);
  requirePart(sample._httpMessage, "Node's Socket._httpMessage");
  const connections = new Set<Connection>();
  const add = (socket: Socket): void => {
    connections.add(socket.once('close', () => connections.delete(socket)));
  };
  server.on('connection', add).on('secureConnection', add);
  return connections;
}

/** Makes an answer say `connection: close`, so that its client sends nothing more this way. */
function endKeepAlive(response: ServerResponse | null | undefined): void {
  if (response && !response.headersSent) response.shouldKeepAlive = false;
}

/**
 * Nest closes the server before `onApplicationShutdown`, and the server waits for its requests,
 * which may be waiting for calls. So the calls' grace period has to start with `adapter.close()`.
 * Node also waits for a kept-alive connection that was busy at that instant, however long it stays.
 */
export function closeOnTime(
  adapter: HttpServer,
  runtime: ClientRuntime,
  grace: number | undefined,
  app: { readonly nest: NestInternals; readonly needsServer: boolean },
): void {
  const server = adapter.getHttpServer() as Server | undefined;
  if (typeof server?.on !== 'function') return;
  const connections = connectionsOf(server);
  const onRequest = (_request: unknown, response: ServerResponse): void => endKeepAlive(response);
  const fastify = fastifyOf(adapter);
  if (fastify) {
    const postpone = afterShutdownHooks(app.nest.modules);
    drainBeforeClosing(fastify, server, runtime, grace, (end) => app.needsServer && postpone(end));
  }

  wrapMethod(adapter, 'close', async (close) => {
    runtime.startGrace(grace);
    for (const connection of connections) endKeepAlive(connection._httpMessage);
    server.prependListener('request', onRequest);
    const timer = realTimers.setInterval(() => {
      server.closeIdleConnections?.();
      runtime.cutOverdue();
    }, TICK);
    try {
      return await close();
    } finally {
      realTimers.clearInterval(timer);
      server.off('request', onRequest);
    }
  });
}
