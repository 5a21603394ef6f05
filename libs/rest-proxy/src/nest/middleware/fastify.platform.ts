// Reads what a Fastify app has mounted, and how it parses requests.
import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import { logger } from '../../log/logger.js';
import { stateOf, symbolOf, type FastifyApp, type Hook } from '../adapter/fastify-app.js';
import { adapterClassOf } from '../adapter/new-adapter.js';
import { isSkippable, type Middleware, skippable, scopeOf } from './middleware.js';
import { adapterHooks, appMiddleware, onAdapterHook, type Platform } from './platform.js';
import {
  changedPart,
  onCall,
  requirePart,
  wrapMethod,
  type Around,
} from '../patches/wrap-method.js';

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

/** Symbols that are first needed for a call or at shutdown. They are checked at boot instead. */
const READ_LATER = ['fastify.Request', 'fastify.Reply', 'fastify.children'];

/** What `decorateRequest` or `decorateReply` has added. */
function decorationsOf(app: FastifyApp, name: string): PropertyDescriptorMap {
  const type: { prototype: object; props: { key: string; value: unknown }[] } = stateOf(app, name);
  const values = type.props.map(({ key, value }) => [key, { value, writable: true }]);
  return {
    ...Object.getOwnPropertyDescriptors(type.prototype),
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

const MIDDIE_LIST = 'fastify-middie-middlewares';

/** What `app.use()` has added. Undefined without middie, or if its list cannot be read. */
function usedOn(app: FastifyApp): Used[] | undefined {
  const list: unknown = symbolOf(app, MIDDIE_LIST) && stateOf(app, MIDDIE_LIST);
  return Array.isArray(list) ? list : undefined;
}

const parsersOf = (app: FastifyApp): { customParsers?: Map<string, Parser> } =>
  stateOf(app, 'fastify.contentTypeParser');

const jsonParserOf = (app: FastifyApp): Parser | undefined =>
  requirePart(parsersOf(app).customParsers, "Fastify's customParsers").get('application/json');

export function fastifyEntries(adapter: HttpServer): object[] {
  const parser = jsonParserOf(adapter.getInstance());
  return [...(usedOn(adapter.getInstance()) ?? []), ...(parser ? [parser] : [])];
}

type PhasedHook = [phase: string, hook: Hook];

/** Newer adapters keep the CORS hook in a field, and call it from a hook of their own. */
function requestHooksOf(adapter: HttpServer): PhasedHook[] {
  const hooks = stateOf<Record<string, Hook[]>>(adapter.getInstance(), 'fastify.hooks');
  const { corsHook } = adapter as { corsHook?: Hook };
  const listed = REQUEST_HOOKS.flatMap((phase) => {
    const list = requirePart(hooks[phase], `Fastify's list of ${phase} hooks`);
    return list.map((hook): PhasedHook => [phase, hook]);
  });
  return corsHook ? [['onRequest', corsHook], ...listed] : listed;
}

/** Runs `add`. When Fastify has loaded what that has queued, `onLoaded` gets the new hooks. */
export function watchQueue<T>(
  adapter: HttpServer,
  add: () => T,
  onLoaded: (added: Hook[]) => void,
): T {
  const app: FastifyApp = adapter.getInstance();
  const hooks = (): Hook[] => requestHooksOf(adapter).map(([, hook]) => hook);
  // Read once now: if a part has changed, a throw inside Fastify's queue would end the process.
  let before = hooks();
  app.after(() => void (before = hooks()));
  const result = add();
  app.after(() => onLoaded(hooks().filter((hook) => !before.includes(hook))));
  return result;
}

/** The adapters that were given a CORS function, and have put its hook where it cannot be seen. */
export const hidesCors = new WeakSet<object>();

/**
 * The adapter adds its hooks and middie's before we can watch it. A second adapter, made on a
 * recorder, shows which. If the app has a hook of the same phase and name, it does not matter which
 * of the two is marked. Middie's hook is not marked if its list of middleware cannot be read.
 */
async function markBuiltInHooks(adapter: HttpServer): Promise<void> {
  const Adapter = adapterClassOf(adapter);
  const expected: PhasedHook[] = [];
  const recorder = {
    server: {},
    initialConfig: {},
    decorate: (): void => {},
    addHook: (phase: string, hook: Hook): object => (expected.push([phase, hook]), recorder),
    async register(given: unknown): Promise<void> {
      const plugin = Object(await given);
      (plugin.default ?? plugin)(recorder, {}, () => {});
    },
  };
  try {
    const second = Adapter && (new Adapter(recorder as never) as HttpServer);
    if (usedOn(adapter.getInstance())) await second?.init?.();
  } catch {
    // Then they count as the app's, and run.
    return;
  }
  const left = requestHooksOf(adapter).filter(([, hook]) => !isSkippable(hook));
  const found: Hook[] = [];
  for (const [phase, { name }] of expected.filter(([each]) => REQUEST_HOOKS.includes(each))) {
    const index = left.findIndex((each) => each[0] === phase && each[1].name === name);
    if (index < 0) return;
    found.push(left.splice(index, 1)[0]![1]);
  }
  found.forEach(skippable);
}

const hookOn = (phase: string, hook: Hook): Middleware[] =>
  isSkippable(hook) || !REQUEST_HOOKS.includes(phase)
    ? []
    : [appMiddleware(`the Fastify ${phase} hook`, hook)];

function middlewareOf(adapter: HttpServer): Middleware[] {
  const app: FastifyApp = adapter.getInstance();
  const used = (usedOn(app) ?? [])
    .filter((entry) => !isSkippable(entry))
    .flatMap(([path, given]) => {
      const { covers } = scopeOf(undefined, typeof path === 'string' ? path : '', false);
      return [given ?? (path as Hook)]
        .flat()
        .map((handler) => appMiddleware('the app.use() middleware', handler, covers));
    });
  const parser = jsonParserOf(app);
  // Without one for JSON, a body goes to a catch-all parser, or is refused.
  const usual =
    parser &&
    (isSkippable(parser) || parser.fn === stateOf(parsersOf(app), 'fastify.defaultJSONParse'));
  const serializer = stateOf<Hook | null>(app, 'fastify.replySerializerDefault');
  const options = stateOf<Record<string, unknown>>(app, 'fastify.options');
  return [
    ...['rewriteUrl', 'serverFactory']
      .filter((name) => options[name])
      .map((name) => appMiddleware('the Fastify option', { name })),
    ...adapterHooks(adapter),
    ...used,
    ...requestHooksOf(adapter).flatMap(([phase, hook]) => hookOn(phase, hook)),
    ...(usual
      ? []
      : [{ ...appMiddleware('the body parser', { name: 'jsonParser' }), bodiesOnly: true }]),
    ...(serializer ? [appMiddleware('the reply serializer', serializer)] : []),
  ];
}

export async function inspectFastify(adapter: HttpServer): Promise<Platform> {
  const app: FastifyApp = adapter.getInstance();
  // Hooks and plugins are queued; this runs the queue without sealing the server.
  await app.after();
  for (const description of READ_LATER) stateOf(app, description);
  if (hidesCors.has(adapter)) throw changedPart('FastifyAdapter.corsHook');
  const used = usedOn(app);
  if (!used && app.hasPlugin('@fastify/middie'))
    logger.warn(
      `Local calls take Fastify's router, which is slower: the symbol "${MIDDIE_LIST}" has changed; upgrade nestjs-rest-proxy`,
    );
  await markBuiltInHooks(adapter);
  // Once now, so that a changed part stops the boot.
  middlewareOf(adapter);
  // Hooks apply to every route, however late they are added. The queue must not be run again for
  // them: that would tie the routes to the error handler of the moment, which is not yet Nest's.
  let changes = 0;
  const queued: Middleware[] = [];
  app.addHook('onReady', async () => void (changes += queued.splice(0).length));
  const watch = (name: string, middlewareIn: (args: unknown[]) => Middleware[]): void => {
    const around: Around = (add, args) => {
      const result = add();
      changes += queued.push(...middlewareIn(args));
      return result;
    };
    wrapMethod(app, name, around, 'Fastify');
  };
  watch('addHook', ([phase, hook]) => hookOn(phase as string, hook as Hook));
  watch('register', ([plugin]) => [appMiddleware('the queued Fastify plugin', plugin as Hook)]);
  onCall(app, 'addContentTypeParser', () => changes++, 'Fastify');
  onAdapterHook(adapter, () => changes++);
  const options = stateOf<FastifyApp['initialConfig']>(app, 'fastify.options');
  const { bodyLimit, maxParamLength = 100, routerOptions } = app.initialConfig;
  return {
    kind: 'fastify',
    bodyLimit: Math.min(bodyLimit, jsonParserOf(app)?.bodyLimit ?? bodyLimit),
    maxParamLength: Math.min(maxParamLength, routerOptions?.maxParamLength ?? maxParamLength),
    parseQuery: options.routerOptions?.querystringParser ?? options.querystringParser ?? parse,
    get requestMembers() {
      return decorationsOf(app, 'fastify.Request');
    },
    get responseMembers() {
      return decorationsOf(app, 'fastify.Reply');
    },
    middleware: () => [...middlewareOf(adapter), ...queued],
    revision: () => changes + (used?.length ?? 0),
  };
}
