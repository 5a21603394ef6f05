import type { ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { argumentsOf, NEST, read } from '../../contract/metadata.js';

/** The pipes and interceptors that run for a route, but for those made anew for each request. */
export interface Enhancers {
  readonly pipes: readonly object[];
  readonly interceptors: readonly object[];
}

export function enhancersAround(
  context: ExecutionContext,
  name: string,
  config: ApplicationConfig,
  modules: ModulesContainer,
): Enhancers {
  const type = context.getClass();
  const declared = (key: string): unknown[] =>
    [type, context.getHandler()].flatMap((target) => read<unknown[]>(key, target) ?? []);
  const instances = (list: readonly unknown[]): object[] =>
    list
      .flatMap((each) =>
        typeof each === 'function'
          ? [...modules.values()].map(({ injectables }) => injectables.get(each)?.instance)
          : [each],
      )
      .filter((each) => typeof each === 'object' && each !== null);
  const ofParameters = argumentsOf(type, name).flatMap(([, { pipes }]) => pipes ?? []);
  return {
    pipes: instances([...config.getGlobalPipes(), ...declared(NEST.pipes), ...ofParameters]),
    interceptors: instances([...config.getGlobalInterceptors(), ...declared(NEST.interceptors)]),
  };
}
