import { Inject, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { isLocalRequest } from '../call/context/local-request.js';
import { throwIfAny } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { routeKey } from '../contract/path-template.js';
import { processWide } from '../contract/process-wide.js';
import { servedBy } from '../contract/served.js';
import { logger } from '../log/logger.js';
import { whenAdapterIsSet } from '../nest/adapter/adapter-host.js';
import { hideInternalRoutes, unknownRoute } from '../nest/router/hidden-routes.js';
import {
  SECRET_VARIABLE,
  secretFromEnvironment,
  secretVariableProblems,
  type Secret,
} from '../options/secret-options.js';
import { SIGNATURE_HEADER } from '../protocol/headers.js';
import { verify } from '../protocol/signature.js';
import { moduleOptionsOf } from './module-options.token.js';

interface Request {
  readonly method: string;
  readonly originalUrl: string;
  readonly headers: Readonly<Record<string, unknown>>;
}

interface Secrets {
  readonly secret?: Secret;
  readonly services?: Readonly<Record<string, { readonly secret?: Secret } | undefined>>;
}

const REASONS = {
  unset: `this app has no secret to check it with; set the option "secret", or ${SECRET_VARIABLE}`,
  expired: 'its signature is more than two minutes old or early; check the clocks',
  wrong: 'its signature does not fit; give both services the same secret and contract',
};

/** One app's judge of who may call its internal routes. */
class Door {
  readonly #secrets = new Map<string, readonly string[]>();
  readonly #said = new Set<string>();

  constructor(private readonly modules: ModulesContainer) {}

  admits(request: Request, { service, paths, label }: MethodDescriptor): boolean {
    if (isLocalRequest(request)) return true;
    const signature = request.headers[SIGNATURE_HEADER];
    if (typeof signature !== 'string') return false;
    const secrets = this.#secretsOf(service);
    const signed = {
      service,
      verb: request.method,
      route: routeKey(paths),
      url: request.originalUrl,
    };
    const verdict = secrets.length > 0 ? verify(secrets, signature, signed) : 'unset';
    if (verdict === 'valid') return true;
    // The caller learns nothing from a 404, so the operator is told here.
    const line = `${label}: a call was refused, because ${REASONS[verdict]}`;
    if (!this.#said.has(line)) logger.warn(line);
    this.#said.add(line);
    return false;
  }

  #secretsOf(service: string): readonly string[] {
    if (!this.#secrets.has(service)) {
      const { secret, services } = (moduleOptionsOf(this.modules)?.instance ?? {}) as Secrets;
      const variable = secretVariableProblems().length > 0 ? [] : secretFromEnvironment();
      this.#secrets.set(service, [services?.[service]?.secret ?? variable ?? secret ?? []].flat());
    }
    return this.#secrets.get(service)!;
  }
}

const doors = processWide('doors.1', () => new WeakMap<ModulesContainer, Door>());

/** Whether the app would serve the request, were it for this method. */
export const admits = (
  modules: ModulesContainer,
  request: Request,
  method: MethodDescriptor,
): boolean => !method.internal || doors.get(modules)?.admits(request, method) === true;

/** The router keeps outsiders away. The guard has it do so, and refuses any that get past it. */
export class InternalGuard implements CanActivate {
  readonly door: Door;

  constructor(host: HttpAdapterHost, modules: ModulesContainer) {
    const known = doors.get(modules);
    const door = (this.door = known ?? new Door(modules));
    if (known) return;
    doors.set(modules, door);
    throwIfAny(secretVariableProblems());
    whenAdapterIsSet(host, (adapter) =>
      hideInternalRoutes(adapter, (request, method) => door.admits(request as Request, method)),
    );
  }

  canActivate(context: ExecutionContext): boolean {
    if (context.getType() !== 'http') return true;
    const request = context.getArgByIndex<Request>(0);
    const method = servedBy(context.getHandler())?.method;
    if (method ? this.door.admits(request, method) : isLocalRequest(request)) return true;
    throw unknownRoute(request);
  }
}
Inject(HttpAdapterHost)(InternalGuard, undefined, 0);
Inject(ModulesContainer)(InternalGuard, undefined, 1);
