import { loadedProviders, markOf, providerMarkOn } from '../contract/registry.js';
import { isOverridden } from '../nest/container/edit-modules.js';
import { stableName } from '../nest/container/module-graph.js';
import type { InstanceWrapper, Module } from '../nest/container/nest-internals.js';
import { attempt } from '../protocol/kind-of.js';
import type { Layout } from './layout.js';

/** Reading a proxy that works only inside a request throws. Nest 11 boots with one as a `useValue`. */
const markOnInstance = ({ instance }: InstanceWrapper): Function | undefined =>
  attempt(() => providerMarkOn(instance?.constructor));

/**
 * Reports each instance of a marked class that a factory or a value provides under another token.
 * The mark shows only once that is built, which is too late to give its callers a client.
 */
export function unreachedMarks(layout: Layout, modules: readonly Module[]): string[] {
  if (loadedProviders().length === 0) return [];
  const reached = new Set<unknown>(layout.callees.map(({ wrapper }) => wrapper?.instance));
  return modules
    .flatMap(({ providers }) => [...providers.values()])
    .filter((each) => (each.inject || !each.metatype) && !layout.serviceOf(each.host!, each))
    .flatMap((wrapper) => {
      const type = markOnInstance(wrapper);
      if (!type || reached.has(wrapper.instance) || isOverridden(wrapper)) return [];
      const problem =
        `${type.name} is marked, but ${wrapper.host!.name} provides it as ` +
        `${stableName(wrapper.token)} from a factory or a value, so it would always be local; write ` +
        `"provide: ${type.name}", and give it the other token with useExisting`;
      if (!markOf(type)!.asIs) return [problem];
      layout.warnings.push(problem);
      return [];
    });
}
