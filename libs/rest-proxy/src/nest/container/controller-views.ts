import { enhancersOn, methodEnhancersOf } from '../../contract/metadata.js';
import { view } from './edit-modules.js';
import { isSingleton } from './enhancer-instances.js';
import { scopedGlobals } from './global-enhancers.js';
import type { Implementation } from './implementation.js';
import type { InstanceWrapper, Module, NestInternals } from './nest-internals.js';

/** Shows implementations to Nest's router as controllers, which is all that it can route to. */
export class ControllerViews {
  readonly #added = new Map<Implementation, Promise<InstanceWrapper[]>>();
  #adding: Promise<unknown> = Promise.resolve();

  constructor(readonly nest: NestInternals) {}

  /** Nest does not look for the enhancers of a `useClass` provider, and would skip them. */
  async #addEnhancers({ type, module }: Implementation): Promise<InstanceWrapper[]> {
    const named = [...enhancersOn(type), ...methodEnhancersOf(type)];
    const wrappers: InstanceWrapper[] = [];
    for (const enhancer of new Set(named)) {
      if (typeof enhancer !== 'function') continue;
      if (!module.injectables.has(enhancer)) {
        module.addInjectable(enhancer as never, 'guard');
        const added = module.injectables.get(enhancer)!;
        this.nest.injector.loadPrototype(added, module.injectables);
        await this.nest.injector.loadInjectable(added, module);
      }
      wrappers.push(module.injectables.get(enhancer)!);
    }
    return wrappers;
  }

  /**
   * The implementation as Nest's router expects a controller to be. A provider needs a view,
   * because Nest adds request-scoped global enhancers to controllers only.
   */
  async #asController(
    implementation: Implementation,
  ): Promise<{ routed: InstanceWrapper; loaded: InstanceWrapper }> {
    const { type, wrapper, served } = implementation;
    // A lazily loaded controller lacks them too.
    const has = (global: InstanceWrapper): boolean =>
      wrapper.getEnhancersMetadata()?.includes(global);
    if (served && scopedGlobals(this.nest).every(has)) return { routed: wrapper, loaded: wrapper };
    if (!this.#added.has(implementation)) {
      // One at a time, or a second implementation would use a shared guard before it is built.
      const added = this.#adding.then(() => this.#addEnhancers(implementation));
      this.#adding = added.catch(() => {});
      this.#added.set(implementation, added);
    }
    const enhancers = [...(await this.#added.get(implementation)!), ...scopedGlobals(this.nest)];
    const isStatic = [wrapper, ...enhancers].every(isSingleton);
    return {
      routed: view(wrapper, { metatype: type, isDependencyTreeStatic: () => isStatic }),
      loaded: view(wrapper, { getEnhancersMetadata: () => enhancers }),
    };
  }

  /** A module whose only controllers are these implementations. */
  async moduleView(
    module: Module,
    implementations: readonly Implementation[],
  ): Promise<{ module: Module; routed: InstanceWrapper[] }> {
    const controllers = new Map<unknown, InstanceWrapper>();
    const routed: InstanceWrapper[] = [];
    for (const implementation of implementations) {
      const views = await this.#asController(implementation);
      controllers.set(implementation.type, views.loaded).set(views.loaded.token, views.loaded);
      routed.push(views.routed);
    }
    // The router walks the collection, and the injector looks wrappers up in it.
    controllers.forEach = (visit): void =>
      routed.forEach((each) => visit(each, each.token, controllers));
    return { module: view(module, { controllers, middlewares: new Map() }), routed };
  }
}
