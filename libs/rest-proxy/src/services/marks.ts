// Reads the `@Proxyable` marks of an app's modules and providers, and groups them into services.
import type { ClientOptions } from '../call/client-options.js';
import { throwIfAny } from '../contract/config.error.js';
import { markOf, serviceOf } from '../contract/registry.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { isMarked, markedClassOf } from './callees.js';
import { ownersOf } from './ownership.js';

/** The service that a marked module or provider names. Default: its class's name. */
export const serviceNameOf = (type: Function): string | undefined =>
  markOf(type) && serviceOf(type);

/** The options of a service's marks as one level. Of those that set an option, the last wins. */
export const markedOptions = (marks: readonly ClientOptions[]): ClientOptions =>
  Object.fromEntries(marks.flatMap(Object.entries).filter(([, value]) => value !== undefined));

function nameProblems(type: Function): string[] {
  const { service = type.name } = markOf(type)!;
  return typeof service === 'string' && /[a-z\d]/i.test(service) && !service.includes(',')
    ? []
    : [`${type.name}: its service needs a name with no comma, such as @Proxyable('billing')`];
}

/** What the marks in an app's modules say about one service. */
export interface Marked {
  readonly options: ClientOptions[];
  readonly modules: Module[];
  readonly providers: InstanceWrapper[];
}

/**
 * The services that the new modules bring or add to.
 * @param common Modules that no service may claim.
 */
export async function findServices(
  fresh: readonly Module[],
  common: readonly Module[],
): Promise<Map<string, Marked>> {
  const found = new Map<string, Marked>();
  const problems: string[] = [];
  const serviceFor = (name: string, marked?: Function): Marked => {
    if (!found.has(name)) found.set(name, { options: [], modules: [], providers: [] });
    if (marked) {
      found.get(name)!.options.push(markOf(marked)!.options ?? {});
      problems.push(...nameProblems(marked));
    }
    return found.get(name)!;
  };

  const marked = new Map(fresh.filter(isMarked).map((each) => [each, serviceOf(each.metatype)]));
  const owners = marked.size > 0 ? await ownersOf(fresh, marked, common) : marked;
  for (const module of fresh) {
    const owner = owners.get(module);
    if (owner !== undefined)
      serviceFor(owner, marked.has(module) ? module.metatype : undefined).modules.push(module);
    for (const wrapper of module.providers.values()) {
      const type = markedClassOf(wrapper);
      if (!type) continue;
      const name = markOf(type)!.service === undefined ? (owner ?? type.name) : serviceOf(type);
      if (name === owner) continue;
      if (marked.has(module)) {
        problems.push(
          `${type.name} is marked as the service "${name}", and ${module.name}, which lists it, as ` +
            `"${owner}"; give them one name, or move the provider to a module of its own`,
        );
      }
      serviceFor(name, type).providers.push(wrapper);
    }
  }
  throwIfAny([...new Set(problems)]);
  return found;
}
