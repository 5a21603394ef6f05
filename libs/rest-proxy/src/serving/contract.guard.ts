import { Dependencies, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { methodEnhancersOf, NEST, read } from '../contract/metadata.js';
import { processWide } from '../contract/process-wide.js';
import { contractOf } from '../contract/registry.js';
import { servedBy } from '../contract/served.js';
import { whenAdapterIsSet } from '../nest/adapter/adapter-host.js';
import { enhancersAround } from '../nest/container/enhancer-instances.js';
import { leadGlobalInterceptors, noteLines } from '../nest/patches/lines-outermost.js';
import { requirePart } from '../nest/patches/wrap-method.js';
import { prepareAdapterOf } from '../nest/adapter/prepare-adapter.js';
import { adopt } from './adopt/adopt.js';
import { union } from './adopt/merge-metadata.js';
import { controllersOf } from './internal/internal-methods.js';
import { moduleOptionsOf } from './module-options.token.js';
import { requestPreparer, type Prepare } from './chain.js';
import { answerSupportChecks } from './keep-types/serve-types.js';

const visited = processWide('apps', () => new WeakSet<ModulesContainer>());

/**
 * Refuses nobody. It is a guard because Nest creates a controller's guards at boot and runs them
 * before all else, so a service can implement a contract without importing any module.
 */
class ContractGuard implements CanActivate {
  private readonly routes = new Map<object, Prepare | undefined>();

  constructor(
    host: HttpAdapterHost,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    prepareAdapterOf(host);
    leadGlobalInterceptors(config);
    if (visited.has(modules)) return;
    visited.add(modules);
    const served = controllersOf(modules).flatMap((type) => {
      const contract = contractOf(type);
      return contract ? [{ type, contract }] : [];
    });
    const contracts = served.map(({ contract }) => contract);
    whenAdapterIsSet(host, (adapter) => answerSupportChecks(adapter, modules, contracts));
    // `RestProxyModule` reports these problems together with its own.
    if (!moduleOptionsOf(modules))
      throwIfAny(served.flatMap(({ type, contract }) => adopt(type, contract)));
  }

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    if (context.getType() !== 'http') return true;
    const handler = context.getHandler();
    if (!this.routes.has(handler)) {
      const served = servedBy(handler);
      const around =
        served && enhancersAround(context, served.method.name, this.config, this.modules);
      this.routes.set(handler, around && requestPreparer(served, context.getClass(), around));
    }
    return this.routes.get(handler)?.(context) ?? true;
  }
}
Dependencies(HttpAdapterHost, ModulesContainer, ApplicationConfig)(ContractGuard);

export function guardContract(type: Contract): void {
  for (const [name, key] of Object.entries(NEST))
    requirePart(key, `Nest's metadata key for ${name}`);
  noteLines(type);
  const guards = read<unknown[]>(NEST.guards, type) ?? [];
  Reflect.defineMetadata(NEST.guards, union<unknown>([ContractGuard], guards), type);
}

const ENHANCER_HOLDER = 'restProxyEnhancers';

/**
 * Nest creates only the enhancers that it sees on a controller's own methods, and silently skips
 * the rest. An override in a subclass would hide those of the contract, so they are all listed on
 * one extra method, which is not a route and is never overridden.
 */
export function revealEnhancers(contract: Contract): void {
  const classes = union(methodEnhancersOf(contract)).filter((item) => typeof item === 'function');
  if (classes.length === 0) return;
  const holder = (): void => {};
  Reflect.defineMetadata(NEST.guards, classes, holder);
  Object.defineProperty(contract.prototype, ENHANCER_HOLDER, {
    value: holder,
    configurable: true,
  });
}
