import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import type { Middleware } from './middleware.js';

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

/** Express's layers, and Fastify's middleware and parsers, that Nest itself has put there. */
export const accountedFor = new WeakSet<object>();

/** Well-known middleware that neither refuses a call nor changes what it sees or returns. */
const HARMLESS =
  /^(restProxy[A-Z]\w+|corsMiddleware|helmetMiddleware|compression|serveStatic|urlencodedParser|runMiddie(WithPayload)?)$/;

export const isHarmless = ({ name }: { name: string }): boolean => HARMLESS.test(name);

/** Whether a function on the server is one that Nest's adapter wrote. */
export function isAdapters(handler: object, adapter: HttpServer): boolean {
  for (let type = adapter.constructor; type; type = Object.getPrototypeOf(type)) {
    if (/^(Express|Fastify)Adapter$/.test(type.name)) return String(type).includes(String(handler));
  }
  return false;
}

export function foreign(
  what: string,
  handler: { name: string },
  covers: Middleware['covers'],
): Middleware {
  const name = handler.name || 'anonymous';
  // A parser of the user's may check a signature (`verify`) or change values (`reviver`).
  const bodiesOnly = /^(json|text|raw)Parser$/.test(name);
  return { name, description: `${what} "${name}" runs before it`, covers, bodiesOnly };
}

/** Nest 12's own hook for all requests, which works on both platforms. */
export function adapterHooks(adapter: HttpServer): Middleware[] {
  const { onRequestHook } = adapter as { onRequestHook?: () => void };
  return onRequestHook ? [foreign('the request hook', onRequestHook, () => true)] : [];
}
