import { Scope } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { Implementation } from './implementation.js';
import { everythingIn } from './module-graph.js';
import type { InstanceWrapper, NestInternals } from './nest-internals.js';

export const GLOBAL_TOKENS = [APP_GUARD, APP_INTERCEPTOR, APP_PIPE, APP_FILTER];

/** Which of them a provider has, if any. Nest appends a space and a random id to each. */
export const globalTokenOf = ({ token }: InstanceWrapper): string | undefined =>
  GLOBAL_TOKENS.find((start) => typeof token === 'string' && token.startsWith(`${start} `));

/** The global guards, pipes, interceptors and filters that are made for each request. */
export const scopedGlobals = ({ config }: NestInternals): InstanceWrapper[] => [
  ...config.getGlobalRequestGuards(),
  ...config.getGlobalRequestPipes(),
  ...config.getGlobalRequestInterceptors(),
  ...config.getGlobalRequestFilters(),
];

/**
 * False while Nest is still creating providers: `APP_GUARD` and the like are not in force yet. No
 * hook marks that moment, so it is read from the container.
 */
export function enhancersAreReady(
  nest: NestInternals,
  { wrapper, module }: Implementation,
): boolean {
  const expectsGlobals = nest.modules.some((each) => everythingIn(each).some(globalTokenOf));
  if (expectsGlobals) return staticGlobals(nest).length + scopedGlobals(nest).length > 0;
  return [wrapper, ...module.injectables.values()].every(
    (each) =>
      (each.scope ?? Scope.DEFAULT) !== Scope.DEFAULT ||
      each.getInstanceByContextId(STATIC_CONTEXT).isResolved,
  );
}

/** The global guards, interceptors, pipes and filters that are made once. */
export const staticGlobals = ({ config }: NestInternals): object[] => [
  ...config.getGlobalGuards(),
  ...config.getGlobalInterceptors(),
  ...config.getGlobalPipes(),
  ...config.getGlobalFilters(),
];
