import { methodsOf, NEST, OURS, read, type Method } from '../contract/metadata.js';

/** Nest calls these on every provider, and `await` looks for `then`. A client has none of them. */
export const isHook = (name: string): boolean =>
  /^(onModule(Init|Destroy)|(on|before)Application(Bootstrap|Shutdown)|then)$/.test(name);

/** The methods that callers see, inherited ones included. */
export const functionsOf = (members: object): Map<string, Method> =>
  new Map(
    [...methodsOf(members)]
      .filter(([name]) => !isHook(name))
      .map(([name, [definition]]) => [name, definition!]),
  );

/**
 * Whether a method is known to return a promise. A decorator may hide that it is `async`, but then
 * the compiler has recorded its result type.
 */
export function crosses(members: object, name: string, method: Method): boolean {
  if (Reflect.get(method, Symbol.toStringTag) === 'AsyncFunction') return true;
  if (read(OURS.options, method) !== undefined) return true;
  return read<Function>(NEST.returnType, members, name)?.name === 'Promise';
}

export const hasCrossingMethod = (members: object): boolean =>
  [...functionsOf(members)].some(([name, method]) => crosses(members, name, method));

/** The same, asked of an instance whose class was not known beforehand. */
export function crossesOn(instance: object, name: string): boolean {
  const method = functionsOf(instance).get(name);
  return method !== undefined && crosses(instance, name, method);
}
