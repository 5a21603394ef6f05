// Common code is built in every process. These are the parts of it for which that may matter.
import { types } from 'node:util';
import { markOf } from '../../contract/registry.js';
import { dependencyFinder, injectedBy } from '../../nest/container/module-graph.js';
import type { InstanceWrapper } from '../../nest/container/nest-internals.js';
import { KINDS } from '../../roles/app-wide/kinds.js';
import { listenersOf } from '../../roles/listeners.js';
import { classOf, hasMethod, nameOf } from '../../roles/members.js';
import { sourceOf } from '../../services/clues.js';
import type { Service } from '../../services/layout.js';
import { isConfigurable } from '../../services/ownership.js';
import { isOurs, type LoadedApp } from '../app/load-app.js';

/** A field that starts empty. A preview builds no instance, so the compiled source is searched. */
const EMPTY_FIELD =
  /(?:this\.|^\s*|[{};]\s*)(#?\w+) = (?:new (?:Map|Set)\(\)|new \w*(?:Subject|Cache)\(|(?:\[\]|\{\}|0);)/m;

/** The name of the field, or of the provider itself, that seems to hold state. */
export function stateOf(wrapper: InstanceWrapper): string | undefined {
  const { metatype, inject, instance, host, token } = wrapper;
  // A cache is in memory unless its module's options name a store.
  if (token === 'CACHE_MANAGER') {
    const values = [...host!.providers.values()].filter((each) => !each.metatype);
    const options = values
      .map((each) => Object(each.instance))
      .filter((each) => each.constructor?.name === 'Object');
    return options.some((each) => !each.store && !each.stores) ? host!.name : undefined;
  }
  // The guard of @nestjs/throttler.
  if (hasMethod(metatype, 'getTracker')) {
    const isShared = injectedBy(wrapper).some((each) => !each.metatype && each.instance?.storage);
    return isShared ? undefined : `the counts of ${nameOf(wrapper)}`;
  }
  // The maps and lists in a library's classes are not the app's state.
  const isLibrary =
    isConfigurable(host!.metatype) || ['ConfigService', 'ModuleRef'].includes(wrapper.name);
  if (isLibrary || isOurs(host!) || inject) return undefined;
  if (!metatype) {
    const isEmptyList = Array.isArray(instance) && instance.length === 0;
    return types.isMap(instance) || types.isSet(instance) || isEmptyList
      ? nameOf(wrapper)
      : undefined;
  }
  const field = EMPTY_FIELD.exec(sourceOf(metatype))?.[1];
  return field && `${nameOf(wrapper)}.${field}`;
}

/** Names what both the service's process and the main one would have, and why it may matter. */
export function twiceWith(service: Service, { wrappers, serviceOf }: LoadedApp): string[] {
  const own = wrappers.filter((each) => serviceOf(each) === service);
  const others = wrappers.filter((each) => serviceOf(each) !== service);
  const common = wrappers.filter((each) => !serviceOf(each));
  const kindOf = (each: InstanceWrapper): string | undefined =>
    KINDS.find(({ is }) => is(each))?.name;

  // What runs in the service's process: its classes, and common listeners, guards and the like.
  const active = [...own, ...common.filter((each) => kindOf(each) ?? listenersOf(each).length > 0)];
  const dependenciesOf = dependencyFinder();
  const reached = new Set(active.flatMap((each) => [each, ...dependenciesOf(each)]));

  const found = common.flatMap((each) => {
    const kind = kindOf(each);
    if (kind === 'gateway' || kind === 'message handler') return `${nameOf(each)} (${kind})`;
    const state = reached.has(each) && stateOf(each);
    return state ? `${state} (state in memory)` : [];
  });
  const declared = own.filter(
    ({ subtype, inject, host }) => !subtype && !inject && markOf(host!.metatype),
  );
  const classes = new Set(declared.map(classOf));
  const copies = others
    .filter((each) => !each.subtype && each.metatype && classes.has(classOf(each)))
    .filter(({ host, name }) => !isConfigurable(host!.metatype) && name !== 'ModuleRef')
    .map((each) => `${nameOf(each)} (also listed by ${each.host!.name})`);
  return [...new Set([...found, ...copies])];
}
