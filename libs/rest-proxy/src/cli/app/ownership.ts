import { declaredImports } from '../../nest/container/module-graph.js';
import type { Module } from '../../nest/container/nest-internals.js';

/** The services that own a module. A shared module has none. */
export type Owners = ReadonlyMap<Module, readonly string[]>;

/**
 * A service owns the modules that declare its implementations, and those that only its modules
 * import. The root module hands nothing down: it imports the whole app, whatever else it does.
 */
export async function ownersOf(root: Module, declaring: Owners): Promise<Owners> {
  const owners = new Map([[root, declaring.get(root) ?? []]]);
  // A module whose owners have shrunk is added again, so circular imports settle too.
  const pending = new Set([root]);
  for (const module of pending) {
    pending.delete(module);
    const handed = module === root ? [] : owners.get(module)!;
    for (const imported of await declaredImports(module)) {
      const known = owners.get(imported);
      const left =
        declaring.get(imported) ?? (known ?? handed).filter((owner) => handed.includes(owner));
      if (left.length === known?.length) continue;
      owners.set(imported, left);
      pending.add(imported);
    }
  }
  return owners;
}
