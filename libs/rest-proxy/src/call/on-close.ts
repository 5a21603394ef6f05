import type { EventEmitter } from 'node:events';

/** Nest and Fastify nearly fill a streamed response's quota of listeners, so ours bring their own. */
export function onClose(response: EventEmitter, listener: () => unknown): void {
  const quota = response.getMaxListeners();
  if (quota > 0) response.setMaxListeners(quota + 1);
  response.once('close', listener);
}
