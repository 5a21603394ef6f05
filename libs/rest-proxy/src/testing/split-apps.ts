import { moduleClassesOf } from '../nest/container/module-graph.js';
import type { Module } from '../nest/container/nest-internals.js';
import type { Layout, Service } from '../services/layout.js';
import { serviceNameOf } from '../services/marks.js';
import type { Imports } from './system-options.js';

/** One app of a test's system. */
export interface AppPlan {
  readonly imports: Imports;
  /** As `REST_PROXY_SERVE`. */
  readonly serve?: readonly string[];
  /** The services that other apps run. */
  readonly remote?: readonly string[];
}

/** The modules that define the service. The app that lists one of them runs it. */
const homesOf = ({ modules, providers }: Service): Module[] => [
  ...[...modules].filter(({ metatype }) => serviceNameOf(metatype)),
  ...[...providers].map(({ host }) => host!),
];

/**
 * One app for each group, which runs the services that it lists. Every other service gets an app
 * with all the modules, as it would in production.
 *
 * @param layout That of the modules in one app.
 */
export async function splitApps(
  groups: readonly Imports[],
  layout: Layout | undefined,
): Promise<AppPlan[]> {
  const services = [...(layout?.services.values() ?? [])];
  // A single group is the whole app, even if it lists marked modules.
  const listed: unknown[][] = await Promise.all(
    groups.map((each) => (groups.length > 1 ? moduleClassesOf(each) : [])),
  );
  const homeOf = (service: Service): number =>
    listed.findIndex((types) => homesOf(service).some(({ metatype }) => types.includes(metatype)));
  const namesOf = (some: readonly Service[]): string[] => some.map(({ name }) => name);
  return [
    ...groups.map((imports, index) => ({
      imports,
      remote: namesOf(services.filter((each) => homeOf(each) !== index)),
    })),
    ...services
      .filter((service) => homeOf(service) < 0)
      .map((service) => ({
        imports: groups.flat(),
        serve: [service.name],
        remote: namesOf(services.filter((each) => each !== service)),
      })),
  ];
}
