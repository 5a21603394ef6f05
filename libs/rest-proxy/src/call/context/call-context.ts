import { AsyncLocalStorage } from 'node:async_hooks';
import { processWide } from '../../contract/process-wide.js';
import { headerProblem, type HeaderValues } from '../../protocol/header-syntax.js';
import { InvalidArgumentError } from '../errors/exceptions.js';
import type { Inbound } from '../exchange.js';

/** @internal The request being served, for the calls made on its behalf. */
export const inboundStorage = processWide('inbound.1', () => new AsyncLocalStorage<Inbound>());

/**
 * @internal Requests get a context only once something can read it: before Node 24, the first use
 * of any `AsyncLocalStorage` slows every promise in the process.
 */
export const callContext = processWide('inbound-needed.1', () => ({ needed: false }));

/** @internal Call it as early as possible, since a request that has begun may stay without one. */
export const needContext = (): void => void (callContext.needed = true);

/**
 * Runs `fn` as if it served a request with these headers, so that `propagate` has something to
 * pass on in a queue worker or a cron job. They add to any outer ones; `null` removes one.
 */
export function runWithHeaders<T>(headers: HeaderValues, fn: () => T): T {
  const outer = inboundStorage.getStore();
  const merged = { ...outer?.headers };
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    const problem = value === null ? undefined : headerProblem(name, value);
    if (problem)
      throw new InvalidArgumentError(`runWithHeaders: header ${JSON.stringify(name)} ${problem}`);
    merged[name.toLowerCase()] = value === null ? undefined : String(value);
  }
  return inboundStorage.run(
    { arrivedAt: performance.now(), ...outer, headers: merged, explicit: true },
    fn,
  );
}
