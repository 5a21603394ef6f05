import type { HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { inboundStorage } from '../../call/context/call-context.js';
import { changedPart } from '../patches/wrap-method.js';

/** Calls `listener` with the app's adapter now or, in a testing module, when the app is created. */
export function whenAdapterIsSet(
  host: HttpAdapterHost,
  listener: (adapter: HttpServer) => void,
): void {
  if (host.httpAdapter) return listener(host.httpAdapter);
  const accessors = accessorsOf(host);
  Object.defineProperty(host, 'httpAdapter', {
    ...accessors,
    set(adapter: HttpServer | undefined) {
      if (adapter) listener(adapter);
      accessors.set!.call(host, adapter);
    },
  });
}

function accessorsOf(host: HttpAdapterHost): PropertyDescriptor {
  const found =
    Object.getOwnPropertyDescriptor(host, 'httpAdapter') ??
    Object.getOwnPropertyDescriptor(Object.getPrototypeOf(host), 'httpAdapter');
  if (!found?.get || !found.set) throw changedPart('the accessors of HttpAdapterHost.httpAdapter');
  return found;
}

/**
 * Filters and `CacheInterceptor` take the adapter from `HttpAdapterHost`. Where that is empty they
 * get this one, during a call only: modules that check for a server at boot must not see it.
 * @param configuring The adapter for which the modules' `configure` is running. That may ask too.
 */
export function lendAdapter(
  host: HttpAdapterHost,
  lent: () => HttpServer,
  configuring: () => HttpServer | undefined,
): () => HttpServer | undefined {
  const accessors = accessorsOf(host);
  const real = (): HttpServer | undefined => accessors.get!.call(host) ?? undefined;
  Object.defineProperty(host, 'httpAdapter', {
    ...accessors,
    get: () =>
      accessors.get!.call(host) ??
      configuring() ??
      (inboundStorage.getStore()?.local ? lent() : undefined),
  });
  return real;
}
