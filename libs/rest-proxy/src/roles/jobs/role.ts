import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';

/** One app's share of the schedules and queue workers. */
export interface Role {
  readonly modules: readonly Module[];
  /** False if another process starts this provider's schedules and workers. */
  startsJobs(wrapper: InstanceWrapper): boolean;
  /** True if every process builds this provider. */
  isCommon(wrapper: InstanceWrapper): boolean;
}
