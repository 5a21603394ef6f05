import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { HttpServer } from '@nestjs/common';
import { always } from './middleware.js';
import { adapterHooks, foreign, isHarmless, type Platform } from './platform.js';

type Handler = (request: unknown, response: unknown, next: (error?: unknown) => void) => void;

interface Layer {
  readonly handle: Handler;
  readonly slash?: boolean;
  readonly matchers?: readonly ((path: string) => unknown)[];
  readonly route?: { readonly stack: readonly Layer[] };
}

export interface ExpressApp {
  readonly router: { readonly stack: Layer[] };
  readonly request: object;
  readonly response: object;
  get<T>(setting: string): T | undefined;
}

function membersOf(prototype: object, nodePrototype: object): PropertyDescriptorMap {
  if (!prototype || prototype === nodePrototype) return {};
  return {
    ...membersOf(Object.getPrototypeOf(prototype), nodePrototype),
    ...Object.getOwnPropertyDescriptors(prototype),
  };
}

/** The parser keeps its limit to itself, but names it when it refuses a body. */
function bodyLimitOf(parser: Handler | undefined): Promise<number> | number {
  if (!parser) return 0;
  const headers = { 'content-type': 'application/json', 'content-length': String(2 ** 50) };
  const request = Object.assign(Readable.from([]), { headers, socket: { readable: true } });
  return new Promise((resolve) => {
    const answer = (error: unknown): void => resolve((error as { limit?: number })?.limit ?? 0);
    request.on('end', () => {
      Object.assign(request, { complete: true });
      setImmediate(setImmediate, answer);
    });
    parser(request, {}, answer);
    request.resume();
  });
}

/** Call it just before Nest mounts its own middleware and routes: all else is then on the stack. */
export async function inspectExpress(adapter: HttpServer): Promise<Platform> {
  const app: ExpressApp = adapter.getInstance();
  const layers = app.router.stack.filter(({ handle }) => handle.length < 4);
  const middleware = layers.flatMap(({ handle, slash, matchers, route }) => {
    const handler = route?.stack[0]?.handle ?? handle;
    if (isHarmless(handler, adapter)) return [];
    const covers = (_verb: string, path: string): boolean =>
      matchers!.some((matches) => matches(path));
    return foreign('the app.use() middleware', handler, slash || !matchers ? always : covers);
  });
  return {
    kind: 'express',
    bodyLimit: await bodyLimitOf(layers.find(({ handle }) => handle.name === 'jsonParser')?.handle),
    maxParamLength: Infinity,
    parseQuery: app.get<Platform['parseQuery']>('query parser fn') ?? (() => ({})),
    jsonReplacer: app.get('json replacer'),
    requestMembers: membersOf(app.request, IncomingMessage.prototype),
    responseMembers: membersOf(app.response, ServerResponse.prototype),
    middleware: () => [...adapterHooks(adapter), ...middleware],
  };
}
