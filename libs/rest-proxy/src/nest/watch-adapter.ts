import type { HttpServer } from '@nestjs/common';
import { captureFirst } from './capture-inbound.js';
import { expressEntries } from './express.platform.js';
import { fastifyEntries } from './fastify.platform.js';
import { accountedFor } from './platform.js';
import { wrapMethod } from './wrap-method.js';

/** Runs `mount`, and notes that what it puts on the server is not the user's own. */
export function accountFor<T>(adapter: HttpServer, mount: () => T): T {
  const entries = adapter.getType() === 'fastify' ? fastifyEntries : expressEntries;
  const before = new Set(entries(adapter));
  const result = mount();
  for (const entry of entries(adapter)) if (!before.has(entry)) accountedFor.add(entry);
  return result;
}

/** Call it before `main.ts` gets the app, to tell later who has put what on its server. */
export function watchAdapter(adapter: HttpServer): void {
  // The security hook refuses only what a browser's headers betray, and those go to the server.
  for (const name of ['registerParserMiddleware', 'registerSecurityHook']) {
    wrapMethod(adapter, name, (register) => accountFor(adapter, register));
  }
  // Nest 12 on Fastify hides each `app.use()` function in a nameless one.
  wrapMethod(adapter, 'wrapMiddleware', (wrap, [given]) => {
    const wrapped = wrap();
    if (typeof given === 'function') Object.defineProperty(wrapped, 'name', { value: given.name });
    return wrapped;
  });
  if (adapter.getType() === 'fastify') captureFirst(adapter);
}
