// Some libraries keep state outside async storage, where a local callee would still share it.
// Each is found by the global that it sets, so one that is not loaded costs one property read.
import { RestProxyConfigError } from '../../contract/config.error.js';
import { logger, warnOnce } from '../../log/logger.js';

type Run = <T>(fn: () => T, options?: object) => T;

/** What one version of Sentry keeps in `__SENTRY__`. `acs` is its async context strategy. */
interface SentryState {
  readonly acs?: { withIsolationScope?: Run; /** Version 7. */ runWithAsyncContext?: Run };
  readonly defaultCurrentScope?: { getClient?(): unknown };
}

/** A namespace of cls-hooked. */
interface Namespace {
  readonly active?: unknown;
  bind<T>(fn: () => T, context: object): () => T;
}

const globals = globalThis as { __SENTRY__?: SentryState & Record<string, SentryState> };
const cls = process as { namespaces?: Record<string, Namespace | null> };

const SENTRY_CHANGED =
  "nestjs-rest-proxy relies on Sentry's __SENTRY__[version].acs.withIsolationScope to keep one " +
  "local call's user and tags out of other requests' reports, and cannot find it; start Sentry " +
  'with Sentry.init(), upgrade nestjs-rest-proxy, or go back to an earlier version of Sentry';

/** With empty async storage, `setUser` and `setTag` write to the scope of the whole process. */
function inSentryScope<T>(fn: () => T, state: SentryState | undefined): () => T {
  const strategy = state?.acs;
  if (!strategy) {
    // A client that was made by hand has no scope for each request, over HTTP either.
    if (state?.defaultCurrentScope?.getClient?.()) warnOnce(logger, SENTRY_CHANGED);
    return fn;
  }
  const run = strategy.withIsolationScope ?? strategy.runWithAsyncContext;
  if (!run) throw new RestProxyConfigError([SENTRY_CHANGED]);
  return () => run.call(strategy, () => fn(), {}) as T;
}

/** cls-hooked keeps the current context in a variable, which a new async scope does not clear. */
const inEmptyContext = <T>(fn: () => T, namespace: Namespace | null): (() => T) =>
  namespace?.active ? namespace.bind(fn, {}) : fn;

/** Makes `fn` run in a scope of its own in each of these libraries that is loaded. */
export function withOwnScopes<T>(fn: () => T): () => T {
  const sentry = globals.__SENTRY__;
  // Each loaded version has its own state. Older ones keep it at the top.
  if (sentry) fn = [sentry, ...Object.values(sentry)].reduce<() => T>(inSentryScope, fn);
  return cls.namespaces ? Object.values(cls.namespaces).reduce<() => T>(inEmptyContext, fn) : fn;
}
