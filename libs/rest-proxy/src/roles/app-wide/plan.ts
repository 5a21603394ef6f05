// Decides which of a remote service's providers are still built, for the rest of the app.
import type { NestModule, Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { throwIfAny } from '../../contract/config.error.js';
import { dependenciesOf } from '../../nest/container/dependencies.js';
import {
  everythingIn,
  hasConfigure,
  injectedBy,
  stableName,
} from '../../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import { aliasChainOf, behindAliases, isMarked } from '../../services/callees.js';
import { queueTokenOf } from '../jobs/queues.js';
import { classOf, decoratedMethods, KEYS, nameOf } from '../members.js';
import type { Role } from '../role.js';
import { isEnhancerAlias, KINDS, reachesWholeApp, type Kind } from './kinds.js';
import { bind, othersRoutesOnly, previewBindings, recordBindings } from './middleware.js';
import { isLibrary, needsOf, type Needs } from './needs.js';

/** A provider, module or middleware of a remote service that serves the whole app. */
export interface AppWideProvider {
  readonly service: string;
  /** For people, such as `JwtStrategy (Passport strategy)`. */
  readonly name: string;
}

/** The parts of remote services that are still built in this process, and those that cannot be. */
export class AppWidePlan {
  readonly wrappers = new Set<InstanceWrapper>();
  readonly kept: AppWideProvider[] = [];
  /** Nothing outside their service can use them. */
  readonly unused: AppWideProvider[] = [];
  readonly problems: string[] = [];
  /** For each emptied module with middleware on others' routes, what binds that middleware. */
  readonly configures = new Map<Module, NestModule['configure']>();
  readonly #all: InstanceWrapper[];

  constructor(private readonly role: Role) {
    this.#all = role.modules.flatMap(everythingIn);
  }

  /** Fills the plan in. Call it before the modules change. */
  async decide(): Promise<void> {
    const { role } = this;
    for (const module of role.modules) await this.#planModule(module);
    this.#planQueues();
    // A guard that is kept for the whole app may be what needs a strategy, so kinds go in order.
    const found = this.#all
      // Common code may name a remote service's guard with `useExisting`.
      .filter(
        (each) =>
          role.remoteServiceOf(each) ??
          (isEnhancerAlias(each) && role.remoteServiceOf(behindAliases(each))),
      )
      .map((wrapper) => ({ wrapper, kind: KINDS.find(({ is }) => is(wrapper)) }));
    for (const kind of KINDS)
      for (const each of found) if (each.kind === kind) this.#planProvider(each.wrapper, kind);
  }

  #planProvider(wrapper: InstanceWrapper, kind: Kind): void {
    const { role } = this;
    const chain = aliasChainOf(wrapper);
    const target = behindAliases(wrapper);
    const service = role.remoteServiceOf(wrapper) ?? role.remoteServiceOf(target)!;
    const className = nameOf(target);
    const part = {
      service,
      name: `${className === kind.name ? wrapper.host!.name : className} (${kind.name})`,
    };
    // A library's provider has been planned along with its module.
    if (kind.refusal && reachesWholeApp(wrapper) && isLibrary(wrapper.host!, role)) return;
    if (kind.refusal) return this.#refuse(part, kind.refusal);

    const own = chain.filter((each) => role.remoteServiceOf(each));
    const fromLibrary = isLibrary(target.host!, role);
    const needs = needsOf(role, own, fromLibrary ? [...target.host!.providers.values()] : []);
    const isHere = (each: InstanceWrapper): boolean =>
      !role.remoteServiceOf(each) || this.wrappers.has(each);
    const isUsed = !kind.isUsedBy || this.#all.filter(isHere).some(kind.isUsedBy);
    const stale = own.includes(target) && !fromLibrary ? this.#whyStale(target, chain) : undefined;
    if (!isUsed && (stale || needs.obstacle || !kind.hasUnseenUsers)) this.unused.push(part);
    else if (stale) this.#refuse(part, stale);
    else this.#keep(part, needs);
  }

  /** Why a second copy of the provider would go stale: calls that reach only the service's copy. */
  #whyStale(wrapper: InstanceWrapper, aliases: readonly InstanceWrapper[]): string | undefined {
    const type = classOf(wrapper);
    const fix =
      'move it to a common module, and keep what it knows in a store that processes share';
    const [method] = [KEYS.listener, KEYS.schedule].flatMap((key) => decoratedMethods(type, key));
    if (method) return `a second copy of it would not get the calls of ${method.name}(); ${fix}`;
    const user = this.#all.find(
      (each) =>
        !aliases.includes(each) &&
        this.role.remoteServiceOf(each) === this.role.remoteServiceOf(wrapper) &&
        injectedBy(each).includes(wrapper),
    );
    return (
      user && `${nameOf(user)} injects it, and would reach only its own process's copy; ${fix}`
    );
  }

  async #planModule(module: Module): Promise<void> {
    const { role } = this;
    const { metatype, providers, name } = module;
    const self = providers.get(metatype)!;
    const service = role.remoteServiceOf(self);
    if (!service) return;
    if (isLibrary(module, role)) {
      if (hasConfigure(module) || [...providers.values()].some(reachesWholeApp))
        this.#keep({ service, name: `${name} (module)` }, needsOf(role, [], [self]));
    } else if (hasConfigure(module)) await this.#planMiddleware(module, self, service);
  }

  async #planMiddleware(module: Module, self: InstanceWrapper, service: string): Promise<void> {
    const { role } = this;
    const isOwn = (each: InstanceWrapper): boolean => role.remoteServiceOf(each) === service;
    const forOthers = othersRoutesOnly(role.modules, isOwn);
    const partOf = (type: Type): AppWideProvider => ({
      service,
      name: `${stableName(type)} (middleware of ${module.name})`,
    });
    const previewed = await previewBindings(module);
    if (previewed) {
      const bindings = forOthers(previewed);
      for (const metatype of new Set(bindings.flatMap(({ middleware }) => middleware))) {
        const injected = injectedBy({ metatype, host: module } as InstanceWrapper);
        this.#keep(partOf(metatype), needsOf(role, [], injected));
      }
      if (bindings.length > 0) this.configures.set(module, (consumer) => bind(consumer, bindings));
      return;
    }
    // `configure()` needs the module's dependencies, so it runs when Nest would have run it.
    const part = { service, name: `${module.name}.configure() (middleware)` };
    this.#keep(part, needsOf(role, [], injectedBy(self)));
    // What its middleware injects is not known yet, so all that it could get is kept.
    for (const imported of [...module.imports].filter((each) => isLibrary(each, role))) {
      const { wrappers, obstacle } = needsOf(role, [], [...imported.providers.values()]);
      if (!obstacle) wrappers.forEach((each) => this.wrappers.add(each));
    }
    const before = new Map(module.providers);
    this.configures.set(module, async (consumer) => {
      // Made outside the container, so that its lifecycle hooks do not run.
      const moduleRef = module.providers.get(ModuleRef)!.instance as ModuleRef;
      const instance = await moduleRef.create(module.metatype as Type<NestModule>);
      const bindings = forOthers(await recordBindings(instance));
      for (const metatype of bindings.flatMap(({ middleware }) => middleware)) {
        const gone = dependenciesOf({ metatype } as InstanceWrapper)
          .map(({ token }) => before.get(token as string))
          .find((each) => each && !module.providers.has(each.token));
        if (gone) throwIfAny([problemOf(partOf(metatype), needsPrivate(gone))]);
      }
      bind(consumer, bindings);
    });
  }

  /** A worker that runs here finds its queue anywhere in the app, without injecting it. */
  #planQueues(): void {
    const { role } = this;
    const here = this.#all.filter((wrapper) => !role.remoteServiceOf(wrapper));
    for (const token of new Set(here.flatMap((wrapper) => queueTokenOf(wrapper) ?? []))) {
      const queues = this.#all.filter((wrapper) => wrapper.token === token);
      if (queues.length === 0 || queues.some((queue) => here.includes(queue))) continue;
      const part = { service: role.remoteServiceOf(queues[0]!)!, name: `${token} (queue)` };
      this.#keep(part, needsOf(role, [], queues.slice(0, 1)));
    }
  }

  #keep(part: AppWideProvider, { wrappers, obstacle }: Needs): void {
    if (obstacle) return this.#refuse(part, needsPrivate(obstacle));
    for (const wrapper of wrappers) this.wrappers.add(wrapper);
    this.kept.push(part);
  }

  #refuse(part: AppWideProvider, reason: string): void {
    this.problems.push(problemOf(part, reason));
  }
}

const problemOf = ({ name, service }: AppWideProvider, reason: string): string =>
  `${name}: it serves the whole app, but cannot run here while the service "${service}" is ` +
  `remote, because ${reason}`;

function needsPrivate(needed: InstanceWrapper): string {
  const [name, host] = [nameOf(needed), needed.host!];
  const fix = isMarked(host)
    ? `export ${name} from ${host.name}, or move it to a common module`
    : `import ${host.name} in the root module too, which makes it common`;
  return `it needs ${name}, which only the service has; ${fix}`;
}
