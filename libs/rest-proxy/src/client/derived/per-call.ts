import { Cancellation } from '../../call/cancellation.js';
import type { Inbound, RequestParts } from '../../call/exchange.js';
import type { ResponseHeaders } from '../../options/wire-options.js';

/** What `withOptions` and `withResponse` change for a call without binding the method again. */
export interface PerCall {
  readonly signal: AbortSignal | undefined;
  /** Resolve to `{ body, status, headers }`. */
  readonly whole: boolean;
  /** From `withOptions`, checked and in lower case. They beat the options and lose to arguments. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** From `withOptions`. They lose to arguments. */
  readonly parts?: RequestParts | undefined;
  /** The caller's own key. It is not an option, or each key would bind the method again. */
  readonly idempotencyKey?: string | undefined;
}

export type Invoke = (args: unknown[], perCall: PerCall) => unknown;

export type Run = (
  args: unknown[],
  perCall: PerCall,
  inbound: Inbound | undefined,
  cancellation?: Cancellation,
  origin?: Error,
) => Promise<unknown>;

/**
 * What a method of a `withResponse` client resolves to: its result, with the status and headers.
 */
export interface FullResponse<T> {
  body: T;
  status: number;
  headers: ResponseHeaders;
}
