import { RestProxyConfigError } from './config.error.js';
import type { Method } from './metadata.js';
import { processWide } from './process-wide.js';

/** While `seen` is set, `remote` notes its arguments instead of throwing. */
const recording = processWide<{ seen?: unknown[] }>('rehearsal.1', () => ({}));

/**
 * The body of a contract's method: `return remote();`. Callers get a generated client in its place.
 * Pass it each parameter that has a default, `remote(limit)`, so that the client can send that.
 */
export function remote(...parameters: unknown[]): never {
  if (recording.seen) return void recording.seen.push(...parameters) as never;
  throw new RestProxyConfigError([
    "A contract's stub method was called. Inject the contract from RestProxyModule instead of " +
      'creating it or listing it in "providers" or "controllers", and make sure that its ' +
      'implementation defines every method.',
  ]);
}

/** What a stub passes to `remote` when it is given these arguments. */
export function passedToRemote(stub: Method, args: readonly unknown[]): unknown[] {
  const seen = (recording.seen = []);
  try {
    // An async stub whose default fails must not end the process.
    (stub(...args) as Promise<unknown> | undefined)?.catch?.(() => {});
    return seen;
  } finally {
    recording.seen = undefined;
  }
}

/** A bundler renames the function, and its calls with it. */
const NAMES = `remote|${remote.name.replaceAll('$', '\\$')}`;

const STUB_BODY = new RegExp(
  String.raw`\{\s*(?:return\s*)?(?:\(0,\s*)?(?:(?!this\b)[\w$]+\.)?(?:${NAMES})\)?\([^()]*\);?\s*\}$`,
);

/** The boot asks about each method of a marked provider for every class that injects it. */
const stubs = new WeakMap<Function, boolean>();

/** Whether the function's whole body is a call of `remote`, as any compiler writes it. */
export function isStub(method: unknown): boolean {
  if (typeof method !== 'function') return false;
  if (!stubs.has(method))
    stubs.set(method, STUB_BODY.test(Function.prototype.toString.call(method)));
  return stubs.get(method)!;
}
