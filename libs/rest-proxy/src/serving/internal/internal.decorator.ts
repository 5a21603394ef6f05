import { Dependencies, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { isLocalRequest } from '../../call/context/local-request.js';
import { throwIfAny } from '../../contract/config.error.js';
import { NEST, OURS, read } from '../../contract/metadata.js';
import { whenAdapterIsSet } from '../../nest/adapter/adapter-host.js';
import { unknownRoute } from '../../nest/router/route-hooks.js';
import { secretVariableProblems } from '../../options/secret-options.js';
import { union } from '../adopt/merge-metadata.js';
import { hideInternalRoutes } from './hidden-routes.js';
import { internalMethodOf, markPlainHandlers } from './internal-methods.js';
import { Verifier, verifiers, type Request } from './verifier.js';

/**
 * Makes a contract's method, or all of them, a route that only the system's own services can call.
 * Local calls pass, and remote ones are signed with the option `secret`. Anybody else gets the 404
 * of an unknown route, and the served Swagger document leaves it out.
 */
export function Internal(): MethodDecorator & ClassDecorator {
  return (target: object, _key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const owner: object = descriptor?.value ?? target;
    const guards = read<unknown[]>(NEST.guards, owner);
    Reflect.defineMetadata(OURS.internal, true, owner);
    Reflect.defineMetadata(NEST.guards, union<unknown>([InternalGuard], guards), owner);
    const [hidden, value] = descriptor ? ['Endpoint', { disable: true }] : ['Controller', [true]];
    Reflect.defineMetadata(`swagger/apiExclude${hidden}`, value, owner);
  };
}

/** Sets up the router's check of internal routes, and refuses any outsider that gets past that. */
class InternalGuard implements CanActivate {
  readonly verifier: Verifier;

  constructor(host: HttpAdapterHost, modules: ModulesContainer, config: ApplicationConfig) {
    const known = verifiers.get(modules);
    const verifier = (this.verifier = known ?? new Verifier(modules));
    if (known) return;
    verifiers.set(modules, verifier);
    throwIfAny(secretVariableProblems());
    markPlainHandlers(modules);
    whenAdapterIsSet(host, (adapter) => hideInternalRoutes(adapter, config, verifier));
  }

  canActivate(context: ExecutionContext): boolean {
    if (context.getType() !== 'http') return true;
    const request = context.getArgByIndex<Request>(0);
    const method = internalMethodOf(context.getHandler());
    if (method ? this.verifier.admits(request, method) : isLocalRequest(request)) return true;
    throw unknownRoute(request);
  }
}
Dependencies(HttpAdapterHost, ModulesContainer, ApplicationConfig)(InternalGuard);
