import type { Settings } from '../options/settings.js';
import type { Contract } from './descriptor.js';
import { NEST, OURS, readOwn } from './metadata.js';
import { processWide } from './process-wide.js';

/** What `@Proxyable` was given. */
export interface ContractMark {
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
export const loadedContracts = (): Contract[] => [...loaded];

export const markOf = (type: object): ContractMark | undefined => readOwn(OURS.contract, type);

export const isContract = (value: unknown): value is Contract =>
  typeof value === 'function' && markOf(value) !== undefined;

/** The contract that a class implements: by `@Implements`, by being it, or by extending it. */
export function contractOf(type: unknown): Contract | undefined {
  for (let own = type; typeof own === 'function'; own = Object.getPrototypeOf(own)) {
    const declared = readOwn<Contract>(OURS.implements, own);
    if (declared) return declared;
    // A controller of its own that extends an existing one is not to become its implementation.
    const apart =
      own !== type && markOf(own)?.asIs && readOwn(NEST.path, type as object) !== undefined;
    if (isContract(own)) return apart ? undefined : own;
  }
  return undefined;
}
