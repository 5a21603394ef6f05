import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import type { Layout } from '../../services/layout.js';

/** One app's share of the schedules and queue workers. */
export interface Role {
  readonly layout: Layout;
  readonly modules: readonly Module[];
  /** False if another process starts this provider's schedules and workers. */
  startsJobs(wrapper: InstanceWrapper): boolean;
  /** True if every process builds this provider. */
  isCommon(wrapper: InstanceWrapper): boolean;
}
