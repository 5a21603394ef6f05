import { describe } from '../../contract/compile.js';
import { RestProxyConfigError, throwIfAny } from '../../contract/config.error.js';
import type { Contract, ContractDescriptor } from '../../contract/descriptor.js';
import { define, type Method, NEST } from '../../contract/metadata.js';
import { hasDependencies, noResponse, otherMethodsOf } from '../client.js';

/** The client of each of these contracts, as a `Facade`'s constructor takes them. */
export type Clients<C extends readonly Contract[]> = {
  -readonly [K in keyof C]: C[K] extends Contract<infer T> ? T : never;
};

/** The type that has the members of all these. A `Facade` is one of its clients. */
export type AllOf<T> = T extends [infer First, ...infer Rest] ? First & AllOf<Rest> : unknown;

/**
 * What `Facade()` returns: a class that takes one client for each contract, and has the methods of
 * them all.
 */
export type FacadeClass<C extends readonly Contract[]> = new (
  ...clients: Clients<C>
) => AllOf<Clients<C>>;

const PARTS = Symbol.for('nestjs-rest-proxy.facade');
const PASSES_THROUGH = Symbol.for('nestjs-rest-proxy.passes-through');

interface Holder {
  readonly [PARTS]: {
    readonly clients: readonly Record<string, Method>[];
    /** Nest's `instrument` option hands out a wrapper, whose methods ignore their `this`. */
    readonly unwrapped: object;
  };
}

function methodsFor(descriptor: ContractDescriptor, index: number): [string, Method][] {
  const routes = descriptor.methods.map(({ name }): [string, Method] => {
    function route(this: unknown, ...args: unknown[]): unknown {
      return (this as Holder)[PARTS].clients[index]![name]!(...args);
    }
    return [name, Object.assign(route, { [PASSES_THROUGH]: true })];
  });
  // Methods that are not routes run on the facade, so that they call its overrides.
  const others = hasDependencies(descriptor) ? [] : otherMethodsOf(descriptor);
  return routes.concat(
    others.map(([name, definition]) => [
      name,
      function (this: unknown, ...args: unknown[]): unknown {
        return definition.apply(this, args);
      },
    ]),
  );
}

/**
 * A base class whose methods pass through to the contracts' clients. Extend it to join several
 * contracts, or to override some methods of one. Nest injects the clients.
 */
export function Facade<const C extends readonly [Contract, ...Contract[]]>(
  ...contracts: C
): FacadeClass<C> {
  if (contracts.length === 0 || contracts.some((contract) => typeof contract !== 'function')) {
    throw new RestProxyConfigError(['Facade() takes contract classes; look for a circular import']);
  }
  const descriptors = contracts.map((contract) => describe(contract));
  const names = descriptors.map(({ name }) => name).join(', ');

  class Joined {
    constructor(...clients: unknown[]) {
      if (contracts.some((_contract, index) => Object(clients[index]) !== clients[index])) {
        throw new RestProxyConfigError([
          `${new.target.name}: it needs a client for each of ${names}; pass them, in that order, ` +
            'to its constructor or to super()',
        ]);
      }
      const value = { clients, unwrapped: this };
      Object.defineProperty(this, PARTS, { value, configurable: true });
    }
  }
  Object.defineProperty(Joined, 'name', { value: `Facade(${names})` });
  Reflect.defineMetadata(NEST.parameterTypes, [...contracts], Joined);

  const owners = new Map<string, string>();
  const clashes: string[] = [];
  descriptors.forEach((descriptor, index) => {
    for (const [name, value] of methodsFor(descriptor, index)) {
      const owner = owners.get(name);
      if (owner) {
        clashes.push(
          `${Joined.name}: ${owner} and ${descriptor.name} both have a method "${name}"; rename ` +
            'one, or inject that contract on its own',
        );
      }
      owners.set(name, descriptor.name);
      define(Joined.prototype, name, value);
    }
  });
  throwIfAny(clashes);
  return Joined as unknown as FacadeClass<C>;
}

/**
 * @internal The facade over other clients, or nothing if it is not one. It shares its fields with
 * the original.
 * @param routesOnly Refuse the facade's own methods, which expect results and not responses.
 */
export function derivedFacade<T extends object>(
  facade: T,
  derive: (client: object) => object,
  routesOnly = false,
): T | undefined {
  const parts = (facade as Partial<Holder> | undefined)?.[PARTS];
  if (!parts) return undefined;
  const derived = { ...parts, clients: parts.clients.map((part) => derive(part)) };
  return new Proxy(parts.unwrapped as T, {
    get(target, key, receiver) {
      if (key === PARTS) return derived;
      const value: unknown = Reflect.get(target, key, receiver);
      const isCustom = typeof value === 'function' && !(PASSES_THROUGH in value);
      if (!routesOnly || !isCustom || key in Object.prototype) return value;
      return () => {
        throw noResponse(`${facade.constructor.name}.${String(key)}`);
      };
    },
  });
}
