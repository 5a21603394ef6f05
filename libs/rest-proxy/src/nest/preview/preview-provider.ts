import { ModuleRef } from '@nestjs/core';
import type { InstanceWrapper, Module } from '../container/nest-internals.js';

type Factory = (...dependencies: unknown[]) => unknown;
type Constructor = new (...dependencies: unknown[]) => object;

/**
 * Creates one provider of an app in preview mode, with what it injects and nothing else. Nest has
 * already worked out the dependencies by then, but has run no constructor or factory.
 */
export function createProvider(
  wanted: InstanceWrapper,
  modules: readonly Module[],
): Promise<unknown> {
  const created = new Map<InstanceWrapper, unknown>();

  async function create(wrapper: InstanceWrapper | undefined): Promise<unknown> {
    if (!wrapper) return undefined;
    if (created.has(wrapper)) return created.get(wrapper);
    const { metatype, inject, instance, host } = wrapper;
    if (!metatype || host?.initOnPreview || wrapper.token === ModuleRef) return instance;
    // As in Nest, a forwardRef cycle gets the bare prototype, which is filled in afterwards.
    created.set(wrapper, instance);

    const dependencies: unknown[] = [];
    for (const dependency of wrapper.getCtorMetadata() ?? [])
      dependencies.push(await create(dependency));
    const value = inject
      ? await (metatype as Factory)(...dependencies)
      : new (metatype as Constructor)(...dependencies);
    for (const property of wrapper.getPropertiesMetadata() ?? []) {
      Reflect.set(value as object, property.key, await create(property.wrapper));
    }
    if (!inject && instance) Object.assign(instance, value);
    created.set(wrapper, value);
    if (wrapper.name === 'ConfigService') await loadConfiguration();
    return value;
  }

  /** @nestjs/config fills its service from providers that nothing injects. */
  async function loadConfiguration(): Promise<void> {
    for (const { providers } of modules.filter(({ name }) => name === 'ConfigModule')) {
      for (const provider of providers.values()) await create(provider);
    }
  }

  return create(wanted);
}
