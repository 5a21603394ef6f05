// Decides which of a remote service's providers are still built, for the rest of the app.
import type { MiddlewareConsumer, NestModule, Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { throwIfAny } from '../../contract/config.error.js';
import { dependenciesOf } from '../../nest/container/dependencies.js';
import { injectedBy, stableName } from '../../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../../nest/container/nest-internals.js';
import { behindAliases } from '../../services/callees.js';
import { queueTokenOf } from '../jobs/queues.js';
import { classOf, decoratedMethods, everythingIn, KEYS, nameOf } from '../members.js';
import { isEnhancerAlias, KINDS, reachesWholeApp, type Kind } from './kinds.js';
import {
  bind,
  hasConfigure,
  othersRoutesOnly,
  previewBindings,
  recordBindings,
} from './middleware.js';
import { isLibrary, needsOf, type Needs, type Split } from './needs.js';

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
  readonly #split: Split;
  readonly #all: InstanceWrapper[];

  private constructor(split: Split) {
    this.#split = split;
    this.#all = split.modules.flatMap(everythingIn);
  }

  static async of(split: Split): Promise<AppWidePlan> {
    const parts = new AppWidePlan(split);
    for (const module of split.modules) await parts.#planModule(module);
    parts.#planQueues();
    // A guard that is kept for the whole app may be what needs a strategy, so kinds go in order.
    const found = parts.#all
      .filter((wrapper) => split.remoteServiceOf(wrapper) ?? parts.#enhancerFromService(wrapper))
      .map((wrapper) => ({ wrapper, kind: KINDS.find(({ is }) => is(wrapper)) }));
    for (const kind of KINDS)
      for (const each of found) if (each.kind === kind) parts.#planProvider(each.wrapper, kind);
    return parts;
  }

  /** Common code may name a remote service's guard with `useExisting`. */
  #enhancerFromService(wrapper: InstanceWrapper): string | undefined {
    return isEnhancerAlias(wrapper)
      ? this.#split.remoteServiceOf(behindAliases(wrapper))
      : undefined;
  }

  #planProvider(wrapper: InstanceWrapper, kind: Kind): void {
    const split = this.#split;
    const chain = new Set([wrapper]);
    for (const each of chain) if (each.isAlias) injectedBy(each).forEach((to) => chain.add(to));
    const target = behindAliases(wrapper);
    const service = split.remoteServiceOf(wrapper) ?? split.remoteServiceOf(target)!;
    const className = nameOf(target);
    const part = {
      service,
      name: `${className === kind.name ? wrapper.host!.name : className} (${kind.name})`,
    };
    // A library's provider has been planned along with its module.
    if (kind.refusal && reachesWholeApp(wrapper) && isLibrary(wrapper.host!, split)) return;
    if (kind.refusal) return this.#refuse(part, kind.refusal);

    const own = [...chain].filter((each) => split.remoteServiceOf(each));
    const fromLibrary = isLibrary(target.host!, split);
    const needs = fromLibrary
      ? needsOf(split, own, [...target.host!.providers.values()])
      : needsOf(split, own);
    const isHere = (each: InstanceWrapper): boolean =>
      !split.remoteServiceOf(each) || this.wrappers.has(each);
    const isUsed = !kind.isUsedBy || this.#all.filter(isHere).some(kind.isUsedBy);
    const tie = own.includes(target) && !fromLibrary ? this.#tieOf(target, chain) : undefined;
    if (!isUsed && (tie || needs.obstacle || !kind.hasUnseenUsers)) this.unused.push(part);
    else if (tie) this.#refuse(part, tie);
    else this.#keep(part, needs);
  }

  /** Why a second copy of the provider would go stale: calls that reach only the service's copy. */
  #tieOf(wrapper: InstanceWrapper, aliases: ReadonlySet<InstanceWrapper>): string | undefined {
    const type = classOf(wrapper);
    const fix =
      'move it to a common module, and keep what it knows in a store that processes share';
    const [method] = [KEYS.listener, KEYS.schedule].flatMap((key) => decoratedMethods(type, key));
    if (method) return `a second copy of it would not get the calls of ${method.name}(); ${fix}`;
    const user = this.#all.find(
      (each) =>
        !aliases.has(each) &&
        this.#split.remoteServiceOf(each) === this.#split.remoteServiceOf(wrapper) &&
        injectedBy(each).includes(wrapper),
    );
    return (
      user && `${nameOf(user)} injects it, and would reach only its own process's copy; ${fix}`
    );
  }

  async #planModule(module: Module): Promise<void> {
    const split = this.#split;
    const { metatype, providers, name } = module;
    const self = providers.get(metatype)!;
    const service = split.remoteServiceOf(self);
    if (!service) return;
    if (isLibrary(module, split)) {
      if (hasConfigure(module) || [...providers.values()].some(reachesWholeApp))
        this.#keep({ service, name: `${name} (module)` }, needsOf(split, [], [self]));
    } else if (hasConfigure(module)) await this.#planMiddleware(module, self, service);
  }

  async #planMiddleware(module: Module, self: InstanceWrapper, service: string): Promise<void> {
    const split = this.#split;
    const isOwn = (each: InstanceWrapper): boolean => split.remoteServiceOf(each) === service;
    const forOthers = othersRoutesOnly(split.modules, isOwn);
    const previewed = await previewBindings(module);
    if (previewed) {
      const bindings = forOthers(previewed);
      for (const metatype of new Set(bindings.flatMap(({ middleware }) => middleware))) {
        const injected = injectedBy({ metatype, host: module } as InstanceWrapper);
        const name = `${stableName(metatype)} (middleware of ${module.name})`;
        this.#keep({ service, name }, needsOf(split, [], injected));
      }
      if (bindings.length > 0) this.configures.set(module, (consumer) => bind(consumer, bindings));
      return;
    }
    const part = { service, name: `${module.name}.configure() (middleware)` };
    this.#keep(part, needsOf(split, [], injectedBy(self)));
    // What its middleware injects is not known yet, so all that it could get is kept.
    for (const imported of [...module.imports].filter((each) => isLibrary(each, split))) {
      const { wrappers, obstacle } = needsOf(split, [], [...imported.providers.values()]);
      if (!obstacle) wrappers.forEach((each) => this.wrappers.add(each));
    }
    const before = new Map(module.providers);
    this.configures.set(module, async (consumer: MiddlewareConsumer) => {
      // Made outside the container, so that its lifecycle hooks do not run.
      const moduleRef: ModuleRef = module.providers.get(ModuleRef)!.instance as ModuleRef;
      const instance = await moduleRef.create(module.metatype as Type<NestModule>);
      const bindings = forOthers(await recordBindings(instance));
      for (const metatype of bindings.flatMap(({ middleware }) => middleware)) {
        const gone = dependenciesOf({ metatype } as InstanceWrapper)
          .map(({ token }) => before.get(token as string))
          .find((each) => each && !module.providers.has(each.token));
        const name = `${stableName(metatype)} (middleware of ${module.name})`;
        if (gone) throwIfAny([problemOf({ service, name }, needsPrivate(gone, split))]);
      }
      bind(consumer, bindings);
    });
  }

  /** A worker that runs here finds its queue anywhere in the app, without injecting it. */
  #planQueues(): void {
    const split = this.#split;
    const here = this.#all.filter((wrapper) => !split.remoteServiceOf(wrapper));
    for (const token of new Set(here.flatMap((wrapper) => queueTokenOf(wrapper) ?? []))) {
      const queues = this.#all.filter((wrapper) => wrapper.token === token);
      if (queues.length === 0 || queues.some((queue) => here.includes(queue))) continue;
      const part = { service: split.remoteServiceOf(queues[0]!)!, name: `${token} (queue)` };
      this.#keep(part, needsOf(split, [], queues.slice(0, 1)));
    }
  }

  #keep(part: AppWideProvider, { wrappers, obstacle }: Needs): void {
    if (obstacle) return this.#refuse(part, needsPrivate(obstacle, this.#split));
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

function needsPrivate(needed: InstanceWrapper, split: Split): string {
  const [name, host] = [nameOf(needed), needed.host!];
  const fix = split.isMarked(host)
    ? `export ${name} from ${host.name}, or move it to a common module`
    : `import ${host.name} in the root module too, which makes it common`;
  return `it needs ${name}, which only the service has; ${fix}`;
}
