import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import { RestProxyConfigError } from '../../contract/config.error.js';
import { always, scopeOf, type Middleware } from './middleware.js';
import { fixedCors, isAdapters, isOwn } from './own-handlers.js';
import { adapterHooks, foreign, onAdapterHook, type Platform } from './platform.js';
import { onCall, wrapMethod } from '../patches/wrap-method.js';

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

export const fastifyOf = (adapter: HttpServer): FastifyApp | undefined =>
  adapter.getType() === 'fastify' ? adapter.getInstance() : undefined;

/** Calls `listener` when Fastify starts, after which it takes no more hooks. Express has no such moment. */
export function whenSealed(adapter: HttpServer, listener: () => Promise<void>): void {
  fastifyOf(adapter)?.addHook('onReady', listener);
}

/** The hooks that see a request or its answer. */
const REQUEST_HOOKS = [
  'onRoute',
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
  'onResponse',
  'onError',
  'onRequestAbort',
];

/** Fastify keeps its state under symbols that it does not export. */
export function stateOf<T>(app: FastifyApp, description: string): T | undefined {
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

interface Parser {
  readonly bodyLimit?: number;
  readonly fn: Hook;
}

type Used = [path: unknown, handler?: Hook | Hook[]];

const usedOn = (app: FastifyApp): Used[] => stateOf(app, 'fastify-middie-middlewares') ?? [];

const jsonParserOf = (app: FastifyApp): Parser | undefined =>
  stateOf<{ customParsers?: Map<string, Parser> }>(
    app,
    'fastify.contentTypeParser',
  )?.customParsers?.get('application/json');

export function fastifyEntries(adapter: HttpServer): object[] {
  const parser = jsonParserOf(adapter.getInstance());
  return [...usedOn(adapter.getInstance()), ...(parser ? [parser] : [])];
}

/** A minifier hides these, and then calls run them, which is only slower. */
const isCors = (hook: Hook): boolean =>
  /addCorsHeadersHandler|handleCorsOptions/.test(String(hook));
const isMiddie = ({ name }: Hook): boolean => /^runMiddie(WithPayload)?$/.test(name);

function hookOn(adapter: HttpServer, phase: string, hook: Hook): Middleware[] {
  const cors = fixedCors.has(adapter) && isCors(hook);
  const known = isOwn(hook) || isAdapters(hook, adapter) || cors || isMiddie(hook);
  if (known || !REQUEST_HOOKS.includes(phase)) return [];
  return [foreign(`the Fastify ${phase} hook`, hook, always)];
}

function middlewareOf(adapter: HttpServer, hooks: Record<string, Hook[]>): Middleware[] {
  const app: FastifyApp = adapter.getInstance();
  const used = usedOn(app)
    .filter((entry) => !isOwn(entry))
    .flatMap(([path, given]) => {
      const { covers } = scopeOf(undefined, typeof path === 'string' ? path : '', false);
      return [given ?? (path as Hook)]
        .flat()
        .map((handler) => foreign('the app.use() middleware', handler, covers));
    });
  const hooked = REQUEST_HOOKS.flatMap((phase) =>
    (hooks[phase] ?? []).flatMap((hook) => hookOn(adapter, phase, hook)),
  );
  // Nest 12 runs this one from a hook of its own.
  const { corsHook } = adapter as { corsHook?: Hook };
  const parser = jsonParserOf(app);
  // Without one for JSON, a body goes to a catch-all parser, or is refused.
  const ownParser = !parser || (!isOwn(parser) && parser.fn.name !== 'defaultJsonParser');
  const serializer = stateOf<Hook | null>(app, 'fastify.replySerializerDefault');
  const options = stateOf<Record<string, unknown>>(app, 'fastify.options') ?? {};
  return [
    ...['rewriteUrl', 'serverFactory']
      .filter((name) => options[name])
      .map((name) => foreign('the Fastify option', { name }, always)),
    ...adapterHooks(adapter),
    ...used,
    ...(corsHook ? hookOn(adapter, 'onRequest', corsHook) : []),
    ...hooked,
    ...(ownParser ? [foreign('the body parser', { name: 'jsonParser' }, always)] : []),
    ...(serializer ? [foreign('the reply serializer', serializer, always)] : []),
  ];
}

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
  // Hooks apply to every route, however late they are added. The queue must not be run again for
  // them: that would tie the routes to the error handler of the moment, which is not yet Nest's.
  let changes = 0;
  const queued: Middleware[] = [];
  app.addHook('onReady', async () => void (changes += queued.splice(0).length));
  wrapMethod(app, 'addHook', (add, [phase, hook]) => {
    const added = add();
    changes += queued.push(...hookOn(adapter, phase as string, hook as Hook));
    return added;
  });
  wrapMethod(app, 'register', (register, [plugin]) => {
    const registered = register();
    changes += queued.push(foreign('the queued Fastify plugin', plugin as Hook, always));
    return registered;
  });
  onCall(app, 'addContentTypeParser', () => changes++);
  onAdapterHook(adapter, () => changes++);
  const used = usedOn(app);
  const options = stateOf<FastifyApp['initialConfig']>(app, 'fastify.options');
  const { bodyLimit, maxParamLength = 100, routerOptions } = app.initialConfig;
  return {
    kind: 'fastify',
    bodyLimit: Math.min(bodyLimit, jsonParserOf(app)?.bodyLimit ?? bodyLimit),
    maxParamLength: Math.min(maxParamLength, routerOptions?.maxParamLength ?? maxParamLength),
    parseQuery: options?.routerOptions?.querystringParser ?? options?.querystringParser ?? parse,
    get requestMembers() {
      return decorationsOf(app, 'fastify.Request');
    },
    get responseMembers() {
      return decorationsOf(app, 'fastify.Reply');
    },
    middleware: () => [...middlewareOf(adapter, hooks), ...queued],
    revision: () => changes + used.length,
  };
}
