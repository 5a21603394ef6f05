// The steps that give one process its role. `module/services/arrange.ts` runs them in order.
import { throwIfAny } from '../contract/config.error.js';
import { processWide } from '../contract/process-wide.js';
import { markOf } from '../contract/registry.js';
import { pointAlias, renameProvider } from '../nest/container/edit-modules.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { behindAliases } from '../services/callees.js';
import type { Layout, Service } from '../services/layout.js';
import { isEnhancerAlias, KINDS } from './app-wide/kinds.js';
import { hasConfigure } from './app-wide/middleware.js';
import { AppWidePlan } from './app-wide/plan.js';
import {
  dropOptionProcessors,
  holdWorkers,
  isQueueConsumer,
  queueProblems,
} from './jobs/queues.js';
import type { Role } from './jobs/role.js';
import { holdSchedules, schedulesOf } from './jobs/schedules.js';
import { Listeners, listenersOf } from './listeners.js';
import { classOf, everythingIn, wrappersOf, nameOf } from './members.js';
import { roleLines } from './role-log.js';

/** The schedules and queue workers of a provider, by name. */
export const jobsOf = (wrapper: InstanceWrapper): string[] => [
  ...schedulesOf(wrapper).map(({ name }) => `${nameOf(wrapper)}.${name}`),
  ...(isQueueConsumer(wrapper) ? [nameOf(wrapper)] : []),
];

const hasRemoteDuty = (wrapper: InstanceWrapper): boolean =>
  listenersOf(wrapper).length > 0 || KINDS.some(({ is }) => is(wrapper));

/** For `verify`, which may be another copy of the package. */
export const appWidePlans = processWide('app-wide.1', () => new WeakMap<Layout, AppWidePlan>());

export class Roles implements Role {
  readonly #listeners: Listeners;
  readonly #isSplit: boolean;
  /** These three are noted before the modules change. */
  readonly #jobsElsewhere: string[];
  readonly #aliases: [alias: InstanceWrapper, target: InstanceWrapper][];
  readonly #plainFactories: InstanceWrapper[];
  #parts!: AppWidePlan;

  constructor(
    readonly layout: Layout,
    readonly modules: readonly Module[],
  ) {
    const members = modules.flatMap(wrappersOf);
    this.#listeners = new Listeners(layout, modules);
    this.#isSplit = !!layout.serve || [...layout.services.values()].some(({ remote }) => remote);
    this.#jobsElsewhere = members.filter((each) => !this.startsJobs(each)).flatMap(jobsOf);
    this.#aliases = modules
      .flatMap(everythingIn)
      .filter(isEnhancerAlias)
      .map((alias) => [alias, behindAliases(alias)]);
    this.#plainFactories = members.filter(
      (each) => each.inject && this.#serviceOf(each) && !hasRemoteDuty(each),
    );
  }

  #serviceOf(wrapper: InstanceWrapper): Service | undefined {
    return this.layout.serviceOf(wrapper.host!, wrapper);
  }

  #hasClient(wrapper: InstanceWrapper): boolean {
    return this.layout.callees.some((callee) => callee.wrapper === wrapper);
  }

  isCommon(wrapper: InstanceWrapper): boolean {
    return !this.#serviceOf(wrapper);
  }

  startsJobs(wrapper: InstanceWrapper): boolean {
    const { serve } = this.layout;
    const service = this.#serviceOf(wrapper);
    return serve ? !!service && serve.has(service.name) : !service?.remote;
  }

  /** Returns what stops the boot. The callees must be known, and nothing is changed yet. */
  async plan(): Promise<string[]> {
    this.#parts = await AppWidePlan.of({
      modules: this.#isSplit ? this.modules : [],
      remoteServiceOf: (wrapper) => {
        const service = this.#serviceOf(wrapper);
        return service?.remote ? service.name : undefined;
      },
      isMarked: ({ metatype }) => markOf(metatype) !== undefined,
      hasClient: (wrapper) => this.#hasClient(wrapper),
    });
    appWidePlans.set(this.layout, this.#parts);
    this.#listeners.find(this.#parts.wrappers);
    return [...this.#parts.problems, ...(this.#isSplit ? queueProblems(this) : [])];
  }

  /** @param rewire Empties the remote services' modules but for `kept`, and puts clients in. */
  apply(rewire: (kept: ReadonlySet<InstanceWrapper>) => void): void {
    const kept = this.#parts.wrappers;
    // An exported strategy, say: its client is about to take its token.
    for (const wrapper of [...kept].filter((each) => this.#hasClient(each)))
      renameProvider(wrapper, Symbol(nameOf(wrapper)));
    rewire(kept);
    // A global guard takes the request itself, so it cannot be a client.
    for (const [alias, target] of this.#aliases)
      if (this.#serviceOf(target)) pointAlias(alias, target);
    this.#listeners.provideStandIns();
    if (this.#isSplit) dropOptionProcessors(this);
  }

  /** Once the classes are built, and before any of their hooks runs. */
  start(): void {
    this.#checkInstances();
    this.#listeners.watchEmitters();
    if (!this.#isSplit) return;
    for (const [module, configure] of this.#parts.configures)
      Object.assign(module.instance, { configure });
    holdSchedules(this);
    holdWorkers(this);
    this.layout.notices.unshift(...roleLines(this.layout, this.#parts, this.#jobsElsewhere));
  }

  /** Some things show only on an instance, so the process that builds it has to object. */
  #checkInstances(): void {
    const { serve, warnings } = this.layout;
    const problems: string[] = [];
    const object = (wrapper: InstanceWrapper, what: string, fix: string): void => {
      const { name: service, remote } = this.#serviceOf(wrapper)!;
      if (remote) return;
      const problem = `${what}, and processes in which the service "${service}" is remote cannot see that; ${fix}`;
      if (serve?.has(service)) problems.push(problem);
      else warnings.push(`${problem}. A split would stop at boot`);
    };
    for (const wrapper of this.#plainFactories.filter(hasRemoteDuty)) {
      const { name } = classOf(wrapper)!;
      const what = `${name}: it hears events or serves the whole app, but a factory makes it`;
      object(wrapper, what, `write "provide: ${name}"`);
    }
    for (const module of this.modules.filter((each) => this.layout.serviceOf(each))) {
      const self = module.providers.get(module.metatype)!;
      if (!hasConfigure(module) && Object.hasOwn(Object(self.instance), 'configure'))
        object(self, `${module.name}: its configure is a field`, 'make it a method');
    }
    throwIfAny(problems);
  }
}
