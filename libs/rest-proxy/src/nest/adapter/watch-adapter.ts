import type { HttpServer } from '@nestjs/common';
import { captureFirst, captureLast } from './capture-inbound.js';
import { expressEntries, expressMiddleware } from '../middleware/express.platform.js';
import { fastifyEntries } from '../middleware/fastify.platform.js';
import { fixedCors, lastLayers, nestParsers, own } from '../middleware/own-handlers.js';
import { wrapIfPresent, wrapMethod } from '../patches/wrap-method.js';

/** Runs `mount`, and notes that what it puts on the server is not the user's own. */
export function accountFor<T>(adapter: HttpServer, mount: () => T, kind?: WeakSet<object>): T {
  const entries = adapter.getType() === 'fastify' ? fastifyEntries : expressEntries;
  const before = new Set(entries(adapter));
  const result = mount();
  for (const entry of entries(adapter)) {
    if (before.has(entry)) continue;
    own(entry);
    kind?.add(entry);
  }
  return result;
}

/**
 * Call it just before Nest mounts the first route.
 * @param bound Whether a module has bound any middleware.
 */
export function endMiddleware(adapter: HttpServer, bound: boolean): void {
  // A layer costs each of the app's requests, and without middleware nothing loses the context.
  const bare = !bound && adapter.getType() === 'express' && expressMiddleware(adapter).length === 0;
  const last = bare ? expressEntries(adapter).at(-1) : undefined;
  if (last) lastLayers.add(last);
  else accountFor(adapter, () => captureLast(adapter), lastLayers);
}

/** Call it before `main.ts` gets the app, to tell later who has put what on its server. */
export function watchAdapter(adapter: HttpServer): void {
  wrapMethod(adapter, 'registerParserMiddleware', (add) => accountFor(adapter, add, nestParsers));
  // The first, like CORS, acts only on a browser's headers, and a call with those goes to the server.
  for (const name of ['registerSecurityHook', 'useStaticAssets']) {
    wrapIfPresent(adapter, name, (add) => accountFor(adapter, add));
  }
  wrapMethod(adapter, 'enableCors', (add, [options]) => {
    // A function is asked about every request, and may refuse one that has no origin.
    const { origin, delegator } = Object(options) as Record<string, unknown>;
    if ([options, origin, delegator].some((each) => typeof each === 'function')) return add();
    fixedCors.add(adapter);
    return accountFor(adapter, add);
  });
  // Nest 12 on Fastify hides each `app.use()` function in a nameless one.
  wrapIfPresent(adapter, 'wrapMiddleware', (wrap, [given]) => {
    const wrapped = wrap();
    if (typeof given === 'function') Object.defineProperty(wrapped, 'name', { value: given.name });
    return wrapped;
  });
  if (adapter.getType() === 'fastify') captureFirst(adapter);
}
