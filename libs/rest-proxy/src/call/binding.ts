import type { MethodDescriptor } from '../contract/descriptor.js';
import type { MergedOptions } from './client-options.js';
import type { Call, Inbound, Interceptor, RequestParts, Transport } from './exchange.js';
import type { Mount } from './mount.js';
import type { ClientRuntime } from './runtime.js';

/** All that is known about a method's calls before the first one is made. */
export interface Binding {
  readonly service: string;
  readonly method: MethodDescriptor;
  readonly options: MergedOptions;
  readonly placement: 'local' | 'remote';
  readonly mount: Mount;
  readonly destination: Destination;
  readonly transport: Transport;
  readonly runtime: ClientRuntime;
  /** Signs each attempt of a provider call. */
  readonly sign?: Interceptor | undefined;
}

/** With `local: 'direct'` there is no request, so only the function to call is bound. */
export interface DirectBinding {
  readonly direct: (...args: unknown[]) => unknown;
}

/** Makes one method's interceptor for a feature, or nothing if the feature is off. */
export type Step = (binding: Binding) => Interceptor | undefined;

/** Where a bound method sends its requests. */
export interface Destination {
  /** What a request's URL starts with, without a trailing slash. It is read on every call. */
  readonly base: string;
  /** Picks the replica for one attempt. */
  readonly balance?: Interceptor;
}

/** A call that has made no attempt yet. */
export const newCall = (
  { service, method, options, placement }: Binding,
  route: string,
  args: readonly unknown[],
  inbound: Inbound | undefined,
  streaming = false,
  parts?: RequestParts,
): Call => ({
  service,
  contract: method.contract,
  method: method.name,
  route,
  args,
  placement,
  streaming,
  attempts: 0,
  url: undefined,
  descriptor: method,
  options,
  inbound,
  parts,
});
