import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { HttpServer } from '@nestjs/common';
import { always, type Middleware } from './middleware.js';
import { isAdapters, isOwn, lastLayers, nestParsers } from './own-handlers.js';
import { adapterHooks, foreign, onAdapterHook, type Platform } from './platform.js';
import { onCall } from '../patches/wrap-method.js';

type Handler = (request: unknown, response: unknown, next: (error?: unknown) => void) => void;

interface Layer {
  readonly handle: Handler;
  /** The name of the function as it was mounted, which instrumentation may have wrapped since. */
  readonly name: string;
  readonly slash?: boolean;
  readonly matchers?: readonly ((path: string) => unknown)[];
  readonly route?: { readonly stack: readonly Layer[] };
}

export interface ExpressApp {
  readonly router: { readonly stack: Layer[]; readonly params?: Record<string, Handler[]> };
  readonly request: object;
  readonly response: object;
  handle(request: IncomingMessage, response: ServerResponse, done?: unknown): void;
  get<T>(setting: string): T | undefined;
}

function membersOf(prototype: object, nodePrototype: object): PropertyDescriptorMap {
  if (!prototype || prototype === nodePrototype) return {};
  return {
    ...membersOf(Object.getPrototypeOf(prototype), nodePrototype),
    ...Object.getOwnPropertyDescriptors(prototype),
  };
}

type BodyRules = Pick<Platform, 'bodyLimit' | 'fillsBody'>;

/**
 * The parser keeps its limit to itself, but names it when it refuses a body. It is given one that
 * is too long and already over, which it refuses at once, with no timer that a test could stop.
 */
function probe(parser: Handler): BodyRules {
  const headers = { 'content-type': 'application/json', 'transfer-encoding': 'chunked' };
  const request = Object.assign(new Readable({ read() {} }), {
    headers,
    socket: { readable: true },
    complete: false,
  });
  let bodyLimit = 0;
  parser(request, {}, (error) => void (bodyLimit = (error as { limit?: number })?.limit ?? 0));
  Object.assign(request, { complete: true, socket: { readable: false } });
  request.emit('data', { length: Infinity });
  return { bodyLimit, fillsBody: Reflect.get(request, 'body') !== undefined };
}

export const expressEntries = (adapter: HttpServer): Layer[] =>
  (adapter.getInstance() as ExpressApp).router.stack;

/** Express's documented way to change every answer. */
function overridesOf({ response }: ExpressApp): Middleware[] {
  return Object.keys(response)
    .filter((key) => key in Object.getPrototypeOf(response))
    .map((key) => ({
      ...foreign('the app.response method', { name: key }, always),
      needsHttp: ['write', 'end', 'writeHead'].includes(key),
    }));
}

export function expressMiddleware(adapter: HttpServer): Middleware[] {
  const app: ExpressApp = adapter.getInstance();
  const { stack, params = {} } = app.router;
  // What follows Nest's routes never sees their calls.
  const end = stack.findLastIndex((layer) => lastLayers.has(layer));
  const used = (end >= 0 ? stack.slice(0, end) : stack)
    .filter((layer) => !isOwn(layer))
    .flatMap((layer) => {
      const { slash, matchers, route } = layer;
      const covers = (_verb: string, path: string): boolean =>
        matchers!.some((matches) => matches(path));
      return (route?.stack ?? [layer])
        .filter(({ handle }) => handle.length < 4 && !isOwn(handle) && !isAdapters(handle, adapter))
        .map(({ name }) => ({ name: name === '<anonymous>' ? '' : name }))
        .map((named) =>
          foreign('the app.use() middleware', named, slash || !matchers ? always : covers),
        );
    });
  const callbacks = Object.values(params).flat();
  return [
    ...adapterHooks(adapter),
    ...used,
    ...overridesOf(app),
    ...callbacks.map((callback) => foreign('the app.param() callback', callback, always)),
  ];
}

/** Express does not say what is mounted on it, so its router's stack is read. */
export function inspectExpress(adapter: HttpServer): Platform {
  const app: ExpressApp = adapter.getInstance();
  const { router } = app;
  let changes = 0;
  onCall(router, 'param', () => changes++);
  onAdapterHook(adapter, () => changes++);
  // Nest mounts its JSON parser first, unless the app has one of that name.
  const parser =
    router.stack.find(({ name, slash }) => name === 'jsonParser' && slash !== false) ??
    router.stack.find((layer) => nestParsers.has(layer));
  const revision = (): number => changes + router.stack.length;
  // Boot asks once for each route, and the answer takes a walk over all routes.
  let known: { revision: number; middleware: Middleware[] } | undefined;
  return {
    kind: 'express',
    ...(parser ? probe(parser.handle) : { bodyLimit: 0 }),
    maxParamLength: Infinity,
    parseQuery: app.get<Platform['parseQuery']>('query parser fn') ?? (() => ({})),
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
