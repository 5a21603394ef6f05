import type { RequestParts } from '../../call/exchange.js';
import type { ResponseHeaders } from '../../options/wire-options.js';

/** What `withOptions` and `withResponse` change for a call without binding the method again. */
export interface PerCall {
  readonly signal: AbortSignal | undefined;
  /** Resolve to `{ body, status, headers }`. */
  readonly whole: boolean;
  /** From `withOptions`, checked and in lower case. They outrank the options, but not arguments. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** From `withOptions`. Arguments outrank them. */
  readonly parts?: RequestParts | undefined;
  /** The caller's own key. It is not an option, or each key would bind the method again. */
  readonly idempotencyKey?: string | undefined;
}

/** The function behind one method of a client. */
export type Invoke = (args: unknown[], perCall: PerCall) => unknown;

/**
 * What a method of a `withResponse` client resolves to: its result, with the status and headers.
 */
export interface FullResponse<T> {
  body: T;
  status: number;
  headers: ResponseHeaders;
}
