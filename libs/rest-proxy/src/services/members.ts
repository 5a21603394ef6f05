// Which methods of a provider cross, that is, can be called from another process.
import { isHook, type Method, methodsOf, NEST, OURS, read } from '../contract/metadata.js';

/** The methods that callers see, inherited ones included. */
export const functionsOf = (members: object): Map<string, Method> =>
  new Map(
    [...methodsOf(members)]
      .filter(([name]) => !isHook(name))
      .map(([name, [definition]]) => [name, definition!]),
  );

/** How TypeScript, SWC, Babel and esbuild write an `async` method for ES2016 or older. */
const COMPILED_ASYNC =
  /\breturn (?:\(0, *)?(?:\w+\.)?(?:__awaiter|__async|_async_to_generator|_asyncToGenerator)\b/;

/** Whether a method was written with `async`. For an older target, only its source shows that. */
export function isAsync(method: unknown): boolean {
  if (typeof method !== 'function') return false;
  if (Reflect.get(method, Symbol.toStringTag) === 'AsyncFunction') return true;
  const [before, after] = Function.prototype.toString.call(method).split(COMPILED_ASYNC);
  // Deeper in, it belongs to a function inside the method.
  return after !== undefined && before!.split('{').length - before!.split('}').length === 1;
}

/**
 * Whether a method is known to return a promise. A decorator may hide that it is `async`, but then
 * the compiler has recorded its result type.
 */
export function crosses(members: object, name: string, method: Method): boolean {
  if (isAsync(method)) return true;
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
