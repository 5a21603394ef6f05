import { LazyModuleLoader } from '@nestjs/core';
import { dependenciesOf } from '../nest/container/dependencies.js';
import type { Directory } from './directory.js';
import { RestProxyFactory } from './rest-proxy.factory.js';

/** Whether the app shows signs of making its first client while it serves a request. */
export function makesClientsLater({ options, local }: Directory): boolean {
  if (options.propagate) return true;
  return local.nest.modules
    .flatMap(({ controllers, providers, injectables, middlewares }) =>
      [controllers, providers, injectables, middlewares].flatMap((each) => [...each.values()]),
    )
    .flatMap(dependenciesOf)
    .some(({ token }) => token === RestProxyFactory || token === LazyModuleLoader);
}
