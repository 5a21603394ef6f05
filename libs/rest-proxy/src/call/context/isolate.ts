import { AsyncResource } from 'node:async_hooks';
import { processWide } from '../../contract/process-wide.js';
import { withOwnScopes } from './global-scopes.js';
import type { Inbound } from '../exchange.js';

/** Restores the trace context from a request's headers, as a server's instrumentation would. */
type CalleeScope = <T>(headers: Inbound['headers'], serve: () => T) => T;

/** A local callee starts with no async context; `./otel` sets this to give it its parent span. */
export const calleeScope = processWide<{ enter?: CalleeScope }>('callee-scope.1', () => ({}));

const NAME = 'RestProxyLocalCall';

/** Made when the package loads, before any request has put anything into async storage. */
const pristine = new AsyncResource(NAME);

// A resource of its own for each call, since `enterWith` writes to the current one.
const inFreshScope = <T>(fn: () => T): T => new AsyncResource(NAME).runInAsyncScope(fn);

/** Runs `fn` without the caller's async context, as another process would. */
export const isolate = <T>(fn: () => T): T =>
  pristine.runInAsyncScope(inFreshScope<T>, undefined, withOwnScopes(fn));

/** Runs the callee of a local call, which knows of its caller only what the headers say. */
export const asCallee = <T>(headers: Inbound['headers'], serve: () => T): T =>
  isolate(calleeScope.enter ? () => calleeScope.enter!(headers, serve) : serve);
