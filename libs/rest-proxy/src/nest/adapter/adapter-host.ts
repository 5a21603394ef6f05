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
 * Filters and `CacheInterceptor` take the adapter from `HttpAdapterHost`. In an app with no server
 * they get `lent`, but only during a local call: modules that look for a server at boot must find none.
 * @param configuring The adapter for which the modules' `configure` is running, as that may ask too.
 * @returns A getter of the app's real adapter.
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
    get: () => real() ?? configuring() ?? (inboundStorage.getStore()?.local ? lent() : undefined),
  });
  return real;
}
