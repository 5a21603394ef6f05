import type { Server, ServerResponse } from 'node:http';
import type { BeforeApplicationShutdown, OnApplicationShutdown } from '@nestjs/common';
import type { Module } from '@nestjs/core/injector/module.js';
import type { ClientRuntime } from '../../call/runtime.js';
import { stateOf, type FastifyApp } from '../adapter/fastify-app.js';
import { wrapMethod } from '../patches/wrap-method.js';

/** Queues a task for the end of Nest's shutdown. Outside a shutdown it returns false, and drops the task. */
type Postpone = (task: () => unknown) => boolean;

/**
 * Nest has no hook after `onApplicationShutdown`. It calls that of its own core module last, which
 * is the first in the container and has no hooks, so that module is given them.
 */
export function afterShutdownHooks([core]: readonly Module[]): Postpone {
  let tasks: (() => unknown)[] | undefined;
  const hooks: BeforeApplicationShutdown & OnApplicationShutdown = {
    beforeApplicationShutdown: () => void (tasks = []),
    async onApplicationShutdown() {
      const due = tasks ?? [];
      tasks = undefined;
      for (const task of due) await task();
    },
  };
  const instance = core?.instance;
  if (instance && !Object.keys(hooks).some((name) => name in instance))
    Object.assign(instance, hooks);
  return (task) => tasks?.push(task) !== undefined;
}

type PreClose = (this: FastifyApp, done?: (error?: unknown) => void) => unknown;

interface Options {
  readonly forceCloseConnections?: boolean | 'idle';
  readonly return503OnClosing?: boolean;
}

/** Runs the hooks in Fastify's order, and takes them out so that it does not run them again. */
async function runPreClose(app: FastifyApp): Promise<void> {
  const hooks = stateOf<{ preClose?: PreClose[] }>(app, 'fastify.hooks').preClose ?? [];
  for (const hook of hooks.splice(0)) {
    await (hook.length === 1 ? new Promise((done) => hook.call(app, done)) : hook.call(app));
  }
  for (const child of stateOf<FastifyApp[]>(app, 'fastify.children')) await runPreClose(child);
}

/** Answers requests from the network as a closing Fastify does. Local calls do not pass `emit`. */
function refuseOutsiders(server: Server): void {
  const body = '{"error":"Service Unavailable","message":"Service Unavailable","statusCode":503}';
  wrapMethod(server, 'emit', (emit, [event, , response]) => {
    if (event !== 'request') return emit();
    const answer = response as ServerResponse;
    answer.shouldKeepAlive = false;
    answer.writeHead(503, { 'content-type': 'application/json' }).end(body);
    return true;
  });
}

/**
 * As soon as `close()` is called, Fastify's router answers 503 to everything, including the local
 * calls of requests that are still running. So Fastify's first closing steps are taken here, in its
 * order, and its own `close()` is called only when those requests have ended.
 * @param postpone Delays that further, since queue jobs end in `onApplicationShutdown`.
 */
export function drainBeforeClosing(
  app: FastifyApp,
  server: Server,
  runtime: ClientRuntime,
  grace: number | undefined,
  postpone: Postpone,
): void {
  const options = stateOf<Options>(app, 'fastify.options');
  wrapMethod(app, 'close', async (close) => {
    const postponed = postpone(close);
    const forced = options.forceCloseConnections === true;
    if (server.listening && (postponed || !forced)) {
      if (options.return503OnClosing !== false) refuseOutsiders(server);
      // Fastify, too, goes on closing after a hook has failed.
      await runPreClose(app).catch(() => {});
      (server as { closeHttp2Sessions?(): void }).closeHttp2Sessions?.();
      const closed = new Promise((resolve) => server.close(resolve));
      if (forced) server.closeAllConnections?.();
      await closed;
    }
    runtime.startGrace(grace);
    await runtime.drain();
    return postponed ? undefined : close();
  });
}
