// Puts clients where the providers of services were.
import { Scope, type InjectionToken } from '@nestjs/common';
import { RestProxyConfigError } from '../contract/config.error.js';
import { loadedProviders, markOf, serviceOf } from '../contract/registry.js';
import {
  addProvider,
  addValue,
  declaredClassOf,
  emptyModule,
  importersView,
  isOverridden,
  renameProvider,
  replaceImports,
} from '../nest/container/edit-modules.js';
import { dependencyFinder, injectionsOf } from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import {
  addCallee,
  behindAliases,
  exportsOf,
  exposedModules,
  isConstant,
  isMarked,
  markedClassOf,
} from './callees.js';
import { isLocal, type Callee, type Layout, type Service } from './layout.js';
import { functionsOf } from './members.js';

/** What `RestProxyModule` provides for a marked provider, until the app is rearranged. */
export const PLACEHOLDER: unique symbol = Symbol.for('nestjs-rest-proxy.placeholder');

/** One pass over the modules that Nest has just scanned. */
export class Rewiring {
  /** The providers that hold clients, with the callee of each. */
  readonly clients = new Map<InstanceWrapper, Callee>();
  readonly #callees: Callee[] = [];
  /** All callers share a local client, so that a test's spy on it sees their calls. */
  readonly #local = new Map<Callee, object>();
  readonly #dependenciesOf = dependencyFinder();
  /** Callees in a dependency cycle that passes through a provider outside their service. */
  readonly #inCycle = new Set<Callee>();
  /** Callees whose callers get the provider itself: a test's override, or `asIs` with a scope. */
  readonly #untouched = new Set<InstanceWrapper | undefined>();

  /** @param own `RestProxyModule`, through which a marked provider can be injected anywhere. */
  constructor(
    private readonly layout: Layout,
    private readonly modules: readonly Module[],
    private readonly own: Module,
    private readonly clientOf: (callee: Callee, discoverable: boolean) => object,
  ) {}

  /** Finds the callees, and says which cannot be given a client. Nothing is changed yet. */
  findCallees(): string[] {
    const { layout, modules } = this;
    const exposed = new Map([...layout.services.values()].flatMap((s) => [...exposedModules(s)]));
    for (const module of modules) {
      const through = exposed.get(module);
      const exported = through ? exportsOf(module).filter((each) => !isData(each)) : [];
      const marked = [...module.providers.values()].filter(markedClassOf);
      for (const wrapper of new Set([...exported, ...marked])) {
        const service = layout.serviceOf(module, wrapper)!;
        const exporter = service.modules.has(module) ? through : undefined;
        this.#callees.push(addCallee(layout, service, wrapper.token, wrapper, exporter));
      }
    }
    return this.#callees.flatMap((callee) => this.#examine(callee));
  }

  /** Notes how the callee's client has to be provided, and says why it cannot be. */
  #examine(callee: Callee): string[] {
    const { layout } = this;
    const { name, service, asIs } = callee;
    const wrapper = callee.wrapper!;
    if (isOverridden(wrapper)) return (this.#untouched.add(wrapper), []);
    const needed = [...this.#dependenciesOf(wrapper)];
    const leadsBack = (each: InstanceWrapper): boolean =>
      layout.serviceOf(each.host!, each) !== service && this.#dependenciesOf(each).has(wrapper);
    if (needed.includes(wrapper) && needed.some(leadsBack)) this.#inCycle.add(callee);

    const scoped = [wrapper, ...needed].find(({ scope }) => scope === Scope.REQUEST);
    if (!scoped && behindAliases(wrapper).scope !== Scope.TRANSIENT)
      return service.remote ? this.#copiesOf(callee) : [];
    const because = scoped === wrapper ? '' : `, since it depends on ${String(scoped?.name)}`;
    const problem =
      `${name}: it is ${scoped ? `request-scoped${because}` : 'transient'}, so it cannot be called ` +
      `from outside the service "${service.name}"; give it the default scope and pass what it ` +
      'needs as arguments or with the option "carry", or do not export it';
    if (!asIs || service.remote) return [problem];
    this.#untouched.add(wrapper);
    layout.warnings.push(`${problem}. A split would stop at boot`);
    return [];
  }

  /** Reports other modules that list the class as their own provider, and would run it locally. */
  #copiesOf({ name, service, wrapper }: Callee): string[] {
    const type = declaredClassOf(wrapper!);
    const home = wrapper!.host!;
    if (!type || markedClassOf(wrapper!) || !isMarked(home)) return [];
    // A class that is exported under another token may be a general one, such as a cache.
    const isCopy = ({ token, metatype }: InstanceWrapper): boolean =>
      metatype === type && [token, type].includes(wrapper!.token);
    return this.modules
      .filter((module) => !this.layout.serviceOf(module)?.remote)
      .filter(({ providers }) => [...providers.values()].some(isCopy))
      .map(
        (module) =>
          `${module.name} lists ${name} in its own "providers", so it would run here although ` +
          `the service "${service.name}" is remote; remove it there, and import ${home.name}`,
      );
  }

  /** @param kept What stays built although its service is remote. */
  apply(kept: ReadonlySet<InstanceWrapper>): void {
    const { layout, modules } = this;
    const staying = new Set([...kept, ...this.#untouched] as InstanceWrapper[]);
    for (const module of modules.filter((each) => layout.serviceOf(each)?.remote)) {
      const constants = exportsOf(module).filter(isData);
      const values = constants.map((each) => [each.token, behindAliases(each).instance] as const);
      layout.removed.set(module, emptyModule(module, staying));
      for (const [token, value] of values) addValue(module, token, value);
    }

    const viewFor = (module: Module): Module => layout.views.get(module) ?? module;
    const viewed = (module: Module): Module => {
      if (!layout.views.has(module)) layout.views.set(module, importersView(module, viewFor));
      return viewFor(module);
    };
    for (const service of layout.services.values()) {
      // A module that only passes on others' exports must lead to their views.
      for (const module of exposedModules(service).keys()) viewed(module);
    }
    for (const callee of this.#callees) {
      const { service, token, wrapper } = callee;
      if (this.#untouched.has(wrapper)) continue;
      const home = wrapper!.host!;
      const alone = service.providers.has(wrapper!);
      if (alone && !service.remote) renameProvider(wrapper!, Symbol(callee.name));
      // The module's own classes get the provider itself, if the module is the service and is here.
      if (alone || service.remote) this.#provide(home, token, callee);
      this.#provide(viewed(home), token, callee);
    }
    if (modules.includes(this.own)) this.#provideEverywhere(viewed(this.own));

    for (const module of modules) {
      const service = layout.serviceOf(module);
      replaceImports(module, (each) => (service?.modules.has(each) ? each : viewFor(each)));
    }
    for (const { consumer, provider, optional } of modules.flatMap(injectionsOf))
      this.clients.get(provider!)?.callers.push({ name: String(consumer.name), optional });
  }

  /** A marked provider is local if the app has it and remote if not, whatever its callers import. */
  #provideEverywhere(view: Module): void {
    for (const type of loadedProviders()) {
      // `RestProxyModule` lists the class only so that a test can override it.
      const listed = this.own.providers.get(type);
      const overridden = listed !== undefined && listed.instance !== PLACEHOLDER;
      if (!overridden) for (const { providers } of [this.own, view]) providers.delete(type);
      // It is a module that lists nothing, and no provider.
      if (this.modules.some(({ metatype }) => metatype === type)) continue;
      const matches = this.#callees.filter(({ marked }) => marked === type);
      const present = matches.find(({ token }) => token === type) ?? matches[0];
      // With several subclasses to choose from, the app has to say which one the class stands for.
      if (!overridden && present?.token !== type && matches.some((m) => m.token !== present!.token))
        continue;
      view.exports.add(type);
      if (overridden) continue;
      if (present && this.#untouched.has(present.wrapper))
        view.providers.set(type, present.wrapper!);
      else this.#provide(view, type, present ?? this.#provideAbsent(type));
    }
  }

  #provideAbsent(type: Function): Callee {
    const service: Service = {
      name: serviceOf(type),
      remote: true,
      options: [markOf(type)!.options ?? {}],
      modules: new Set(),
      providers: new Set(),
    };
    const callee = addCallee(this.layout, service, type);
    this.#provide(this.own, type, callee);
    return callee;
  }

  #provide(module: Module, provide: InjectionToken, callee: Callee): void {
    const client = this.#local.get(callee) ?? this.clientOf(callee, this.modules.includes(module));
    if (isLocal(callee)) this.#local.set(callee, client);
    let wrapper: InstanceWrapper;
    if (!isLocal(callee) || this.#inCycle.has(callee)) {
      wrapper = addValue(module, provide, client);
    } else {
      // The client depends on the provider, so that Nest builds callers after it, as before.
      const real = callee.wrapper!;
      const key = module.providers.get(real.token) === real && real.token !== provide;
      const token = key ? real.token : Symbol(callee.name);
      module.providers.set(token, real);
      const useFactory = (made: unknown): unknown =>
        callee.open && !isCallable(made) ? this.#data(callee, made) : client;
      wrapper = addProvider(module, { provide, inject: [token], useFactory });
    }
    this.clients.set(wrapper, callee);
  }

  /** Only the process that runs a factory can see that it makes data, so that process reports it. */
  #data({ name, service, token, callers }: Callee, value: unknown): unknown {
    const { serve, removed, warnings } = this.layout;
    const problem =
      `${name}: the service "${service.name}" exports it from a factory, and it has no methods to ` +
      'call, so callers cannot read it after a split; provide it from a common module, or ' +
      'return it from an async method';
    const isRead = (): boolean =>
      callers.length > 0 ||
      [...removed.values()].some((contents) =>
        injectionsOf(contents as Module).some((each) => each.token === token),
      );
    if (serve?.has(service.name) && isRead()) throw new RestProxyConfigError([problem]);
    warnings.push(problem);
    return value;
  }
}

const isData = (wrapper: InstanceWrapper): boolean => isConstant(wrapper) && !isOverridden(wrapper);

const isCallable = (value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  functionsOf(value).size > 0;
