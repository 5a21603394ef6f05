// What `batch` and `dedupe` have in common: several calls wait for one request.
import { HttpException } from '@nestjs/common';
import type { Binding } from '../call/binding.js';
import { SharedLimit } from '../call/call-limit.js';
import type { MergedOptions } from '../call/client-options.js';
import type { Outcome } from '../call/errors/outcome.js';
import type { Call, ProxyRequest } from '../call/exchange.js';
import { warnOnce } from '../log/logger.js';

/** The calls that wait for one request. Each may leave; the request ends when the last one has. */
export class SharedRequest<T> {
  readonly #waiting = new Map<ProxyRequest, (share: T) => void>();
  #limit: SharedLimit | undefined;

  get callers(): ProxyRequest[] {
    return [...this.#waiting.keys()];
  }

  /** Resolves to this caller's part of the result, or rejects if its call is cancelled. */
  join(caller: ProxyRequest): Promise<T> {
    return new Promise((resolve, reject) => {
      const { cancellation } = caller;
      const leave = (reason: unknown): void => {
        this.#waiting.delete(caller);
        reject(reason);
        if (this.#waiting.size === 0) this.#limit?.cancel(reason);
      };
      this.#waiting.set(caller, (share) => {
        cancellation?.off(leave);
        resolve(share);
      });
      this.#limit?.extendTo(cancellation);
      cancellation?.on(leave);
    });
  }

  /** The cancellation to send the request with. At least one caller must have joined. */
  get limit(): SharedLimit {
    return (this.#limit ??= new SharedLimit(this.callers.map((each) => each.cancellation)));
  }

  settle(shareOf: (caller: ProxyRequest) => T): void {
    for (const [caller, deliver] of this.#waiting) deliver(shareOf(caller));
  }
}

/** Each call needs its own error, for its own stack. Only an HttpException is safe to copy. */
function copyOfError(error: unknown): unknown {
  if (!(error instanceof HttpException)) return error;
  const { stack: _stack, ...fields } = Object.getOwnPropertyDescriptors(error);
  const copy = Reflect.construct(Error, [], error.constructor) as Error;
  return Object.assign(Object.defineProperties(copy, fields), { stack: error.stack });
}

/** Copies the outcome of the `sender`'s request, so that another call can change it freely. */
export function copyFor(call: Call, outcome: Outcome, sender: Call): Outcome {
  call.attempts = sender.attempts;
  call.url = sender.url;
  if ('error' in outcome) return { error: copyOfError(outcome.error) };
  const { status, headers: given, body } = outcome.response;
  const headers = { ...given };
  for (const name in headers) if (Array.isArray(headers[name])) headers[name] = [...headers[name]];
  return { response: { status, headers, body: Buffer.isBuffer(body) ? Buffer.from(body) : body } };
}

const numbers = new WeakMap<object, number>();
let lastNumber = 0;

/** A key for a value. Lists are compared by their items, and other objects by identity. */
export function identify(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(identify).join()}]`;
  if (Object(value) !== value) return JSON.stringify(value);
  if (!numbers.has(value as object)) numbers.set(value as object, ++lastNumber);
  return `#${numbers.get(value as object)}`;
}

/** Options that each call applies by itself, so they need not be equal for calls to share. */
const APPLIED_PER_CALL: ReadonlySet<string> = new Set<keyof MergedOptions>([
  'auth',
  'deadline',
  'detached',
  'fallback',
  'headers',
  'interceptors',
  'onStatus',
  'propagate',
]);

/** A key that is equal for bindings whose requests may be shared, even across clients. */
export function shareKeyOf({ method, placement, options }: Binding): string {
  const settings = Object.entries(options).filter(([name]) => !APPLIED_PER_CALL.has(name));
  return identify([method, placement, settings]);
}

/** Warns, once for each method, that `batch` or `dedupe` cannot be applied. */
export function warnUnshared({ runtime, method }: Binding, why: string): void {
  const { label } = method;
  warnOnce(runtime, `${label}: calls are sent one by one, because ${why}`, `unshared ${label}`);
}

/** False if the transport may still change a request, so that equal ones could end up different. */
export function isComparable(binding: Binding): boolean {
  if (!binding.options.transport?.intercepts) return true;
  warnUnshared(
    binding,
    "its axios instance has request interceptors, which may add one caller's credentials; move " +
      'them to "interceptors", or give this method transport: axiosTransport()',
  );
  return false;
}
