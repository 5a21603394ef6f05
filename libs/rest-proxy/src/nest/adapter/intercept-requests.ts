// The place where a request can be taken before the app's web layer sees it.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { processWide } from '../../contract/process-wide.js';
import { logger } from '../../log/logger.js';
import { skippable } from '../middleware/middleware.js';
import { requireMethods, requirePart } from '../patches/wrap-method.js';
import { whenAdapterIsSet } from './adapter-host.js';
import { requireSymbol, stateOf, type FastifyApp } from './fastify-app.js';

/** The `config` of the route that Fastify has chosen. It has no `url` if there is no such route. */
export type RouteConfig = Readonly<Record<string | symbol, unknown>>;

/** Returns true if it has taken the request, and will answer it. */
export type Intercept = (
  request: IncomingMessage,
  response: ServerResponse,
  route?: RouteConfig,
) => boolean;

interface RouteContext {
  readonly config: RouteConfig;
}

type FastifyRequest = { raw: IncomingMessage } & Record<symbol, RouteContext>;
type FastifyReply = { raw: ServerResponse; hijack(): void };

const installed = processWide('intercepts.1', () => new WeakMap<object, Intercept[]>());

/** A server that is given the app, and a parent app that mounts it, both call `handle`. */
function onExpress(app: { handle(...args: unknown[]): unknown }, taken: Intercept): void {
  requireMethods(app, "Express's app", 'handle');
  const { handle } = app;
  app.handle = (request: IncomingMessage, response: ServerResponse, done: unknown): unknown =>
    taken(request, response) ? undefined : handle.call(app, request, response, done);
}

/** `addHook` would put it behind the hook in which Nest's adapter answers CORS requests. */
function addFirstHook(app: FastifyApp, hook: object): void {
  const hooks = stateOf<{ onRequest?: object[] }>(app, 'fastify.hooks').onRequest;
  requirePart(hooks, "Fastify's list of onRequest hooks").unshift(hook);
  for (const child of stateOf<FastifyApp[]>(app, 'fastify.children')) addFirstHook(child, hook);
}

/** A hook, since `inject`, `routing` and the second server for "localhost" share nothing earlier. */
function onFastify(app: FastifyApp, taken: Intercept): void {
  let key: symbol | undefined;
  const withoutHooks = new WeakMap<RouteContext, RouteContext>();
  function restProxyIntercept(
    request: FastifyRequest,
    reply: FastifyReply,
    done: () => void,
  ): void {
    const context = request[(key ??= requireSymbol(request, 'fastify.context'))]!;
    if (!taken(request.raw, reply.raw, context.config)) return done();
    reply.hijack();
    // Fastify runs `onResponse` hooks even for a hijacked reply.
    if (!withoutHooks.has(context))
      withoutHooks.set(context, Object.create(context, { onResponse: { value: null } }));
    request[key] = withoutHooks.get(context)!;
  }
  addFirstHook(app, skippable(restProxyIntercept));
}

function install(adapter: HttpServer, intercepts: readonly Intercept[]): void {
  const taken: Intercept = (request, response, route) => {
    try {
      for (const intercept of intercepts) if (intercept(request, response, route)) return true;
      return false;
    } catch (error) {
      // On Express nothing further out would catch it, and the process would end.
      logger.error(error);
      if (response.headersSent) response.destroy();
      else response.writeHead(500).end();
      return true;
    }
  };
  (adapter.getType() === 'fastify' ? onFastify : onExpress)(adapter.getInstance(), taken);
}

/**
 * Shows `intercept` each request before any middleware, hook, body parser or route of the app, and
 * after those that were registered before it. Call it while Nest creates the providers.
 */
export function interceptRequests(host: HttpAdapterHost, intercept: Intercept): void {
  if (installed.get(host)?.push(intercept)) return;
  const intercepts = [intercept];
  installed.set(host, intercepts);
  whenAdapterIsSet(host, (adapter) => install(adapter, intercepts));
}
