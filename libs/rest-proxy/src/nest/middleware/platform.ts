import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import { always, type Middleware } from './middleware.js';
import { onCall } from '../patches/wrap-method.js';

/** How the app's HTTP platform treats a request, as far as a pipeline call has to imitate it. */
export interface Platform {
  readonly kind: 'express' | 'fastify';
  /** JSON bodies up to this many bytes are accepted. */
  readonly bodyLimit: number;
  readonly maxParamLength: number;
  /** Early releases of Express 5 give a request without a body an empty one. */
  readonly fillsBody?: boolean;
  readonly parseQuery: (query: string) => unknown;
  readonly jsonReplacer?: (key: string, value: unknown) => unknown;
  /** The platform's own members of requests and responses, and those that plugins have added. */
  readonly requestMembers: PropertyDescriptorMap;
  readonly responseMembers: PropertyDescriptorMap;
  /** What was added to the server outside Nest's modules: `app.use()`, hooks. */
  readonly middleware: () => readonly Middleware[];
  /** A number that changes whenever `middleware` may have. It is read on every call. */
  readonly revision: () => number;
}

/** An app with no server is taken to be Express as it comes. */
export const DEFAULT_PLATFORM: Platform = {
  kind: 'express',
  bodyLimit: 100 * 1024,
  maxParamLength: Infinity,
  parseQuery: parse,
  requestMembers: {},
  responseMembers: {},
  middleware: () => [],
  revision: () => 0,
};

export function foreign(
  what: string,
  handler: { name: string },
  covers: Middleware['covers'],
): Middleware {
  const name = handler.name || 'anonymous';
  // A parser of the user's may check a signature (`verify`) or change values (`reviver`).
  const bodiesOnly = /^(json|text|raw)Parser$/.test(name);
  return { name, description: `${what} "${name}"`, covers, bodiesOnly };
}

/** Nest 12's own hooks for all requests, which work on both platforms. */
export function adapterHooks(adapter: HttpServer): Middleware[] {
  const { onRequestHook, onResponseHook } = adapter as object as Record<
    string,
    (() => void) | undefined
  >;
  return [
    ...(onRequestHook ? [foreign('the request hook', onRequestHook, always)] : []),
    ...(onResponseHook ? [foreign('the response hook', onResponseHook, always)] : []),
  ];
}

export function onAdapterHook(adapter: HttpServer, listener: () => unknown): void {
  for (const name of ['setOnRequestHook', 'setOnResponseHook'])
    if (name in adapter) onCall(adapter, name, listener);
}
