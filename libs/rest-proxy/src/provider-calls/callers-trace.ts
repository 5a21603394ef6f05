// A local callee starts with no async context. Over HTTP, OpenTelemetry's instrumentations would
// still give it its caller's span and baggage, so it gets those here, with or without `telemetry`.

interface Context {
  getValue(key: symbol): unknown;
  setValue(key: symbol, value: unknown): Context;
}

interface ContextManager {
  active(): Context;
  with<T>(context: Context, fn: () => T): T;
}

/** Where every copy of @opentelemetry/api 1.x keeps what the app has registered. */
const API = Symbol.for('opentelemetry.js.api.1');

const KEYS = ['OpenTelemetry Context Key SPAN', 'OpenTelemetry Baggage Key'].map(Symbol.for);

const globals = globalThis as { [API]?: { context?: ContextManager } };

/** Makes `fn` continue the trace that is active now. */
export function inCallersTrace<T>(fn: () => T): () => T {
  const manager = globals[API]?.context;
  if (!manager) return fn;
  const callers = manager.active();
  const copy = (own: Context, key: symbol): Context => own.setValue(key, callers.getValue(key));
  return () => manager.with(KEYS.reduce(copy, manager.active()), fn);
}
