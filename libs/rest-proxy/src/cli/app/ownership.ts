import { declaredImports } from '../../nest/container/module-graph.js';
import type { Module } from '../../nest/container/nest-internals.js';

/** The services that own a module. A shared module has none. */
type Owners = ReadonlyMap<Module, readonly string[]>;

/**
 * A service owns the modules that declare its implementations, and those that only its modules
 * import. The root module passes no ownership on, since it imports the whole app.
 *
 * @param marked The modules of marked services. The app has worked out what those own.
 */
export async function ownersOf(
  root: Module,
  declaring: Owners,
  marked: Owners,
  modules: readonly Module[],
): Promise<Owners> {
  // An import may be a stand-in for a marked module, which has that module's token.
  const byToken = new Map(modules.map((module) => [module.token, module]));
  const owners = new Map([[root, declaring.get(root) ?? []]]);
  // A module is visited again when it loses an owner, so that circular imports settle too.
  const pending = new Set([root]);
  for (const module of pending) {
    pending.delete(module);
    const passedOn = module === root || marked.has(module) ? [] : owners.get(module)!;
    for (const { token } of await declaredImports(module)) {
      const imported = byToken.get(token)!;
      const known = owners.get(imported);
      const left =
        declaring.get(imported) ?? (known ?? passedOn).filter((owner) => passedOn.includes(owner));
      if (left.length === known?.length) continue;
      owners.set(imported, left);
      pending.add(imported);
    }
  }
  return new Map([...owners, ...marked]);
}
