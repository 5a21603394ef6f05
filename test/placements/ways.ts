import { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { afterAll, afterEach, beforeAll, expect, onTestFinished } from 'vitest';
import { place, startApp } from '../support/apps.js';

/** How a request really came, told by its socket. */
export const wayOf = ({ socket }) =>
  socket instanceof Socket ? 'remote' : socket instanceof Duplex ? 'http' : 'pipeline';

/** Like `place`; `ways()` gives the ways by which requests have come since it was last asked. */
export async function placeWatched(where, contract, { setup, ...callee }: any) {
  const seen = new Set<string>();
  const canActivate = (context) => Boolean(seen.add(wayOf(context.getArgByIndex(0))));
  const system = await place(where, contract, {
    ...callee,
    setup: (app) => (app.useGlobalGuards({ canActivate }), setup?.(app)),
  });
  const ways = () => [...seen].filter((way) => seen.delete(way));
  return { ...system, ways };
}

/** One system for a `describe` block. A test fails if any of its calls went another way. */
export function systemFor(where, contract, callee) {
  const system: any = {};
  beforeAll(async () => void Object.assign(system, await placeWatched(where, contract, callee)));
  afterEach(() => expect(system.ways().filter((way) => way !== where.placement)).toEqual([]));
  afterAll(() => system.close?.());
  return system;
}

async function closing<T extends { close(): unknown }>(starting: Promise<T>): Promise<T> {
  const system = await starting;
  onTestFinished(async () => void (await system.close()));
  return system;
}

/** A system or an app for the current test alone. */
export const placeOnce = (where, contract, callee) =>
  closing(placeWatched(where, contract, callee));
export const startOnce = (options) => closing(startApp(options));

/** The status of a call's failure, or `'ok'`. */
export const statusOf = (call) =>
  call.then(
    () => 'ok',
    (error) => error.getStatus?.() ?? Promise.reject(error),
  );
