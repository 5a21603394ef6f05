// Reads what an Express app has mounted, and how it parses requests.
import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { HttpServer } from '@nestjs/common';
import {
  always,
  isSkippable,
  lastLayers,
  type Middleware,
  skippable,
  parserLayers,
} from './middleware.js';
import { adapterHooks, appMiddleware, onAdapterHook, type Platform } from './platform.js';
import { adapterClassOf } from '../adapter/new-adapter.js';
import { onCall, requireMethods, requirePart } from '../patches/wrap-method.js';

type Handler = (request: unknown, response: unknown, next: (error?: unknown) => void) => void;
type ParseQuery = Platform['parseQuery'];

interface Layer {
  readonly handle: Handler;
  /** The name of the function as it was mounted, which instrumentation may have wrapped since. */
  readonly name: string;
  readonly slash?: boolean;
  readonly matchers?: readonly ((path: string) => unknown)[];
  readonly route?: { readonly stack: readonly Layer[] };
}

interface ExpressApp {
  readonly router: { readonly stack: Layer[]; readonly params: Record<string, Handler[]> };
  readonly request: object;
  readonly response: object;
  get<T>(setting: string): T | undefined;
}

export interface Prototypes {
  readonly request: object;
  readonly response: object;
}

/**
 * What the platform's requests and responses inherit from. Express changes the prototype of each
 * one that Node gives it, which makes them slow to use; one that is created with it stays fast.
 */
export const prototypesOf = (adapter: HttpServer): Prototypes =>
  adapter.getType() === 'express'
    ? (adapter.getInstance() as ExpressApp)
    : { request: IncomingMessage.prototype, response: ServerResponse.prototype };

function membersOf(prototype: object, nodePrototype: object): PropertyDescriptorMap {
  if (!prototype || prototype === nodePrototype) return {};
  return {
    ...membersOf(Object.getPrototypeOf(prototype), nodePrototype),
    ...Object.getOwnPropertyDescriptors(prototype),
  };
}

/**
 * Finds a body parser's limit, which it shows only in the error for a body that is too long. The
 * request has already ended, so the error comes at once, with no timer that fake timers could stop.
 */
function probe(parser: Handler): { bodyLimit: number; fillsBody?: boolean } {
  const headers = { 'content-type': 'application/json', 'transfer-encoding': 'chunked' };
  const request = Object.assign(new Readable({ read() {} }), {
    headers,
    socket: { readable: true },
    complete: false,
  });
  let bodyLimit = 0;
  try {
    const next = (error: unknown): void => void (bodyLimit = Object(error).limit ?? 0);
    Promise.resolve(parser(request, {}, next)).catch(() => {});
  } catch {
    // With no limit known, every body goes through the router.
  }
  Object.assign(request, { complete: true, socket: { readable: false } });
  request.emit('data', { length: Infinity });
  return { bodyLimit, fillsBody: Reflect.get(request, 'body') !== undefined };
}

export const expressEntries = (adapter: HttpServer): Layer[] =>
  requirePart((adapter.getInstance() as ExpressApp).router?.stack, "Express's router.stack");

/**
 * The adapter's constructor mounts layers before we can watch it. A second adapter, made on a
 * recorder, shows their names. If the app has a layer of the same name and no path, it does not
 * matter which of the two is marked: the other still sends calls through the router.
 */
export function markBuiltInLayers(adapter: HttpServer): void {
  const Adapter = adapterClassOf(adapter);
  const names: string[] = [];
  try {
    if (Adapter) void new Adapter({ use: ({ name }: Handler) => names.push(name) } as never);
  } catch {
    // Then they count as the app's, and run.
    return;
  }
  for (const name of names) {
    const layer = expressEntries(adapter).find(
      (each) => each.slash && each.name === (name || '<anonymous>') && !isSkippable(each),
    );
    if (layer) skippable(layer);
  }
}

/** The methods of `app.response` that the app has replaced, which is a documented way to change answers. */
function overridesOf({ response }: ExpressApp): Middleware[] {
  return Object.keys(response)
    .filter((key) => key in Object.getPrototypeOf(response))
    .map((key) => ({
      ...appMiddleware('the app.response method', { name: key }),
      needsHttp: ['write', 'end', 'writeHead'].includes(key),
    }));
}

export function expressMiddleware(adapter: HttpServer): Middleware[] {
  const app: ExpressApp = adapter.getInstance();
  const stack = expressEntries(adapter);
  // What follows Nest's routes never sees their calls.
  const end = stack.findLastIndex((layer) => lastLayers.has(layer));
  const used = (end >= 0 ? stack.slice(0, end) : stack)
    .filter((layer) => !isSkippable(layer))
    .flatMap((layer) => {
      const { slash, matchers, route } = layer;
      requireMethods(layer, "Express's Layer", 'handle');
      const covers = (_verb: string, path: string): boolean =>
        matchers!.some((matches) => matches(path));
      return (route?.stack ?? [layer])
        .filter(({ handle }) => handle.length < 4 && !isSkippable(handle))
        .map(({ name }) => ({ name: name === '<anonymous>' ? '' : name }))
        .map((named) => ({
          ...appMiddleware('the app.use() middleware', named, slash || !matchers ? always : covers),
          // It still runs for a body: it may check a signature (`verify`) or change values (`reviver`).
          bodiesOnly: parserLayers.has(layer),
        }));
    });
  const callbacks = Object.values(requirePart(app.router.params, "Express's router.params")).flat();
  return [
    ...adapterHooks(adapter),
    ...used,
    ...overridesOf(app),
    ...callbacks.map((callback) => appMiddleware('the app.param() callback', callback)),
  ];
}

/** Express does not say what is mounted on it, so its router's stack is read. */
export function inspectExpress(adapter: HttpServer): Platform {
  const app: ExpressApp = adapter.getInstance();
  const { router } = app;
  let changes = 0;
  onCall(router, 'param', () => changes++, "Express's router");
  onAdapterHook(adapter, () => changes++);
  const stack = expressEntries(adapter);
  const nestParser = stack.find((layer) => parserLayers.get(layer) === 'json');
  const rules = nestParser ? probe(nestParser.handle) : { bodyLimit: 0 };
  // Nest mounts no JSON parser if the app has a function of this name, which may be anything. It
  // is probed only when a body is about to skip it, which takes `ignoreMiddleware`.
  let appParser = stack.find(({ name, slash }) => name === 'jsonParser' && slash !== false);
  if (appParser && parserLayers.has(appParser)) appParser = undefined;
  const parseQuery = app.get('query parser')
    ? requirePart(app.get<ParseQuery>('query parser fn'), 'Express\'s "query parser fn"')
    : (): object => ({});
  const revision = (): number => changes + router.stack.length;
  // Boot asks once for each route, and the answer takes a walk over all routes.
  let known: { revision: number; middleware: Middleware[] } | undefined;
  return {
    kind: 'express',
    ...rules,
    get bodyLimit() {
      if (appParser) rules.bodyLimit = probe(appParser.handle).bodyLimit;
      appParser = undefined;
      return rules.bodyLimit;
    },
    maxParamLength: Infinity,
    parseQuery,
    jsonReplacer: app.get('json replacer'),
    requestMembers: membersOf(app.request, IncomingMessage.prototype),
    responseMembers: membersOf(app.response, ServerResponse.prototype),
    middleware() {
      if (known?.revision !== revision())
        known = { revision: revision(), middleware: expressMiddleware(adapter) };
      return known.middleware;
    },
    revision,
  };
}
