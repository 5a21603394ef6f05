import type { EventEmitter } from 'node:events';

/** Raises the listener limit too: Nest and Fastify nearly reach it, and Node would warn. */
export function onClose(response: EventEmitter, listener: () => unknown): void {
  const quota = response.getMaxListeners();
  if (quota > 0) response.setMaxListeners(quota + 1);
  response.once('close', listener);
}
