// What happens to an app with marked modules between Nest's scan and the building of its classes.
import type { NestContainer } from '@nestjs/core';
import { RestProxyConfigError, throwIfAny } from '../../contract/config.error.js';
import { addStandIns } from '../../forwarding/stand-in-controller.js';
import type { Build } from '../../nest/container/before-build.js';
import { addValue } from '../../nest/container/edit-modules.js';
import { dependencyFinder } from '../../nest/container/module-graph.js';
import type { Module } from '../../nest/container/nest-internals.js';
import { providerClient } from '../../provider-calls/provider-client.js';
import { planRole } from '../../roles/plan-role.js';
import { Layout, layouts } from '../../services/layout.js';
import { findServices, type Marked } from '../../services/marks.js';
import { Rewiring } from '../../services/rewire.js';
import { unreachedMarks } from '../../services/unreached-marks.js';
import { MODULE_OPTIONS } from '../../serving/module-options.token.js';
import { overridesOf, SERVE_VARIABLE, servedServices } from '../environment.js';
import { checkModuleOptions, type RestProxyOptions } from '../module-options.js';
import {
  isRemote,
  PLACES,
  serviceNamed,
  unknownServices,
  type Places,
} from './service-placement.js';

/** A unit test or a script may load a marked module alone. It then runs as if it were not marked. */
function checkWithoutModule(found: ReadonlyMap<string, Marked>): void {
  const serves = servedServices() !== undefined && found.size > 0;
  const [remote] =
    [...found].find(([name, { options }]) => isRemote(name, options, {}, undefined)) ?? [];
  if (!serves && remote === undefined) return;
  throw new RestProxyConfigError([
    `${serves ? `${SERVE_VARIABLE} is set` : `The service "${remote}" is remote`}, but this app ` +
      'lacks RestProxyModule; import RestProxyModule.forRoot() in its root module',
  ]);
}

function newLayout(services: readonly string[], places: Places | null): Layout {
  const names = places?.serve ?? servedServices() ?? [];
  throwIfAny(unknownServices(names, services));
  const serve = new Set(names.map((name) => serviceNamed(name, services)!));
  return new Layout(serve.size > 0 ? serve : undefined);
}

function placeServices(
  layout: Layout,
  found: ReadonlyMap<string, Marked>,
  own: Module,
  places: Places | null,
): void {
  // With `forRootAsync` the options do not exist yet. The boot check compares them later.
  const given: RestProxyOptions = own.providers.get(MODULE_OPTIONS)!.instance ?? {};
  throwIfAny([
    ...checkModuleOptions(given),
    ...[...found.keys()].flatMap((name) => overridesOf(name).problems),
  ]);
  for (const [name, { options, modules, providers }] of found) {
    const types = modules.map(({ metatype }) => metatype);
    const forced = places?.isRemote(name, types);
    const service = layout.services.get(name) ?? {
      name,
      remote: forced ?? isRemote(name, options, given, layout.serve),
      forced: forced !== undefined,
      options,
      modules: new Set(),
      providers: new Set(),
    };
    layout.add(service, modules, providers);
  }
}

const NO_SERVER =
  `${SERVE_VARIABLE} is set, but this process has no HTTP server, so no other can call its ` +
  'providers or listeners; if one does, create the app with NestFactory.create()';

/** Nest calls the hooks of its own module first, and those of the root last. */
function watchStartUp(layout: Layout, container: NestContainer): void {
  const [first, root] = container.getModules().values();
  addValue(first!, Symbol('start-up begins'), {
    onModuleInit() {
      layout.booting = true;
      const isCalled = layout.callees.some(({ service }) => layout.serve?.has(service.name));
      if (isCalled && !container.getHttpAdapterRef()) layout.warnings.push(NO_SERVER);
    },
  });
  addValue(root!, Symbol('start-up ends'), {
    onApplicationBootstrap: () => (layout.booting = false),
  });
}

/** Returns what is to be done once the classes are built. */
export async function arrange(
  container: NestContainer,
): Promise<((build: Build) => Promise<void>) | undefined> {
  const all = [...container.getModules().values()];
  const own = all.find(({ providers }) => providers.has(MODULE_OPTIONS));
  const known = layouts.get(container);
  const modules = all.filter((module) => !known?.arranged.has(module));
  // Nest's own module comes first, and then the root.
  const found = await findServices(modules, [...all.slice(0, 2), ...(own ? [own] : [])]);
  if (!own) return void checkWithoutModule(found);

  const places = (own.providers.get(PLACES)?.instance ?? null) as Places | null;
  const layout = known ?? newLayout([...found.keys()], places);
  layouts.set(container, layout);
  for (const module of modules) layout.arranged.add(module);
  placeServices(layout, found, own, places);

  const rewiring = new Rewiring(layout, modules, own, (callee, discoverable) =>
    providerClient(layout, callee, discoverable),
  );
  const problems = rewiring.findCallees();
  const role = layout.services.size > 0 ? await planRole(layout, modules) : undefined;
  problems.push(...(role?.problems ?? []));
  const isPreview = container.contextOptions?.preview === true;
  // `verify` and `map` report these problems, so the preview goes on with unchanged modules.
  if (isPreview && problems.length > 0) return void layout.problems.push(...problems);
  throwIfAny(problems);
  if (role) role.apply((kept) => rewiring.apply(kept));
  else rewiring.apply(new Set());
  addStandIns(layout, modules);
  if (!known) watchStartUp(layout, container);

  for (const needed of dependencyFinder()(own.providers.get(MODULE_OPTIONS)!)) {
    const callee = rewiring.clients.get(needed);
    if (callee) callee.neededByOptions = true;
  }
  return async (build) => {
    // Nest builds only what a class with the default scope injects.
    for (const client of rewiring.clients.keys()) await build(client);
    layout.booting = false;
    throwIfAny(unreachedMarks(layout, modules));
    // Nest's packages do not search a lazily loaded module for schedules or listeners.
    if (!isPreview && !known) role?.start();
  };
}
