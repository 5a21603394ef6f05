import type { BeforeApplicationShutdown, OnApplicationShutdown } from '@nestjs/common';
import type { Module } from '../container/nest-internals.js';

/** Takes a task for the end of Nest's shutdown. False if none is under way: the task will not run. */
export type Postpone = (task: () => unknown) => boolean;

/**
 * Nest has no hook after `onApplicationShutdown`. It calls that of its own core module last, which
 * is the first in the container and has no hooks, so that module is given them.
 */
export function afterShutdownHooks([core]: readonly Module[]): Postpone {
  let tasks: (() => unknown)[] | undefined;
  const hooks: BeforeApplicationShutdown & OnApplicationShutdown = {
    beforeApplicationShutdown: () => void (tasks = []),
    async onApplicationShutdown() {
      const due = tasks ?? [];
      tasks = undefined;
      for (const task of due) await task();
    },
  };
  const instance = core?.instance;
  if (instance && !Object.keys(hooks).some((name) => name in instance))
    Object.assign(instance, hooks);
  return (task) => tasks?.push(task) !== undefined;
}
