import type { ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { argumentsOf, NEST, read } from '../../contract/metadata.js';
import type { InstanceWrapper } from './nest-internals.js';

/** The pipes and interceptors that run for a route. */
export interface Enhancers {
  /** Without those that are made anew for each request. */
  readonly pipes: readonly object[];
  /** For one that is made anew for each request, the prototype of its class. */
  readonly interceptors: readonly object[];
}

export const isSingleton = (wrapper: InstanceWrapper): boolean =>
  wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
const prototypeOf = ({ metatype }: InstanceWrapper): unknown => metatype?.prototype;

export function enhancersAround(
  context: ExecutionContext,
  name: string,
  config: ApplicationConfig,
  modules: ModulesContainer,
): Enhancers {
  const type = context.getClass();
  const declared = (key: string): unknown[] =>
    [type, context.getHandler()].flatMap((target) => read<unknown[]>(key, target) ?? []);
  const instances = (list: readonly unknown[], scoped?: typeof prototypeOf): object[] =>
    list
      .flatMap((each) =>
        typeof each === 'function'
          ? [...modules.values()]
              .flatMap(({ injectables }) => injectables.get(each) ?? [])
              .map((wrapper) => (isSingleton(wrapper) ? wrapper.instance : scoped?.(wrapper)))
          : [each],
      )
      .filter((each) => typeof each === 'object' && each !== null);
  const ofParameters = argumentsOf(type, name).flatMap(([, { pipes }]) => pipes ?? []);
  const globals = [
    ...config.getGlobalInterceptors(),
    ...config.getGlobalRequestInterceptors().map(prototypeOf),
  ];
  return {
    pipes: instances([...config.getGlobalPipes(), ...declared(NEST.pipes), ...ofParameters]),
    interceptors: instances([...globals, ...declared(NEST.interceptors)], prototypeOf),
  };
}
