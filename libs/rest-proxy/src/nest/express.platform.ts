import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { HttpServer } from '@nestjs/common';
import { enterContext } from './capture-inbound.js';
import { always, type Middleware } from './middleware.js';
import {
  accountedFor,
  adapterHooks,
  foreign,
  isAdapters,
  isHarmless,
  type Platform,
} from './platform.js';
import { onCall } from './wrap-method.js';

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

/** The parser keeps its limit to itself, but names it when it refuses a body. */
function probe(parser: Handler | undefined): Promise<BodyRules> | BodyRules {
  if (!parser) return { bodyLimit: 0 };
  const headers = { 'content-type': 'application/json', 'content-length': String(2 ** 50) };
  const request = Object.assign(Readable.from([]), { headers, socket: { readable: true } });
  return new Promise((resolve) => {
    const answer = (error: unknown): void =>
      resolve({
        bodyLimit: (error as { limit?: number })?.limit ?? 0,
        fillsBody: Reflect.get(request, 'body') !== undefined,
      });
    request.on('end', () => {
      Object.assign(request, { complete: true });
      setImmediate(setImmediate, answer);
    });
    parser(request, {}, answer);
    request.resume();
  });
}

export const expressEntries = (adapter: HttpServer): Layer[] =>
  (adapter.getInstance() as ExpressApp).router.stack;

function middlewareOf(adapter: HttpServer): Middleware[] {
  const { stack, params = {} } = (adapter.getInstance() as ExpressApp).router;
  // Nest's routes follow our own layer, and what follows them never sees their calls.
  const end = stack.findLastIndex(({ name }) => name === enterContext.name);
  const used = (end >= 0 ? stack.slice(0, end) : stack)
    .filter((layer) => !accountedFor.has(layer))
    .flatMap((layer) => {
      const { slash, matchers, route } = layer;
      const covers = (_verb: string, path: string): boolean =>
        matchers!.some((matches) => matches(path));
      return (route?.stack ?? [layer])
        .filter((each) => each.handle.length < 4 && !isHarmless(each))
        .filter(({ handle }) => !isAdapters(handle, adapter))
        .map(({ name }) => ({ name: name === '<anonymous>' ? '' : name }))
        .map((named) =>
          foreign('the app.use() middleware', named, slash || !matchers ? always : covers),
        );
    });
  const callbacks = Object.values(params).flat();
  return [
    ...adapterHooks(adapter),
    ...used,
    ...callbacks.map((callback) => foreign('the app.param() callback', callback, always)),
  ];
}

export async function inspectExpress(adapter: HttpServer): Promise<Platform> {
  const app: ExpressApp = adapter.getInstance();
  const { router } = app;
  let changes = 0;
  onCall(router, 'param', () => changes++);
  onCall(adapter, 'setOnRequestHook', () => changes++);
  const parser = router.stack.find(({ name, slash }) => name === 'jsonParser' && slash !== false);
  const revision = (): number => changes + router.stack.length;
  // Boot asks once for each route, and the answer takes a walk over all routes.
  let known: { revision: number; middleware: Middleware[] } | undefined;
  return {
    kind: 'express',
    ...(await probe(parser?.handle)),
    maxParamLength: Infinity,
    parseQuery: app.get<Platform['parseQuery']>('query parser fn') ?? (() => ({})),
    jsonReplacer: app.get('json replacer'),
    requestMembers: membersOf(app.request, IncomingMessage.prototype),
    responseMembers: membersOf(app.response, ServerResponse.prototype),
    middleware() {
      if (known?.revision !== revision())
        known = { revision: revision(), middleware: middlewareOf(adapter) };
      return known.middleware;
    },
    revision,
  };
}
