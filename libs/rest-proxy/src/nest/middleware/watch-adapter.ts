// Wraps the adapter's methods to tell what Nest mounts on the server from what the app does.
import type { HttpServer } from '@nestjs/common';
import { lastLayers, skippable, parserLayers } from './middleware.js';
import { captureFirst, captureLast } from '../adapter/capture-inbound.js';
import { adapterClassOf } from '../adapter/new-adapter.js';
import { expressEntries, expressMiddleware, markBuiltInLayers } from './express.platform.js';
import { fastifyEntries, hidesCors, watchQueue } from './fastify.platform.js';
import { changedPart, wrapIfPresent, wrapMethod } from '../patches/wrap-method.js';

/** Runs `mount`, and shows `note` each layer, middleware or parser that it has put on the server. */
function onAdded<T>(
  adapter: HttpServer,
  mount: () => T,
  note: (entry: object, index: number) => unknown,
): T {
  const entries = adapter.getType() === 'fastify' ? fastifyEntries : expressEntries;
  const before = new Set(entries(adapter));
  const result = mount();
  entries(adapter)
    .filter((entry) => !before.has(entry))
    .forEach(note);
  return result;
}

/** Runs `mount`, and marks what it puts on the server as Nest's and not the app's. */
export const mountSkippable = <T>(adapter: HttpServer, mount: () => T): T =>
  onAdded(adapter, mount, skippable);

/**
 * Call it just before Nest mounts the first route.
 * @param bound Whether a module has bound any middleware.
 */
export function endMiddleware(adapter: HttpServer, bound: boolean): void {
  // A layer costs each of the app's requests, and without middleware nothing loses the context.
  const bare = !bound && adapter.getType() === 'express' && expressMiddleware(adapter).length === 0;
  const last = bare ? expressEntries(adapter).at(-1) : undefined;
  if (last) return void lastLayers.add(last);
  const mount = (): void => captureLast(adapter);
  onAdded(adapter, mount, (layer) => lastLayers.add(skippable(layer)));
}

/** Local calls cannot skip CORS that has a function: it may refuse a request with no origin. */
function hasCorsFunction(options: unknown): boolean {
  const { origin, delegator } = Object(options) as Record<string, unknown>;
  return [options, origin, delegator].some((each) => typeof each === 'function');
}

function watchExpress(adapter: HttpServer): void {
  markBuiltInLayers(adapter);
  // The JSON parser comes first. If Nest has left it out, the form parser is taken for it. That
  // shows no limit for JSON, so bodies then take the router.
  wrapMethod(adapter, 'registerParserMiddleware', (add) =>
    onAdded(adapter, add, (layer, index) =>
      parserLayers.set(skippable(layer), index ? 'urlencoded' : 'json'),
    ),
  );
  wrapMethod(adapter, 'useBodyParser', (add, [type]) =>
    onAdded(adapter, add, (layer) => parserLayers.set(layer, String(type))),
  );
  // The security hook, like CORS, acts only on a browser's headers. A call with those takes the router.
  for (const name of ['registerSecurityHook', 'useStaticAssets'])
    wrapIfPresent(adapter, name, (add) => mountSkippable(adapter, add));
  wrapMethod(adapter, 'enableCors', (add, [options]) =>
    hasCorsFunction(options) ? add() : mountSkippable(adapter, add),
  );
  // Only with that option, since reading Express's router freezes its settings before main.ts runs.
  wrapMethod(adapter, 'initHttpServer', (init, [options]) =>
    Object(options).return503OnClosing ? mountSkippable(adapter, init) : init(),
  );
}

function watchFastify(adapter: HttpServer): void {
  // If there are two hooks, the app has added one of them meanwhile, so neither may be skipped.
  const markIfSingle = (added: object[]): void => void (added.length === 1 && skippable(added[0]!));
  wrapMethod(adapter, 'registerParserMiddleware', (add) => mountSkippable(adapter, add));
  wrapMethod(adapter, 'initHttpServer', (init) => watchQueue(adapter, init, markIfSingle));
  wrapMethod(adapter, 'enableCors', (add, [options]) =>
    watchQueue(adapter, add, (added) => {
      if (!hasCorsFunction(options)) markIfSingle(added);
      else if (added.length === 0) hidesCors.add(adapter);
    }),
  );
  // Nest 12 hides each `app.use()` function in a nameless one.
  wrapIfPresent(adapter, 'wrapMiddleware', (wrap, [given]) => {
    const wrapped = wrap();
    if (typeof given === 'function') Object.defineProperty(wrapped, 'name', { value: given.name });
    return wrapped;
  });
  captureFirst(adapter);
}

/** Call it before `main.ts` gets the app, to tell later who has put what on its server. */
export function watchAdapter(adapter: HttpServer): void {
  (adapter.getType() === 'fastify' ? watchFastify : watchExpress)(adapter);
  // `pastClosingGate` needs `isShuttingDown`. Nest 11 has neither that nor `beforeClose`.
  wrapMethod(adapter, 'initHttpServer', (init, [options]) => {
    const gated =
      Object(options).return503OnClosing &&
      Object.hasOwn(adapterClassOf(adapter)?.prototype ?? {}, 'beforeClose');
    if (gated && !('isShuttingDown' in adapter))
      throw changedPart(`${adapter.constructor.name}.isShuttingDown`);
    return init();
  });
}
