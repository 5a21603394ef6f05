import { RestProxyConfigError } from './config.error.js';

/**
 * The body of a contract's method: `return remote();`. It never runs, because callers get a
 * generated client. Arguments are ignored, so `remote(id)` quiets an unused-parameter lint.
 */
export function remote(..._unused: unknown[]): never {
  throw new RestProxyConfigError([
    "A contract's stub method was called. Inject the contract from RestProxyModule instead of " +
      'creating it or listing it in "providers" or "controllers", and make sure that its ' +
      'implementation defines every method.',
  ]);
}

const STUB_BODY =
  /\{\s*(?:return\s+)?(?:\(0,\s*)?(?:(?!this\b)[\w$]+\.)?remote\)?\([^()]*\);?\s*\}$/;

/** Whether the function's whole body is a call of `remote`, as any compiler writes it. */
export function isStub(method: unknown): boolean {
  return typeof method === 'function' && STUB_BODY.test(Function.prototype.toString.call(method));
}
