import { parse } from 'node:querystring';
import type { HttpServer } from '@nestjs/common';
import { always, type Middleware } from './middleware.js';
import { adapterClassOf } from '../adapter/new-adapter.js';
import { changedPart, onCall } from '../patches/wrap-method.js';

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

/** An app with no server is treated as Express with its default settings. */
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

/** Describes a function that the app has put on its server. */
export function appMiddleware(
  what: string,
  handler: { name: string },
  covers: Middleware['covers'] = always,
): Middleware {
  const name = handler.name || 'anonymous';
  return { name, description: `${what} "${name}"`, covers };
}

/** Nest's hooks for all requests, on both platforms: the setter, and the private field that it sets. */
const ADAPTER_HOOKS = [
  ['setOnRequestHook', 'onRequestHook', 'the request hook'],
  ['setOnResponseHook', 'onResponseHook', 'the response hook'],
] as const;

export const adapterHooks = (adapter: HttpServer): Middleware[] =>
  ADAPTER_HOOKS.flatMap(([, field, what]) => {
    const hook = Reflect.get(adapter, field) as (() => void) | undefined;
    return hook ? [appMiddleware(what, hook)] : [];
  });

/** Calls `listener` when one is set. A setter is first tried on a blank object, to check its field. */
export function onAdapterHook(adapter: HttpServer, listener: () => unknown): void {
  const type = adapterClassOf(adapter);
  // Nest 11.0 has no such hooks.
  for (const [setter, field] of ADAPTER_HOOKS.filter(([name]) => name in adapter)) {
    const blank = {};
    try {
      type?.prototype[setter].call(blank, listener);
    } catch {
      // The field has become a #private one.
    }
    if (type && !(field in blank)) throw changedPart(`${type.name}.${field}`);
    onCall(adapter, setter, listener);
  }
}
