// The classes that are marked with `@Proxyable`: contracts, modules and providers.
import type { Settings } from '../options/settings.js';
import type { Contract } from './descriptor.js';
import { methodsOf, NEST, OURS, read, readOwn } from './metadata.js';
import { processWide } from './process-wide.js';
import { isStub } from './remote.js';

/** What `@Proxyable` was given. */
interface ContractMark {
  readonly service: unknown;
  readonly asIs?: boolean;
  readonly options: Settings | undefined;
}

const loaded = processWide('contracts', () => new Set<Contract>());

export function register(contract: Contract, mark: ContractMark): void {
  Reflect.defineMetadata(OURS.contract, mark, contract);
  loaded.add(contract);
}

/** Every `@Proxyable` class that has been imported so far. */
export const loadedMarks = (): Contract[] => [...loaded];

export const loadedContracts = (): Contract[] => loadedMarks().filter(isContract);

/** Whether any module or provider that has been imported is marked. */
export const hasServiceMarks = (): boolean => !loadedMarks().every(isContract);

/** The marked providers, and any marked module that lists nothing and so looks like one. */
export const loadedProviders = (): Contract[] =>
  loadedMarks().filter((type) => !isContract(type) && !isModule(type));

export const markOf = (type: object): ContractMark | undefined => readOwn(OURS.contract, type);

const isModule = (type: object): boolean =>
  ['imports', 'providers', 'controllers', 'exports'].some((key) => readOwn(key, type));

const hasRoutes = (type: Function): boolean =>
  read(NEST.controller, type) !== undefined ||
  [...methodsOf(type.prototype).values()]
    .flat()
    .some((method) => read(NEST.verb, method) !== undefined || isStub(method));

/** A marked class with routes. Any other marked class is a module or a provider. */
export const isContract = (value: unknown): value is Contract =>
  typeof value === 'function' && markOf(value) !== undefined && hasRoutes(value);

export const isModuleOrProvider = (type: Function): boolean =>
  (isModule(type) || readOwn(NEST.injectable, type) !== undefined) && !hasRoutes(type);

/** The marked provider that a class is, extends or names in `@Implements`. */
export function providerMarkOn(type: unknown): Function | undefined {
  for (let own = type; typeof own === 'function'; own = Object.getPrototypeOf(own)) {
    const marked = readOwn<Function>(OURS.implements, own) ?? own;
    if (markOf(marked))
      return hasRoutes(type as Function) || isContract(marked) ? undefined : marked;
  }
  return undefined;
}

/** The contract that a class implements: by `@Implements`, by being it, or by extending it. */
export function contractOf(type: unknown): Contract | undefined {
  for (let own = type; typeof own === 'function'; own = Object.getPrototypeOf(own)) {
    const declared = readOwn<Contract>(OURS.implements, own);
    if (declared) return providerMarkOn(declared) ? undefined : declared;
    // A class that extends an `asIs` controller under a path of its own is a separate controller.
    const apart =
      own !== type && markOf(own)?.asIs && readOwn(NEST.path, type as object) !== undefined;
    if (isContract(own)) return apart ? undefined : own;
  }
  return undefined;
}

/** The service that a class's mark names, or else the class's own name. */
export const serviceOf = (type: Function): string => String(markOf(type)?.service ?? type.name);
