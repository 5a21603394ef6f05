import type { Type } from '@nestjs/common';
import type { HttpAdapterHost, ModuleRef } from '@nestjs/core';
import type { Binding, DirectBinding } from '../call/binding.js';
import type { ClientOptions, MergedOptions } from '../call/client-options.js';
import { needContext } from '../call/context/call-context.js';
import { ClientRuntime } from '../call/runtime.js';
import { newClient } from '../client/client.js';
import { NEEDS_RESPONSE } from '../client/derived/with-options.js';
import { describe } from '../contract/compile.js';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { contractOf } from '../contract/registry.js';
import { directCall } from '../local/direct.js';
import { LOCAL_BASE, LocalApp } from '../local/local-app.js';
import type { LocalRoute } from '../local/routing/choose-routing.js';
import { logger } from '../log/logger.js';
import type { Implementation } from '../nest/container/implementation.js';
import { NestInternals } from '../nest/container/nest-internals.js';
import { prepareAdapterOf } from '../nest/adapter/prepare-adapter.js';
import { routedModule } from '../nest/router/route-prefix.js';
import { checkUrl, type ServiceUrl } from '../options/address-options.js';
import { suggest } from '../options/checks.js';
import { axiosTransport } from '../remote/axios.transport.js';
import type { Address } from '../remote/discovery/endpoint.js';
import { layouts } from '../services/layout.js';
import { adopt } from '../serving/adopt/adopt.js';
import { bindRemote } from './bind-remote.js';
import type { RestProxyOptions, ServiceOptions } from './module-options.js';
import { movedContract, remoteModuleOf } from './services/moved-contract.js';
import { Plan, type PlanInput, type Reroute } from './plan.js';
import { ProviderBinder } from './services/provider-binder.js';
import { mounted } from './remote-mount.js';
import { isClientProvider, scan, type Caller, type Scan } from './scan.js';

/** Knows where each contract of one app is, and makes the clients that go there. */
export class Directory {
  readonly runtime = new ClientRuntime((type) => this.#instantiate(type), axiosTransport);
  readonly local: LocalApp;
  /** Absent if no module or provider is marked. */
  readonly providers: ProviderBinder | undefined;
  #scan: Scan = { implementations: new Map(), callers: new Map() };
  #newestModule: unknown;
  /** Controllers without a mark that `RestProxyFactory` has been asked for. */
  readonly #unmarked = new Map<Contract, Implementation>();
  readonly #plans = new Map<Contract, Plan>();
  /** By service, what `resolveUrl` has said, and what `ServiceMap.setUrl` has set. */
  readonly #resolved = new Map<string, Address | undefined>();
  readonly #moved = new Map<string, ServiceUrl | undefined>();
  /** The contracts that a client has been made for, by service. */
  readonly #services = new Map<string, Set<Contract>>();
  readonly #instances = new Map<Type, Promise<unknown>>();

  constructor(
    readonly options: RestProxyOptions,
    private readonly moduleRef: ModuleRef,
    host: HttpAdapterHost,
    ownModule: unknown,
    private readonly reroute?: Reroute | null,
  ) {
    prepareAdapterOf(host);
    this.local = new LocalApp(new NestInternals(moduleRef), host, {
      implementations: () =>
        [...this.#scan.implementations.values(), ...this.#unmarked.values()].flat(),
      ignoreMiddleware: options.ignoreMiddleware,
      ownModule,
      onChange: () => void this.runtime.generation++,
    });
    const layout = layouts.get(this.local.nest.container);
    this.providers =
      layout && new ProviderBinder(layout, this.runtime, options, (input) => this.#newPlan(input));
  }

  /** Looks at the app's modules again if more have been loaded, and says what is wrong in them. */
  rescan(always = false): string[] {
    const { modules } = this.local.nest;
    if (!always && modules.at(-1) === this.#newestModule) return [];
    this.#newestModule = modules.at(-1);
    const { implementations, callers } = scan(modules);
    // Local calls keep state for each implementation, so a known one stays the same object.
    const known = new Map(
      [...this.#scan.implementations.values()].flat().map((each) => [each.wrapper, each]),
    );
    // A lazily loaded module's controllers get no routes, so they count as providers.
    const settled = (found: Implementation): Implementation =>
      known.get(found.wrapper) ?? (this.local.booted ? { ...found, served: false } : found);
    const entries = [...implementations].map(([type, all]) => [type, all.map(settled)] as const);
    this.#scan = { callers, implementations: new Map(entries) };
    return [...implementations].flatMap(([contract, found]) => {
      const names = found.map(({ type, module }) => `${type.name} in ${module.name}`);
      const twice = `${contract.name}: it has ${found.length} implementations, ${names.join(' and ')}; keep one`;
      return [
        ...found.flatMap(({ type }) => adopt(type, contract)),
        ...(found.length > 1 ? [twice] : []),
      ];
    });
  }

  /** Registers an unmarked controller of this app as its own implementation, for the factory. */
  consider(type: Contract): void {
    const module = this.local.nest.modules.find(({ controllers }) => controllers.has(type));
    if (!module || this.implementationOf(type)) return;
    const wrapper = module.controllers.get(type)!;
    this.#unmarked.set(type, { type, wrapper, module, served: true });
  }

  implementationOf(contract: Contract): Implementation | undefined {
    return this.#scan.implementations.get(contract)?.[0] ?? this.#unmarked.get(contract);
  }

  /** The marked contracts that this app implements. */
  get implemented(): Contract[] {
    return [...this.#scan.implementations.keys()];
  }

  get callers(): Scan['callers'] {
    return this.#scan.callers;
  }

  /** The contracts whose client something injects, with who does. */
  inUse(): [Contract, Caller[]][] {
    const provided = new Set(
      this.local.nest.modules.flatMap(({ providers }) =>
        [...providers.values()].filter(isClientProvider).map(({ token }) => token),
      ),
    );
    return [...this.#scan.callers]
      .map(([contract, callers]): [Contract, Caller[]] => [
        contract,
        callers.filter(({ bypasses }) => !bypasses),
      ])
      .filter(([contract, callers]) => callers.length > 0 && provided.has(contract));
  }

  planOf(contract: Contract, own?: ServiceOptions): Plan {
    let plan = own ? undefined : this.#plans.get(contract);
    if (plan) return plan;
    const implemented = (): boolean => this.implementationOf(contract) !== undefined;
    const inModule = this.providers && movedContract(this.providers, contract);
    plan = this.#newPlan({ descriptor: describe(contract), own, implemented, inModule });
    if (!own) this.#plans.set(contract, plan);
    return plan;
  }

  #newPlan(input: PlanInput): Plan {
    const { service } = input.descriptor;
    return new Plan({
      ...input,
      module: this.options,
      reroute: this.reroute,
      resolved: () => this.#addressFromRegistry(service),
      moved: () => this.#moved.get(service),
    });
  }

  #addressFromRegistry(service: string): Address | undefined {
    const { resolveUrl, baseUrl, url } = this.options;
    if (!resolveUrl || this.#resolved.has(service)) return this.#resolved.get(service);
    const lookUp = async (): Promise<ServiceUrl | undefined> => {
      const found = (await resolveUrl(service)) ?? baseUrl ?? url;
      if (found !== undefined)
        throwIfAny(checkUrl(found, `the result of resolveUrl('${service}')`));
      return found;
    };
    const address = { url: undefined, source: 'resolveUrl', lookUp };
    this.#resolved.set(service, address);
    return address;
  }

  /** Asks `resolveUrl` once at boot, so that a service that it does not know stops the boot. */
  async settle(service: string, address: Address): Promise<string[]> {
    try {
      const url = await address.lookUp!();
      const { baseUrl, url: defaultUrl } = this.options;
      const source = url === (baseUrl ?? defaultUrl) ? 'baseUrl' : address.source;
      this.#resolved.set(service, url === undefined ? undefined : { ...address, url, source });
    } catch (error) {
      if (error instanceof RestProxyConfigError) return [...error.problems];
      // A registry that is down for a moment must not stop the boot.
      logger.warn(`resolveUrl('${service}') failed; it is asked again on the first call`);
    }
    return [];
  }

  /** The service's contracts. Throws if there is no such service. */
  contractsOf(service: string, caller: string): Contract[] {
    const marked = [...(this.providers?.services.keys() ?? [])];
    const contracts = this.#services.get(service);
    if (contracts || marked.includes(service)) return [...(contracts ?? [])];
    const hint = suggest(String(service), [...this.#services.keys(), ...marked]);
    throw new RestProxyConfigError([`${caller}: there is no service "${service}"; ${hint}`]);
  }

  move(service: string, url: ServiceUrl | undefined): void {
    this.contractsOf(service, 'setUrl');
    if (url !== undefined) throwIfAny(checkUrl(url, `setUrl('${service}'): the URL`));
    this.#moved.set(service, url);
    this.runtime.generation++;
  }

  localRoute(contract: Contract, method: MethodDescriptor, options: MergedOptions): LocalRoute {
    const implementation = this.implementationOf(contract)!;
    const mount = this.local.mountOf(implementation, method, options.versioning);
    return { implementation, method, mount, way: options.local ?? 'pipeline' };
  }

  #bind(
    contract: Contract,
    plan: Plan,
    method: MethodDescriptor,
    levels: readonly ClientOptions[],
  ): Binding | DirectBinding {
    const { service } = method;
    const { runtime, local } = this;
    const decision = plan.decide(method, levels);
    if (decision.placement === 'unresolved') throw new RestProxyConfigError([decision.problem]);
    if (decision.placement === 'remote') {
      const module = (): object | undefined =>
        this.implementationOf(contract)?.module.metatype ??
        remoteModuleOf(this.providers?.layout, contract)?.metatype ??
        routedModule(local.nest.container, (type) => contractOf(type) === contract);
      return mounted(bindRemote(service, method, decision, runtime), local.nest, module);
    }

    const { options } = decision;
    const route = this.localRoute(contract, method, options);
    if (route.way === 'direct' && !levels.includes(NEEDS_RESPONSE)) {
      return { direct: directCall(local, route.implementation, method) };
    }
    const way = route.way === 'direct' ? 'pipeline' : route.way;
    return {
      service,
      method,
      options,
      placement: 'local',
      mount: route.mount,
      destination: { base: LOCAL_BASE },
      transport: local.transportFor({ ...route, way }, () => runtime.transport(options.transport)),
      runtime,
    };
  }

  /** Nothing is decided until the first call, so a contract that nobody uses costs nothing. */
  client<T extends object>(contract: Contract<T>, own?: ServiceOptions): T {
    needContext();
    const descriptor = describe(contract);
    const siblings = this.#services.get(descriptor.service) ?? new Set();
    this.#services.set(descriptor.service, siblings.add(contract));
    let plan: Plan | undefined;
    return newClient({
      descriptor,
      runtime: this.runtime,
      bind: (method, levels) => {
        if (!plan) {
          const fresh = this.planOf(contract, own);
          throwIfAny([...this.rescan(), ...fresh.declarationProblems()]);
          plan = fresh;
        }
        return this.#bind(contract, plan, method, levels);
      },
    });
  }

  /** The app's own instance if it is a provider anywhere; else a new one, given global providers. */
  #instantiate<T>(type: Type<T>): Promise<T> {
    if (!this.#instances.has(type)) {
      const provided = this.local.nest.modules.some(({ providers }) => providers.has(type));
      const find = async (): Promise<T> =>
        provided ? this.moduleRef.get(type, { strict: false }) : this.moduleRef.create(type);
      const instance = find().catch((cause: Error) => {
        this.#instances.delete(type);
        throw new RestProxyConfigError([
          `${type.name} cannot be created (${cause.message.split('. ')[0]}); list it in the ` +
            '"providers" of a module that has its dependencies, with the default scope',
        ]);
      });
      this.#instances.set(type, instance);
    }
    return this.#instances.get(type) as Promise<T>;
  }
}
