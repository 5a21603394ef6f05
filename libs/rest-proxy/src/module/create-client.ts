import type { Type } from '@nestjs/common';
import { needContext } from '../call/context/call-context.js';
import { ClientRuntime } from '../call/runtime.js';
import { newClient } from '../client/client.js';
import { describe } from '../contract/compile.js';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import type { Contract, ContractDescriptor } from '../contract/descriptor.js';
import { axiosTransport } from '../remote/axios.transport.js';
import { bindRemote } from './bind-remote.js';
import { variableOf } from './environment.js';
import { checkMethodNames, checkServiceOptions, type ServiceOptions } from './module-options.js';
import { Plan } from './plan.js';

/** @internal Describes the class, and throws if it or the options given for its client are wrong. */
export function describeForClient(
  caller: string,
  contract: Contract,
  options: ServiceOptions,
): ContractDescriptor {
  if (typeof contract !== 'function') {
    throw new RestProxyConfigError([
      `${caller} takes a contract class; look for a circular import`,
    ]);
  }
  const descriptor = describe(contract);
  const problems = checkServiceOptions(options, '');
  if (problems.length === 0)
    problems.push(...checkMethodNames(Object.keys(options.methods ?? {}), [descriptor], ''));
  if (descriptor.methods.length === 0)
    problems.push('it has no routes; give its methods @Get(), @Post() and so on');
  if (problems.length > 0) {
    const named = problems.map((problem) => `${caller}(${descriptor.name}): ${problem}`);
    throwIfAny([...descriptor.problems, ...named]);
  }
  return descriptor;
}

function withoutInjection(): <T>(type: Type<T>) => Promise<T> {
  const instances = new Map<Type, unknown>();
  return async <T>(type: Type<T>) => {
    if (type.length > 0) {
      throw new RestProxyConfigError([
        `${type.name} has dependencies, and createClient has no Nest app to inject them; pass an instance`,
      ]);
    }
    if (!instances.has(type)) instances.set(type, new type());
    return instances.get(type) as T;
  };
}

/**
 * A remote client for any controller-shaped class, with no Nest app: for scripts and tests. Its
 * idle sockets keep no process alive.
 *
 * @example
 * ```ts
 * const projects = createClient(ProjectApi, { url: 'http://localhost:8082' });
 * ```
 */
export function createClient<T extends object>(
  contract: Contract<T>,
  options: ServiceOptions = {},
): T {
  const descriptor = describeForClient('createClient', contract, options);
  const { name, service, methods } = descriptor;
  const plan = new Plan({ descriptor, own: { ...options, placement: 'remote' } });
  throwIfAny(plan.declarationProblems());
  const runtime = new ClientRuntime(withoutInjection(), axiosTransport);
  const decide = (...args: Parameters<Plan['decide']>): Parameters<typeof bindRemote>[2] => {
    const decision = plan.decide(...args);
    if (decision.options.mount) {
      throw new RestProxyConfigError([
        `createClient(${name}): mount: 'inherit' needs an app to inherit from; set mount: false, ` +
          'with globalPrefix and versioning',
      ]);
    }
    if (decision.placement === 'remote') return decision;
    const { url, transport } = decision.options;
    throw new RestProxyConfigError([
      decision.placement === 'unresolved' && (url ?? transport?.defaultUrl)
        ? decision.problem
        : `createClient(${name}): it has no URL; pass { url: 'http://host:port' }, or set ${variableOf(service, 'URL')}`,
    ]);
  };
  for (const method of methods) decide(method);
  needContext();
  return newClient({
    descriptor,
    runtime,
    bind: (method, levels) => bindRemote(service, method, decide(method, levels), runtime),
  });
}
