// Runs the jobs of @nestjs/schedule only in the process that has their service.
import { AsyncLocalStorage } from 'node:async_hooks';
import { read } from '../../contract/metadata.js';
import { logger } from '../../log/logger.js';
import { filterDiscovery, isExplorer } from '../../nest/container/filter-discovery.js';
import { injectedBy, reachable } from '../../nest/container/module-graph.js';
import type { InstanceWrapper } from '../../nest/container/nest-internals.js';
import { requireMethods, wrapMethod } from '../../nest/patches/wrap-method.js';
import {
  classOf,
  decoratedMethods,
  hasMethod,
  KEYS,
  nameOf,
  standInFor,
  type Decorated,
} from '../members.js';
import type { Role } from '../role.js';

interface CronJob {
  start(): void;
  stop(): unknown;
}

/** The public methods of `SchedulerRegistry` that are used here. */
interface Registry {
  getCronJobs(): Map<string, CronJob>;
  getIntervals(): string[];
  getTimeouts(): string[];
  getInterval(name: string): NodeJS.Timeout;
  getTimeout(name: string): NodeJS.Timeout;
}

/** By the `SchedulerType` of @nestjs/schedule. */
const ADDERS = { 1: 'addCronJob', 2: 'addTimeout', 3: 'addInterval' } as const;
type Schedule = Decorated<keyof typeof ADDERS>;

export const schedulesOf = (wrapper: InstanceWrapper): Schedule[] =>
  decoratedMethods(classOf(wrapper), KEYS.schedule);

const registeredName = ({ method }: Schedule): string | undefined =>
  read(KEYS.scheduleName, method);

/** Leaves a job in the registry, where code may look it up, but keeps it from ever firing. */
function hold(job: CronJob | NodeJS.Timeout): void {
  if (typeof job !== 'object' || !('stop' in job)) return clearTimeout(job);
  void job.stop();
  job.start = () => {};
}

/** Keeps the schedules of other roles from starting. */
export function holdSchedules(role: Role): void {
  const members = role.wrappers;
  const registries = members.filter((wrapper) =>
    ['addCronJob', 'getCronJobs'].every((name) => hasMethod(classOf(wrapper), name)),
  );
  if (registries.length === 0) return;
  // An app may list SchedulerRegistry among its own providers too.
  const scheduleModules = registries.flatMap(({ host, token }) =>
    host!.isGlobal && host!.exports.has(token) ? host! : [],
  );
  const idle = members.filter(
    (wrapper) => !role.startsJobs(wrapper) && !scheduleModules.includes(wrapper.host!),
  );

  if (scheduleModules.length > 0) {
    filterDiscovery('@nestjs/schedule', scheduleModules, (wrapper) =>
      role.startsJobs(wrapper) ? wrapper.instance : namedSchedulesOf(wrapper),
    );
  }
  const named = new Set(
    idle.flatMap(schedulesOf).map((job) => `${ADDERS[job.metadata]} ${registeredName(job)}`),
  );
  const runningHook = watchBootHooks(idle);
  for (const registry of registries) {
    holdWhatConstructorsAdded(registry, role);
    for (const adder of Object.values(ADDERS)) {
      wrapMethod(registry.instance, adder, (proceed, [name, job]) => {
        const result = proceed();
        const hook = runningHook();
        if (hook) logger.log(`Not started here: "${String(name)}", which ${hook} adds`);
        if (hook || named.has(`${adder} ${String(name)}`)) hold(job as CronJob);
        return result;
      });
    }
  }
}

/** A job with a name is still registered, so that `getCronJob(name)` does not throw. */
function namedSchedulesOf(wrapper: InstanceWrapper): object | undefined {
  const named = schedulesOf(wrapper).filter(registeredName);
  if (named.length === 0) return undefined;
  return standInFor(
    named,
    ({ name }) =>
      () =>
        wrapper.instance[name](),
  );
}

/**
 * A job that a boot hook adds would be added in every process, but one that is added later, for a
 * request say, exists only here. Returns a function that names the hook that is running, if any.
 */
function watchBootHooks(idle: readonly InstanceWrapper[]): () => string | undefined {
  const storage = new AsyncLocalStorage<{ name: string | undefined }>();
  let running = 0;
  for (const wrapper of idle) {
    const { instance, isAlias } = wrapper;
    if (typeof instance !== 'object' || !Object.isExtensible(instance) || isAlias) continue;
    // An explorer of the app's own adds jobs for other classes, which may exist only here.
    if (isExplorer(wrapper)) continue;
    for (const hookName of ['onModuleInit', 'onApplicationBootstrap']) {
      if (typeof instance[hookName] !== 'function') continue;
      wrapMethod(instance, hookName, (proceed) => {
        const hook = { name: `${nameOf(wrapper)}.${hookName}` as string | undefined };
        const end = (): void => {
          hook.name = undefined;
          // On Node 20, a storage that is in use slows every promise down.
          if (--running === 0) storage.disable();
        };
        let result: unknown;
        running++;
        try {
          return (result = storage.run(hook, proceed));
        } finally {
          if (result instanceof Promise) result.then(end, end);
          else end();
        }
      });
    }
  }
  return () => storage.getStore()?.name;
}

/**
 * Stops the jobs that constructors added. Who added one is inferred from who injects the registry.
 */
function holdWhatConstructorsAdded(wrapper: InstanceWrapper, role: Role): void {
  const registry: Registry = wrapper.instance;
  requireMethods(registry, 'SchedulerRegistry', 'getIntervals', 'getTimeouts');
  const jobs: [string, CronJob | NodeJS.Timeout][] = [...registry.getCronJobs()];
  for (const name of registry.getIntervals()) jobs.push([name, registry.getInterval(name)]);
  for (const name of registry.getTimeouts()) jobs.push([name, registry.getTimeout(name)]);
  if (jobs.length === 0) return;

  const reaches = (startsJobs: boolean): boolean => {
    const starts = role.wrappers.filter((each) => role.startsJobs(each) === startsJobs);
    const outside = wrapper.host!.isGlobal
      ? starts.filter(({ host }) => host !== wrapper.host)
      : starts;
    return reachable(outside.flatMap(injectedBy), injectedBy).has(wrapper);
  };
  const names = jobs.map(([name]) => `"${name}"`).join(', ');
  if (!reaches(true)) {
    for (const [, job] of jobs) hold(job);
    role.layout.notices.push(`Not started here: ${names}, which a constructor adds`);
  } else if (reaches(false)) {
    role.layout.warnings.push(
      `A constructor adds ${names} to SchedulerRegistry, so it is not known which process should ` +
        'run that, and each will; add it in onModuleInit()',
    );
  }
}
