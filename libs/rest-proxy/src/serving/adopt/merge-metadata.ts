import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import {
  ENHANCER_KEYS,
  enhancersOn,
  methodsOf,
  NEST,
  OURS,
  read,
  readOwn,
  type Method,
} from '../../contract/metadata.js';

/** What describes a class itself, and so never passes from a contract to its implementation. */
const PRIVATE = /^(design|self|optional):|^__injectable__$/;

const ADDITIVE: readonly string[] = [...ENHANCER_KEYS, NEST.headers];

export const union = <T>(...lists: (readonly T[] | undefined)[]): T[] => [
  ...new Set(lists.flatMap((list) => list ?? [])),
];

function combine(key: string, declared: unknown, own: unknown): unknown {
  if (declared === undefined || own === undefined) return own ?? declared;
  const swagger = key.startsWith('swagger/');
  if (Array.isArray(declared) && Array.isArray(own)) {
    return swagger || ADDITIVE.includes(key) ? union(declared, own) : own;
  }
  const objects = typeof declared === 'object' && typeof own === 'object';
  return swagger && objects ? { ...declared, ...own } : own;
}

/**
 * Gives `target` the decorators of both sides. Guards, pipes, interceptors, filters, headers and
 * Swagger's lists add up; for anything else the implementation's own value wins.
 */
export function mergeMetadata(declared: object, own: object, target: object): void {
  for (const key of union<string>(
    Reflect.getMetadataKeys(declared),
    Reflect.getMetadataKeys(own),
  )) {
    const name = String(key);
    if (name === OURS.contract || PRIVATE.test(name)) continue;
    Reflect.defineMetadata(key, combine(name, read(key, declared), read(key, own)), target);
  }
}

/**
 * Every definition whose decorators count, the most basic first. An override keeps the route of
 * the method that it overrides, so it must keep that method's guards too.
 */
export function overrideChain(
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
export function hiddenEnhancers(type: Contract, chain: readonly Method[]): string[] {
  if (readOwn(OURS.implements, type)) return [];
  const outermost = [...methodsOf(type.prototype).values()].map(([definition]) => definition!);
  const seen = [type, ...outermost].flatMap(enhancersOn);
  return union(chain.flatMap(enhancersOn)).flatMap((enhancer) =>
    typeof enhancer === 'function' && !seen.includes(enhancer) ? [enhancer.name] : [],
  );
}
