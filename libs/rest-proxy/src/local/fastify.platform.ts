import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import { RestProxyConfigError } from '../contract/config.error.js';
import { always, pathMatcher } from './middleware.js';
import { adapterHooks, foreign, isHarmless, type Platform } from './platform.js';

type Hook = (...args: never[]) => unknown;

interface RouterOptions {
  readonly maxParamLength?: number;
  readonly querystringParser?: Platform['parseQuery'];
}

export interface FastifyApp {
  readonly initialConfig: RouterOptions & { bodyLimit: number; routerOptions?: RouterOptions };
  readonly log: unknown;
  addHook(name: string, hook: Hook): unknown;
  after(): PromiseLike<unknown>;
  ready(): PromiseLike<unknown>;
}

/** The hooks that can refuse a request, or change it or its answer. */
const DECISIVE_HOOKS = [
  'onRoute',
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
];

/** Fastify keeps its state under symbols that it does not export. */
function stateOf<T>(app: FastifyApp, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(app).find(
    (symbol) => symbol.description === description,
  );
  return key && (app as unknown as Record<symbol, T>)[key];
}

/** What `decorateRequest` or `decorateReply` has added. */
function decorationsOf(app: FastifyApp, description: string): PropertyDescriptorMap {
  const type = stateOf<{ prototype: object; props?: { key: string; value: unknown }[] }>(
    app,
    description,
  );
  const values = type?.props?.map(({ key, value }) => [key, { value, writable: true }]) ?? [];
  return {
    ...Object.getOwnPropertyDescriptors(type?.prototype ?? {}),
    ...Object.fromEntries(values),
    server: { value: app, writable: true },
    log: { value: app.log, writable: true },
  };
}

/** Call it just before Nest mounts its own middleware, which shares a list with `app.use()`. */
export async function inspectFastify(adapter: HttpServer): Promise<Platform> {
  const app: FastifyApp = adapter.getInstance();
  // Hooks and plugins are queued; this runs the queue without sealing the server.
  await app.after();
  const hooks = stateOf<Record<string, Hook[]>>(app, 'fastify.hooks');
  if (!hooks) {
    throw new RestProxyConfigError([
      'The hooks of this version of Fastify cannot be read; upgrade nestjs-rest-proxy, or use Fastify 5',
    ]);
  }
  const used = (stateOf<[unknown, Hook?][]>(app, 'fastify-middie-middlewares') ?? []).flatMap(
    ([path, given]) => {
      const matches = typeof path === 'string' ? pathMatcher(path, false) : always;
      return (
        [(given ?? path) as Hook | Hook[]]
          .flat()
          // Nest 12 wraps these in a function of its own, so only a name can clear one.
          .filter((handler) => !handler.name || !isHarmless(handler, adapter))
          .map((handler) =>
            foreign('the app.use() middleware', handler, (_verb, url) => matches(url)),
          )
      );
    },
  );
  const isCors = (hook: Hook): boolean =>
    /addCorsHeadersHandler|handleCorsOptions/.test(String(hook));
  const options = stateOf<FastifyApp['initialConfig']>(app, 'fastify.options');
  const parsers = stateOf<{ customParsers?: Map<string, { bodyLimit?: number }> }>(
    app,
    'fastify.contentTypeParser',
  );
  const { bodyLimit, maxParamLength = 100, routerOptions } = app.initialConfig;
  return {
    kind: 'fastify',
    bodyLimit: Math.min(
      bodyLimit,
      parsers?.customParsers?.get('application/json')?.bodyLimit ?? bodyLimit,
    ),
    maxParamLength: Math.min(maxParamLength, routerOptions?.maxParamLength ?? maxParamLength),
    parseQuery: options?.routerOptions?.querystringParser ?? options?.querystringParser ?? parse,
    get requestMembers() {
      return decorationsOf(app, 'fastify.Request');
    },
    get responseMembers() {
      return decorationsOf(app, 'fastify.Reply');
    },
    // Hooks apply to every route however late they are added, so they are read anew each time.
    middleware: () => [
      ...adapterHooks(adapter),
      ...used,
      ...DECISIVE_HOOKS.flatMap((phase) =>
        (hooks[phase] ?? [])
          .filter((hook) => !isHarmless(hook, adapter) && !isCors(hook))
          .map((hook) => foreign(`the Fastify ${phase} hook`, hook, always)),
      ),
    ],
  };
}
