import { Inject, Injectable } from '@nestjs/common';
import { safeUrl } from '../call/exchange.js';
import { describe } from '../contract/compile.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { stableName } from '../nest/container/module-graph.js';
import type { ServiceUrl } from '../options/address-options.js';
import type { LocalWay } from '../options/settings.js';
import { describeProvider } from '../provider-calls/provider-descriptor.js';
import type { Callee } from '../services/layout.js';
import { Directory } from './directory.js';
import type { Decision } from './plan.js';

/** Where one method's calls go, as a `ServiceMapEntry` lists it. */
export type MethodRoute = { readonly method: string } & (
  | {
      readonly placement: 'local';
      readonly implementation: string;
      readonly way: LocalWay;
      /** Why it goes the `'http'` way without having been asked to. */
      readonly reason?: string;
      /** The middleware that its calls pass, in words. Absent if there is none. */
      readonly middleware?: readonly string[];
    }
  | {
      readonly placement: 'remote';
      /** Without credentials. Empty while `resolveUrl` has not answered. */
      readonly urls: readonly string[];
      /** The setting that decided the URL. */
      readonly source: string;
    }
  | { readonly placement: 'unresolved'; readonly problem: string }
);

/**
 * What `ServiceMap.entries()` lists for a contract or provider: who calls it, and where each of its
 * methods goes.
 */
export interface ServiceMapEntry {
  readonly contract: string;
  readonly service: string;
  /** The classes that inject it. */
  readonly callers: readonly string[];
  readonly methods: readonly MethodRoute[];
}

function elsewhere(
  method: string,
  decision: Exclude<Decision, { placement: 'local' }>,
): MethodRoute {
  if (decision.placement === 'unresolved')
    return { method, placement: 'unresolved', problem: decision.problem };
  const { url = [], source } = decision.address;
  return { method, placement: 'remote', urls: [url].flat().map(safeUrl), source };
}

/** Inject it to list where each call goes, or to change a service's URL while the app runs. */
export
@Injectable()
class ServiceMap {
  readonly #directory: Directory;

  /** @internal */
  constructor(@Inject(Directory) directory: Directory) {
    this.#directory = directory;
  }

  /** One entry for each contract that something injects. It connects to nothing. */
  async entries(): Promise<ServiceMapEntry[]> {
    this.#directory.rescan();
    const entries = this.#directory.inUse().map(async ([contract, callers]) => {
      const { name, service, methods } = describe(contract);
      return {
        contract: name,
        service,
        callers: [...new Set(callers.map((caller) => caller.name))],
        methods: await Promise.all(methods.map((method) => this.#routeOf(contract, method))),
      };
    });
    const callees = this.#directory.providers?.injected ?? [];
    return [...(await Promise.all(entries)), ...callees.map((each) => this.#entryOf(each))];
  }

  /**
   * Sends the service's next remote calls to another URL, whatever the code and the environment
   * say. Calls in flight finish where they are. `undefined` goes back to the configured URL.
   */
  setUrl(service: string, url: ServiceUrl | undefined): void {
    this.#directory.move(service, url);
  }

  #entryOf(callee: Callee): ServiceMapEntry {
    const binder = this.#directory.providers!;
    const descriptor = describeProvider(callee);
    const crossing = descriptor.methods.filter((method) => binder.crosses(callee, method));
    const methods = crossing.length > 0 || !callee.open ? crossing : [descriptor.method('*')];
    return {
      contract: callee.name,
      service: callee.service.name,
      callers: [...new Set(callee.callers.map(({ name }) => name))],
      methods: methods.map((method): MethodRoute => {
        const decision = binder.planOf(callee).decide(method);
        if (decision.placement !== 'local') return elsewhere(method.name, decision);
        const implementation = stableName(callee.wrapper!.name);
        return { method: method.name, placement: 'local', implementation, way: 'direct' };
      }),
    };
  }

  async #routeOf(contract: Contract, descriptor: MethodDescriptor): Promise<MethodRoute> {
    const directory = this.#directory;
    const method = descriptor.name;
    if (descriptor.problem) return { method, placement: 'unresolved', problem: descriptor.problem };
    const decision = directory.planOf(contract).decide(descriptor);
    if (decision.placement !== 'local') return elsewhere(method, decision);
    const route = directory.localRoute(contract, descriptor, decision.options);
    const { way, reason, passes } = await directory.local.routingOf(
      route,
      decision.options.versioning,
    );
    return {
      method,
      placement: 'local',
      implementation: route.implementation.type.name,
      way,
      ...(reason && { reason }),
      ...(passes.length > 0 && { middleware: passes }),
    };
  }
}
