import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import {
  enhancersOn,
  methodsOf,
  NEST,
  OURS,
  read,
  readOwn,
  type Method,
} from '../../contract/metadata.js';
import { union } from './merge-metadata.js';

/**
 * Every definition whose decorators count, the most basic first. An override keeps the route of
 * the method that it overrides, so it must keep that method's guards too.
 */
export function lineageOf(
  contract: Contract,
  method: MethodDescriptor,
  own: readonly Method[],
): Method[] {
  const declared = methodsOf(contract.prototype).get(method.name) ?? [];
  const routed = declared.findIndex((each) => read(NEST.verb, each) !== undefined);
  return union(
    [method.declaration],
    declared.slice(0, routed + 1).toReversed(),
    own.filter((each) => !declared.includes(each)).toReversed(),
  );
}

/**
 * The guards and the like that only overridden methods name. Nest never creates these, and would
 * skip them. `@Implements` shows them to Nest in time; at boot it is too late.
 */
export function hiddenEnhancers(type: Contract, lineage: readonly Method[]): string[] {
  if (readOwn(OURS.implements, type)) return [];
  const outermost = [...methodsOf(type.prototype).values()].map(([definition]) => definition!);
  const seen = [type, ...outermost].flatMap(enhancersOn);
  return union(lineage.flatMap(enhancersOn)).flatMap((enhancer) =>
    typeof enhancer === 'function' && !seen.includes(enhancer) ? [enhancer.name] : [],
  );
}
