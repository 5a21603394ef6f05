import { defer, mergeAll, type Observable } from 'rxjs';
import { inboundStorage } from '../client/call-context.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { Method } from '../contract/metadata.js';
import { servedBy } from '../contract/serving/adopt.js';
import type { LocalApp } from './local-app.js';
import type { Implementation } from './nest-internals.js';

/** The implementation's method itself: no guards, no copies, no options. */
export function directCall(
  app: LocalApp,
  implementation: Implementation,
  method: MethodDescriptor,
): Method {
  if (!app.booted && !app.nest.isReady(implementation)) {
    throw new RestProxyConfigError([
      `${method.label}: ${implementation.type.name} has not been created yet; make the call in onModuleInit or later`,
    ]);
  }
  const handler = (implementation.type.prototype as Record<string, Method>)[method.name]!;
  const original = servedBy(handler)?.original ?? handler;
  const instance = app.nest.instanceOf(implementation);
  if (typeof instance !== 'function') return original.bind(instance);

  const call = async (args: unknown[]): Promise<unknown> =>
    original.apply(await instance({ headers: { ...inboundStorage.getStore()?.headers } }), args);
  if (method.shape !== 'observable') return (...args) => call(args);
  return (...args) => defer(() => call(args) as Promise<Observable<unknown>>).pipe(mergeAll());
}
