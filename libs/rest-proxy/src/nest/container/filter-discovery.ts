import { DiscoveryService } from '@nestjs/core';
import { changedPart } from '../patches/wrap-method.js';
import { injectsAny } from './dependencies.js';
import { view } from './edit-modules.js';
import type { InstanceWrapper, Module } from './nest-internals.js';

/** Whether a provider searches the app for decorators. */
export const isExplorer = (wrapper: InstanceWrapper): boolean =>
  injectsAny(wrapper, DiscoveryService);

/**
 * Changes what one package finds in one app, by giving its explorers a `DiscoveryService` of their
 * own. `shown` returns the instance that they see for a provider, or `undefined` to hide it.
 */
export function filterDiscovery(
  packageName: string,
  modules: readonly Module[],
  shown: (wrapper: InstanceWrapper) => unknown,
): void {
  const filter = (wrappers: InstanceWrapper[]): InstanceWrapper[] =>
    wrappers.flatMap((wrapper) => {
      const value = shown(wrapper);
      if (value === undefined) return [];
      return value === wrapper.instance ? wrapper : view(wrapper, { instance: value });
    });
  const explorers = modules.flatMap(({ providers }) => [...providers.values()].filter(isExplorer));
  const fields = explorers.flatMap(({ instance }) =>
    Object.entries(instance ?? {})
      .filter(([, value]) => value instanceof DiscoveryService)
      .map(([key, real]) => ({ instance, key, real: real as DiscoveryService })),
  );
  if (fields.length === 0) throw changedPart(`DiscoveryService in ${packageName}`);
  for (const { instance, key, real } of fields) {
    (instance as Record<string, unknown>)[key] = view(real, {
      getProviders: (...args: []) => filter(real.getProviders(...args)),
      getControllers: (...args: []) => filter(real.getControllers(...args)),
    });
  }
}
