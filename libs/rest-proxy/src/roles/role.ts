import { wrappersOf } from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import type { Layout, Service } from '../services/layout.js';

/** The part of an app that this process runs, asked provider by provider. */
export class Role {
  constructor(
    readonly layout: Layout,
    readonly modules: readonly Module[],
  ) {}

  /** The providers and controllers that the modules hold now. */
  get wrappers(): InstanceWrapper[] {
    return this.modules.flatMap(wrappersOf);
  }

  /** A provider with no service is common: every process builds it. */
  serviceOf(wrapper: InstanceWrapper): Service | undefined {
    return this.layout.serviceOf(wrapper.host!, wrapper);
  }

  /** The name of the provider's service, if that is remote. */
  remoteServiceOf(wrapper: InstanceWrapper): string | undefined {
    const service = this.serviceOf(wrapper);
    return service?.remote ? service.name : undefined;
  }

  /** Whether a client takes the place of this provider. */
  hasClient(wrapper: InstanceWrapper): boolean {
    return this.layout.callees.some((callee) => callee.wrapper === wrapper);
  }

  /** False if another process starts this provider's schedules and workers. */
  startsJobs(wrapper: InstanceWrapper): boolean {
    const { serve } = this.layout;
    const service = this.serviceOf(wrapper);
    return serve ? !!service && serve.has(service.name) : !service?.remote;
  }
}
