import type { ModulesContainer } from '@nestjs/core';
import { isLocalRequest } from '../../call/context/local-request.js';
import { throwIfAny } from '../../contract/config.error.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { processWide } from '../../contract/process-wide.js';
import { contractOf, markOf } from '../../contract/registry.js';
import { signedRouteOf, type Params } from '../../contract/signed-path.js';
import { warnOnce } from '../../log/logger.js';
import {
  checkSecret,
  SECRET_VARIABLE,
  secretFromEnvironment,
  secretVariableProblems,
  type Secret,
} from '../../options/secret-options.js';
import { SIGNATURE_HEADER } from '../../protocol/headers.js';
import { verify } from '../../protocol/signature.js';
import { controllerOf, internalMethodOf } from './internal-methods.js';
import { moduleOptionsOf } from '../module-options.token.js';

export interface Request {
  readonly method: string;
  readonly originalUrl: string;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly params?: Params;
}

/** A route that only some requests may reach. */
export interface HiddenRoute {
  readonly controller: object;
  admits(request: Request): boolean;
}

/** One level of the module's options, as far as it bears on the secret. */
interface Level {
  readonly secret?: Secret;
  readonly services?: Readonly<Record<string, Level | undefined>>;
  readonly methods?: Readonly<Record<string, Level | undefined>>;
}

const REASONS = {
  unset: `this app has no secret to check it with; set the option "secret", or ${SECRET_VARIABLE}`,
  expired: 'its signature is more than two minutes old or early; check the clocks',
  wrong: 'its signature does not fit; give both services the same secret and contract',
  partial:
    'its signature does not cover all the values in its path; upgrade nestjs-rest-proxy in the caller',
};

/** Decides who may call one app's internal routes. */
export class Verifier {
  readonly #secrets = new Map<MethodDescriptor, readonly string[]>();
  /** The requests that the router has let in. A slow upload's signature may expire before the guard runs. */
  readonly #admitted = new WeakMap<object, MethodDescriptor>();

  constructor(private readonly modules: ModulesContainer) {}

  admits(request: Request, method: MethodDescriptor): boolean {
    if (isLocalRequest(request) || this.#admitted.get(request) === method) return true;
    const { method: verb, headers, originalUrl: url, params } = request;
    const signature = headers[SIGNATURE_HEADER];
    if (typeof signature !== 'string') return false;
    const secrets = this.#secretsOf(method);
    const route = signedRouteOf(method.paths);
    const { service, label } = method;
    const signed = { service, verb, route: route.key, segments: route.segmentsOf(url) };
    const result =
      secrets.length > 0
        ? verify(secrets, signature, signed, (count) => route.isCovered(url, count, params))
        : 'unset';
    if (result === 'valid') this.#admitted.set(request, method);
    // The caller learns nothing from a 404, so the operator is told here.
    else warnOnce(this, `${label}: a call was refused, because ${REASONS[result]}`);
    return result === 'valid';
  }

  routeOf(handler: object): HiddenRoute | undefined {
    const method = internalMethodOf(handler);
    if (!method) return undefined;
    // An app that only implements contracts checks their options nowhere else.
    const declared = this.#declaredSecret(method);
    if (declared !== undefined) throwIfAny(checkSecret(declared, `${method.label}: secret`));
    const controller = controllerOf(this.modules, method) ?? {};
    return { controller, admits: (request) => this.admits(request, method) };
  }

  #declaredSecret(method: MethodDescriptor): Secret | undefined {
    const contract = contractOf(controllerOf(this.modules, method));
    return method.options?.secret ?? (contract && markOf(contract)?.options?.secret);
  }

  /** The levels outrank each other as they do for a caller. */
  #secretsOf(method: MethodDescriptor): readonly string[] {
    if (!this.#secrets.has(method)) {
      const module = (moduleOptionsOf(this.modules)?.instance ?? {}) as Level;
      const service = module.services?.[method.service];
      const secret =
        service?.methods?.[method.label]?.secret ??
        this.#declaredSecret(method) ??
        service?.secret ??
        (secretVariableProblems().length > 0 ? [] : secretFromEnvironment()) ??
        module.secret;
      this.#secrets.set(method, [secret ?? []].flat());
    }
    return this.#secrets.get(method)!;
  }
}

/** The key is that of earlier releases, with which a process may share it. */
export const verifiers = processWide('doors.1', () => new WeakMap<ModulesContainer, Verifier>());

/** Whether the app would serve the request, were it for this method. */
export const admits = (
  modules: ModulesContainer,
  request: Request,
  method: MethodDescriptor,
): boolean => !method.internal || verifiers.get(modules)?.admits(request, method) === true;
