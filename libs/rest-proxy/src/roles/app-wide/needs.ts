import { ApplicationConfig, DiscoveryModule, ModuleRef } from '@nestjs/core';
import { read } from '../../contract/metadata.js';
import { injectedBy } from '../../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import { isMarked } from '../../services/callees.js';
import { isConfigurable } from '../../services/ownership.js';
import type { Role } from '../role.js';

/** What must be built here for a part of a remote service to work. */
export interface Needs {
  readonly wrappers: ReadonlySet<InstanceWrapper>;
  /** A provider that it needs, and that may exist only in the service's process. */
  readonly obstacle: InstanceWrapper | undefined;
}

/**
 * A global module, or one that its importer configures, such as `JwtModule`. It belongs to a
 * service only because nobody else imports it, so a second copy is what common code would have.
 */
export function isLibrary(module: Module, role: Role): boolean {
  const { isGlobal, metatype } = module;
  if (isMarked(module)) return false;
  if (isGlobal || metatype === DiscoveryModule || isConfigurable(metatype)) return true;
  // An inner module of a library, as GraphQLModule has.
  return role.modules.some(
    (outer) =>
      !isMarked(outer) &&
      isConfigurable(outer.metatype) &&
      read<unknown[]>('imports', outer.metatype)?.includes(metatype),
  );
}

const isBuiltIn = ({ token }: InstanceWrapper): boolean =>
  token === ModuleRef || token === ApplicationConfig;

/** Only a frozen value is safe to copy: any other may be state that the service changes. */
const isFrozenValue = ({ metatype, instance }: InstanceWrapper): boolean =>
  !metatype && Object.isFrozen(instance);

/** What has to be built here for `parts` to work. `injected` are treated as their dependencies. */
export function needsOf(
  role: Role,
  parts: readonly InstanceWrapper[],
  injected: readonly InstanceWrapper[] = [],
): Needs {
  const wrappers = new Set(parts);
  let obstacle: InstanceWrapper | undefined;
  const need = (wrapper: InstanceWrapper): void => {
    if (wrappers.has(wrapper) || isBuiltIn(wrapper) || !role.remoteServiceOf(wrapper)) return;
    if (isLibrary(wrapper.host!, role)) {
      // A library's providers and hooks work together, without always injecting each other.
      for (const each of wrapper.host!.providers.values()) wrappers.add(each);
    } else if (role.hasClient(wrapper)) {
      return;
    } else if (isFrozenValue(wrapper)) wrappers.add(wrapper);
    else obstacle ??= wrapper;
  };
  injected.forEach(need);
  for (const wrapper of wrappers) {
    injectedBy(wrapper).forEach(need);
    // A gateway's or a resolver's own guards and pipes.
    for (const enhancer of wrapper.getEnhancersMetadata() ?? [])
      if (role.remoteServiceOf(enhancer)) wrappers.add(enhancer);
  }
  return { wrappers, obstacle };
}
