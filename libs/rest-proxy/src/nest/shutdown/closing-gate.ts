import type { HttpServer } from '@nestjs/common';
import { stateOf, type FastifyApp } from '../adapter/fastify-app.js';
import { requirePart } from '../patches/wrap-method.js';

/**
 * With `return503OnClosing`, Nest 12 refuses every request once the app starts to close. A local
 * call belongs to work that is under way, so the adapter's flag is cleared while `enter` starts it.
 */
export function pastClosingGate(adapter: HttpServer, enter: () => void): void {
  const gate = adapter as { isShuttingDown?: boolean };
  if (!gate.isShuttingDown) return enter();
  gate.isShuttingDown = false;
  try {
    enter();
  } finally {
    gate.isShuttingDown = true;
  }
}

/** Returns a test of whether Fastify's router has begun to answer 503 to everything. */
export function refusalOf(app: FastifyApp): () => boolean {
  const state = stateOf<{ closing?: boolean }>(app, 'fastify.state');
  requirePart(state.closing, "Fastify's state.closing");
  return () => state.closing === true;
}
