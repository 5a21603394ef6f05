// The steps that give one process its role. `module/services/arrange.ts` runs them in order.
import { throwIfAny } from '../contract/config.error.js';
import { processWide } from '../contract/process-wide.js';
import { pointAlias, renameProvider } from '../nest/container/edit-modules.js';
import { everythingIn, hasConfigure } from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { behindAliases } from '../services/callees.js';
import type { Layout } from '../services/layout.js';
import { isEnhancerAlias, KINDS } from './app-wide/kinds.js';
import { AppWidePlan } from './app-wide/plan.js';
import {
  dropOptionProcessors,
  holdWorkers,
  isQueueConsumer,
  queueProblems,
} from './jobs/queues.js';
import { holdSchedules, schedulesOf } from './jobs/schedules.js';
import { Listeners, listenersOf } from './listeners.js';
import { classOf, nameOf } from './members.js';
import { Role } from './role.js';
import { roleLines } from './role-log.js';

/** The schedules and queue workers of a provider, by name. */
export const jobsOf = (wrapper: InstanceWrapper): string[] => [
  ...schedulesOf(wrapper).map(({ name }) => `${nameOf(wrapper)}.${name}`),
  ...(isQueueConsumer(wrapper) ? [nameOf(wrapper)] : []),
];

/** Whether other processes must know of it: it hears events, or serves the whole app. */
const mattersElsewhere = (wrapper: InstanceWrapper): boolean =>
  listenersOf(wrapper).length > 0 || KINDS.some(({ is }) => is(wrapper));

/** For `verify`, which may be another copy of the package. */
export const appWidePlans = processWide('app-wide.1', () => new WeakMap<Layout, AppWidePlan>());

interface RolePlan {
  /** What stops the boot. */
  readonly problems: readonly string[];
  /** @param rewire Empties the remote services' modules but for `kept`, and puts clients in. */
  apply(rewire: (kept: ReadonlySet<InstanceWrapper>) => void): void;
  /** Call it once the classes are built, and before any of their hooks runs. */
  start(): void;
}

/** The callees must be known. It notes all that it needs of the modules, and changes none yet. */
export async function planRole(layout: Layout, modules: readonly Module[]): Promise<RolePlan> {
  const role = new Role(layout, modules);
  const isSplit = !!layout.serve || [...layout.services.values()].some(({ remote }) => remote);
  const jobsElsewhere = role.wrappers.filter((each) => !role.startsJobs(each)).flatMap(jobsOf);
  const factories = role.wrappers.filter(
    (each) => each.inject && role.serviceOf(each) && !mattersElsewhere(each),
  );
  const aliases = modules
    .flatMap(everythingIn)
    .filter(isEnhancerAlias)
    .map((alias) => [alias, behindAliases(alias)] as const);
  const parts = new AppWidePlan(role);
  if (isSplit) await parts.decide();
  appWidePlans.set(layout, parts);
  const listeners = new Listeners(role, parts.wrappers);

  return {
    problems: [...parts.problems, ...(isSplit ? queueProblems(role) : [])],
    apply(rewire) {
      // An exported strategy, say: its client is about to take its token.
      for (const wrapper of parts.wrappers)
        if (role.hasClient(wrapper)) renameProvider(wrapper, Symbol(nameOf(wrapper)));
      rewire(parts.wrappers);
      // A global guard takes the request itself, so it cannot be a client.
      for (const [alias, target] of aliases) if (role.serviceOf(target)) pointAlias(alias, target);
      listeners.provideStandIns();
      if (isSplit) dropOptionProcessors(role);
    },
    start() {
      checkInstances(role, factories);
      listeners.watchEmitters();
      if (!isSplit) return;
      for (const [module, configure] of parts.configures)
        Object.assign(module.instance, { configure });
      holdSchedules(role);
      holdWorkers(role);
      layout.notices.unshift(...roleLines(layout, parts, jobsElsewhere));
    },
  };
}

/**
 * Some things show only on an instance, so the process that builds it has to report them.
 * @param factories Those of services that seemed not to matter elsewhere before they ran.
 */
function checkInstances(role: Role, factories: readonly InstanceWrapper[]): void {
  const { layout, modules } = role;
  const problems: string[] = [];
  const report = (wrapper: InstanceWrapper, what: string, fix: string): void => {
    const { name: service, remote } = role.serviceOf(wrapper)!;
    if (remote) return;
    const problem = `${what}, and processes in which the service "${service}" is remote cannot see that; ${fix}`;
    if (layout.serve?.has(service)) problems.push(problem);
    else layout.warnings.push(`${problem}. A split would stop at boot`);
  };
  for (const wrapper of factories.filter(mattersElsewhere)) {
    const { name } = classOf(wrapper)!;
    const what = `${name}: it hears events or serves the whole app, but a factory makes it`;
    report(wrapper, what, `write "provide: ${name}"`);
  }
  for (const module of modules.filter((each) => layout.serviceOf(each))) {
    const self = module.providers.get(module.metatype)!;
    if (!hasConfigure(module) && Object.hasOwn(Object(self.instance), 'configure'))
      report(self, `${module.name}: its configure is a field`, 'make it a method');
  }
  throwIfAny(problems);
}
