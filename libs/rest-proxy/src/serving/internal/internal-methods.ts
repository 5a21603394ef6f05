// Finds the `@Internal()` method behind a route's handler.
import type { ModulesContainer } from '@nestjs/core';
import { describe } from '../../contract/compile.js';
import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import {
  define,
  type Method,
  methodsOf,
  NEST,
  OURS,
  read,
  readOwn,
} from '../../contract/metadata.js';
import { contractOf } from '../../contract/registry.js';
import { servedBy } from '../../contract/served.js';

/** Holds the descriptor of an internal route that belongs to no contract, or that a client cannot call. */
const PLAIN_METHOD = 'rest-proxy:internal-method';

export function internalMethodOf(handler: object): MethodDescriptor | undefined {
  const method = readOwn<MethodDescriptor>(PLAIN_METHOD, handler) ?? servedBy(handler)?.method;
  return method?.internal ? method : undefined;
}

export const controllersOf = (modules: ModulesContainer): Contract[] =>
  [...modules.values()]
    .flatMap(({ controllers }) => [...controllers.values()])
    .flatMap(({ metatype }) => (metatype?.prototype ? [metatype as Contract] : []));

/** The controller that serves an internal method. */
export const controllerOf = (
  modules: ModulesContainer,
  method: MethodDescriptor,
): Contract | undefined =>
  controllersOf(modules).find((type) => {
    const handler = methodsOf(type.prototype).get(method.name)?.[0];
    return handler && internalMethodOf(handler) === method;
  });

/** A function of the class's own, since a public controller may inherit the same method. */
function copyOf(original: Method): Method {
  function copy(this: unknown, ...args: unknown[]): unknown {
    return original.apply(this, args);
  }
  for (const key of Reflect.getMetadataKeys(original))
    Reflect.defineMetadata(key, read(key, original), copy);
  return Object.defineProperty(copy, 'name', { value: original.name });
}

/**
 * Marks the handlers of the internal routes that `adopt` leaves as they are. The router is given a
 * handler and not its class, so it could not hide those otherwise.
 */
export function markPlainHandlers(modules: ModulesContainer): void {
  for (const type of controllersOf(modules)) {
    const handlers = [...methodsOf(type.prototype)]
      .map(([name, [handler]]) => [name, handler!] as const)
      .filter(([, handler]) => read(NEST.verb, handler) !== undefined);
    const targets = [type, ...handlers.map(([, handler]) => handler)];
    if (!targets.some((target) => read(OURS.internal, target))) continue;
    const contract = contractOf(type);
    const adopted = contract ? describe(contract).methods : [];
    for (const [name, handler] of handlers) {
      if (adopted.some((each) => each.name === name && !(each.problem && type === contract)))
        continue;
      const method = describe(type).methods.find((each) => each.name === name);
      if (internalMethodOf(handler) === method) continue;
      // Public ones too, if inherited: routes are mounted in the order of the class's own methods.
      const value = method?.internal ? copyOf(handler) : handler;
      if (method?.internal) Reflect.defineMetadata(PLAIN_METHOD, method, value);
      define(type.prototype, name, value);
    }
  }
}
