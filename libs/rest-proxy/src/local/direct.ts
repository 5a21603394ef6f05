import { defer, mergeAll, type Observable } from 'rxjs';
import { inboundStorage } from '../call/context/call-context.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { Method } from '../contract/metadata.js';
import { handlerOf, servedBy } from '../contract/served.js';
import { enhancersAreReady } from '../nest/container/global-enhancers.js';
import type { Implementation } from '../nest/container/implementation.js';
import { instanceOf } from '../nest/container/instance-of.js';
import type { LocalApp } from './local-app.js';

/** Calls the implementation's method itself, with no guards, copies or options. */
export function directCall(
  app: LocalApp,
  implementation: Implementation,
  method: MethodDescriptor,
): Method {
  if (!app.booted && !enhancersAreReady(app.nest, implementation)) {
    throw new RestProxyConfigError([
      `${method.label}: ${implementation.type.name} has not been created yet; make the call in onModuleInit or later`,
    ]);
  }
  const { type } = implementation;
  const declared = handlerOf(type, undefined, method.name);
  const methodOf = (target: object): Method => {
    const handler = handlerOf(type, target, method.name);
    // With Nest's `instrument` option the instance is a Proxy, and only its own wrapper of the
    // method can reach the real one.
    return (handler === declared ? (servedBy(handler)?.original ?? handler) : handler).bind(target);
  };
  const instance = instanceOf(app.nest, implementation);
  if (typeof instance !== 'function') return methodOf(instance);

  const call = async (args: unknown[]): Promise<unknown> =>
    methodOf(await instance({ headers: { ...inboundStorage.getStore()?.headers } }))(...args);
  if (method.shape !== 'observable') return (...args) => call(args);
  return (...args) => defer(() => call(args) as Promise<Observable<unknown>>).pipe(mergeAll());
}
