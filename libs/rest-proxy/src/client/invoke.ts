import { Observable } from 'rxjs';
import { Cancellation } from '../wire/cancellation.js';
import { createDecoder } from '../wire/decode.js';
import { createEncoder } from '../wire/encode.js';
import type { Call, Inbound } from '../wire/exchange.js';
import type { Binding } from './binding.js';
import { inboundStorage } from './call-context.js';
import { callHeaders } from './call-headers.js';
import { attribute } from './call-info.js';
import { createChain } from './chain.js';
import { follow } from './signal.js';

/** What may differ between calls of one bound method. */
export interface Variant {
  readonly signal: AbortSignal | undefined;
  /** Resolve to `{ body, status, headers }`. */
  readonly whole: boolean;
}

export type Invoke = (args: unknown[], variant: Variant) => unknown;

type Run = (
  args: unknown[],
  variant: Variant,
  inbound: Inbound | undefined,
  cancellation?: Cancellation,
  origin?: Error,
) => Promise<unknown>;

/** One call from start to end: arguments, request, chain, response, result. */
function createRun(binding: Binding): Run {
  const { service, method, options, placement, mount, destination, runtime } = binding;
  const encoder = createEncoder(method, options, mount);
  const decoder = createDecoder(method, options);
  const headers = callHeaders(encoder.defaultHeaders, options);
  const send = createChain(binding, headers.complete);
  const route = mount.prefix + method.paths[0]!.source || '/';

  return async (args, { signal, whole }, inbound, cancellation, origin) => {
    const call: Call = {
      service,
      contract: method.contract,
      method: method.name,
      route,
      args,
      placement,
      streaming: decoder.streaming,
      attempts: 0,
      url: undefined,
      descriptor: method,
      options,
      inbound,
    };
    const unfollow = signal && follow(signal, (cancellation ??= new Cancellation()));
    runtime.inFlight++;
    try {
      const request = encoder.encode(call, destination.base, headers.start(call), cancellation);
      const response = await send(request);
      let body = decoder.decode(response, request);
      if (body instanceof Promise) body = await body;
      return whole ? { body, status: response.status, headers: response.headers } : body;
    } catch (error) {
      // The reason belongs to the caller, and other calls may share it.
      if (cancellation?.cancelled) throw cancellation.reason;
      // V8 finds the frames of whoever awaits us, so a call that succeeds captures nothing.
      throw attribute(error, call, (origin ?? new Error()).stack);
    } finally {
      unfollow?.();
      if (--runtime.inFlight === 0) runtime.onIdle?.();
    }
  };
}

/** Nobody awaits an Observable, so its caller's frames and context are taken when it is made. */
function observe(run: Run): Invoke {
  return (args, variant) => {
    const origin = new Error();
    const made = inboundStorage.getStore();
    return new Observable((subscriber) => {
      const cancellation = new Cancellation();
      let settled = false;
      run(args, variant, made ?? inboundStorage.getStore(), cancellation, origin).then(
        (value) => {
          settled = true;
          subscriber.next(value);
          subscriber.complete();
        },
        (error: unknown) => {
          settled = true;
          if (!subscriber.closed) subscriber.error(error);
        },
      );
      return () => {
        if (!settled)
          cancellation.cancel(new DOMException('The caller unsubscribed', 'AbortError'));
      };
    });
  };
}

export function createInvoke(binding: Binding): Invoke {
  const run = createRun(binding);
  if (binding.method.shape === 'observable') return observe(run);
  return (args, variant) => run(args, variant, inboundStorage.getStore());
}
