import type { InstanceWrapper, Module } from './nest-internals.js';

/** Makes a `useExisting` give this very provider, whatever its token gives by now. */
export function pointAlias(alias: InstanceWrapper, target: InstanceWrapper): void {
  const token = Symbol(String(target.name));
  // An import that is in no container, so that the provider's hooks still run only once.
  const exporter = Object.create(target.host!, {
    id: { value: `${target.host!.id} for ${alias.id}` },
    providers: { value: new Map([[token, target]]) },
    exports: { value: new Set([token]) },
    imports: { value: new Set() },
  }) as Module;
  alias.host!.imports.add(exporter);
  alias.inject = [token];
}
