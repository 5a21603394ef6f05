import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import type { Middleware } from './middleware.js';

/** How the app's HTTP platform treats a request, as far as a pipeline call has to imitate it. */
export interface Platform {
  readonly kind: 'express' | 'fastify';
  /** JSON bodies up to this many bytes are accepted. */
  readonly bodyLimit: number;
  readonly maxParamLength: number;
  readonly parseQuery: (query: string) => unknown;
  readonly jsonReplacer?: (key: string, value: unknown) => unknown;
  /** The platform's own members of requests and responses, and those that plugins have added. */
  readonly requestMembers: PropertyDescriptorMap;
  readonly responseMembers: PropertyDescriptorMap;
  /** What was added to the server outside Nest's modules: `app.use()`, hooks. */
  readonly middleware: () => readonly Middleware[];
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
};

/** Well-known middleware that neither refuses a call nor changes what it sees or returns. */
const HARMLESS =
  /^(restProxyContext|corsMiddleware|helmetMiddleware|compression|serveStatic|(json|urlencoded|text|raw)Parser|runMiddie(WithPayload)?)$/;

/** Whether a function on the server is one that Nest's adapter wrote, or is known to be harmless. */
export function isHarmless(handler: { name: string }, adapter: HttpServer): boolean {
  if (HARMLESS.test(handler.name)) return true;
  const source = String(handler);
  for (let type = adapter.constructor; type; type = Object.getPrototypeOf(type)) {
    if (/^(Express|Fastify)Adapter$/.test(type.name)) return String(type).includes(source);
  }
  return false;
}

export function foreign(
  what: string,
  handler: { name: string },
  covers: Middleware['covers'],
): Middleware {
  const name = handler.name || 'anonymous';
  return { name, description: `${what} "${name}" runs before it`, covers };
}

/** Nest 12's own hook for all requests, which works on both platforms. */
export function adapterHooks(adapter: HttpServer): Middleware[] {
  const { onRequestHook } = adapter as { onRequestHook?: () => void };
  return onRequestHook ? [foreign('the request hook', onRequestHook, () => true)] : [];
}
