import { Inject, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { methodEnhancersOf, NEST, read } from '../contract/metadata.js';
import { processWide } from '../contract/process-wide.js';
import { contractOf } from '../contract/registry.js';
import { servedBy } from '../contract/served.js';
import { CONTRACT_RESPONSE, prepareAdapterOf } from '../nest/prepare-adapter.js';
import { adopt } from './adopt.js';
import type { TextRequest } from './coerce-arguments.js';
import { union } from './merge-metadata.js';
import { normaliseRequest } from './normalise-request.js';
import { announceLines } from './serve-lines.js';

/** A provider of `RestProxyModule`, which reports these problems together with its own. */
export const MODULE_OPTIONS: unique symbol = Symbol.for('nestjs-rest-proxy.options');

const visited = processWide('apps', () => new WeakSet<ModulesContainer>());

/**
 * Refuses nobody. It is a guard because Nest creates a controller's guards at boot and runs them
 * before all else, so a service can implement a contract without importing any module.
 */
class ContractGuard implements CanActivate {
  private readonly methods = new Map<object, MethodDescriptor | undefined>();

  constructor(host: HttpAdapterHost, modules: ModulesContainer) {
    prepareAdapterOf(host);
    if (visited.has(modules)) return;
    visited.add(modules);
    const all = [...modules.values()];
    if (all.some(({ providers }) => providers.has(MODULE_OPTIONS))) return;
    throwIfAny(
      all
        .flatMap(({ controllers }) => [...controllers.values()])
        .flatMap(({ metatype }) => {
          const contract = contractOf(metatype);
          return contract ? adopt(metatype as Contract, contract) : [];
        }),
    );
  }

  canActivate(context: ExecutionContext): boolean {
    const handler = context.getHandler();
    if (!this.methods.has(handler)) this.methods.set(handler, servedBy(handler)?.method);
    const method = this.methods.get(handler);
    if (method && context.getType() === 'http') {
      context.getArgByIndex<Record<symbol, boolean>>(1)[CONTRACT_RESPONSE] = true;
      normaliseRequest(context.getArgByIndex<TextRequest>(0), method);
    }
    return true;
  }
}
Inject(HttpAdapterHost)(ContractGuard, undefined, 0);
Inject(ModulesContainer)(ContractGuard, undefined, 1);

export function guardContract(type: Contract): void {
  announceLines(type);
  const guards = read<unknown[]>(NEST.guards, type) ?? [];
  Reflect.defineMetadata(NEST.guards, union<unknown>([ContractGuard], guards), type);
}

export const ENHANCER_CARRIER = 'restProxyEnhancers';

/**
 * Nest creates only the enhancers that it sees on a controller's own methods, and silently skips
 * the rest. A subclass's override would hide the contract's, so a method that is no route and is
 * never overridden names them all.
 */
export function revealEnhancers(contract: Contract): void {
  const classes = union(methodEnhancersOf(contract)).filter((item) => typeof item === 'function');
  if (classes.length === 0) return;
  const carrier = (): void => {};
  Reflect.defineMetadata(NEST.guards, classes, carrier);
  Object.defineProperty(contract.prototype, ENHANCER_CARRIER, {
    value: carrier,
    configurable: true,
  });
}
