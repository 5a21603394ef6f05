import { VersioningType } from '@nestjs/common';
import {
  checkClientOptions,
  mergeOptions,
  type ClientOptions,
  type MergedOptions,
} from '../call/client-options.js';
import { versionOf } from '../call/mount.js';
import { planBatch } from '../client/batch/batch-plan.js';
import type { ContractDescriptor, MethodDescriptor } from '../contract/descriptor.js';
import type { ServiceUrl } from '../options/address-options.js';
import { SECRET_VARIABLE, secretFromEnvironment } from '../options/secret-options.js';
import type { Address } from '../remote/discovery/endpoint.js';
import { overridesOf, variableOf, type Overrides } from './environment.js';
import { serviceOptionsOf, type RestProxyOptions, type ServiceOptions } from './module-options.js';

/** Where one method's calls go, and with which options. */
export type Decision = { readonly options: MergedOptions } & (
  | { readonly placement: 'local' }
  | { readonly placement: 'remote'; readonly address: Address }
  | { readonly placement: 'unresolved'; readonly problem: string }
);

/** The provider that the test kit overrides. In any other app it holds `null`. */
export const REROUTE: unique symbol = Symbol.for('nestjs-rest-proxy.reroute');

/** Lets the test kit change a method's options, after all levels have been merged. */
export type Reroute = (
  options: MergedOptions,
  about: {
    readonly descriptor: ContractDescriptor;
    readonly implemented: boolean;
    readonly baseUrl: ServiceUrl | undefined;
  },
) => MergedOptions;

/** What a `Plan` decides from. A client without an app has only `descriptor` and `own`. */
export interface PlanInput {
  readonly descriptor: ContractDescriptor;
  readonly module?: RestProxyOptions;
  /** The options that this one client was given. */
  readonly own?: ServiceOptions | undefined;
  /** For a provider: the options of the marked module that exports it. */
  readonly outer?: ClientOptions | undefined;
  /** For a provider: whether this app builds it. That has settled its placement. */
  readonly built?: boolean;
  /** For a contract whose controller is in a remote service's module. */
  readonly inModule?: { readonly options: ClientOptions; readonly address: Address | undefined };
  /** For a contract: whether this app has an implementation. */
  readonly implemented?: () => boolean;
  readonly reroute?: Reroute | null | undefined;
  /** The address that `resolveUrl` gives the service, unless it is known to give none. */
  readonly resolved?: () => Address | undefined;
  /** The URL that `ServiceMap.setUrl` has given the service. */
  readonly moved?: () => ServiceUrl | undefined;
}

/** Decides from the configuration where each method's calls go. It connects to nothing. */
export class Plan {
  readonly #environment: Overrides;
  readonly #service: ServiceOptions;
  readonly #secret = secretFromEnvironment();
  readonly #options = new Map<MethodDescriptor, MergedOptions>();

  constructor(private readonly input: PlanInput) {
    this.#environment = overridesOf(input.descriptor.service);
    this.#service = serviceOptionsOf(input.module ?? {}, input.descriptor.service);
  }

  get methods(): readonly MethodDescriptor[] {
    return this.input.descriptor.methods;
  }

  /** The method's options as they were at boot. Several checks need them, so they are merged once. */
  optionsOf(method: MethodDescriptor): MergedOptions {
    if (!this.#options.has(method)) this.#options.set(method, this.decide(method).options);
    return this.#options.get(method)!;
  }

  /** Mistakes in the contract, its decorators' options and its environment variables. */
  declarationProblems(): string[] {
    const { name, options, methods, problems } = this.input.descriptor;
    const check = (given: ClientOptions | undefined, where: string): string[] =>
      given === undefined
        ? []
        : checkClientOptions(given, '').map((problem) => `${where}: ${problem}`);
    return [
      ...problems,
      ...[this.input.outer, options].flatMap((each) => check(each, `${name}: @Proxyable`)),
      ...methods.flatMap((method) => check(method.options, `${method.label}: @CallOptions`)),
      // A provider's `batch` has rules of its own.
      ...(this.input.built === undefined ? methods : []).flatMap(
        (method) => planBatch(this.input.descriptor, method, this.optionsOf(method)).problems,
      ),
      ...this.#environment.problems,
    ];
  }

  decide(method: MethodDescriptor, perCall: readonly ClientOptions[] = []): Decision {
    const { descriptor, module = {}, own, outer, built, inModule, reroute } = this.input;
    const implemented = built ?? this.input.implemented?.() ?? false;
    const { service, name } = descriptor;
    const {
      services: _services,
      baseUrl,
      resolveUrl: _resolveUrl,
      url: defaultUrl,
      ...defaults
    } = module;
    const { url, placement } = this.#environment;
    const configured = `services['${service}']`;
    const levels: [source: string, options: ClientOptions | undefined][] = [
      ['forRoot', defaults],
      ['its module', inModule?.options],
      [SECRET_VARIABLE, { secret: this.#secret }],
      [configured, this.#service],
      ['@Proxyable', outer],
      ['@Proxyable', descriptor.options],
      ['@Redirect', method.redirects ? { maxRedirects: 0 } : undefined],
      ['@CallOptions', method.options],
      [`${configured}.methods`, this.#service.methods?.[method.label]],
      [variableOf(service, 'URL'), { url, placement }],
      ['', built === undefined ? undefined : { placement: built ? 'auto' : 'remote' }],
      ['setUrl', { url: this.input.moved?.() }],
      ["the client's options", own],
      ["the client's options", own?.methods?.[method.label]],
      ...perCall.map((level): [string, ClientOptions] => ['withOptions', level]),
    ];
    const fallback = baseUrl ?? defaultUrl;
    const merged = mergeOptions(levels.map(([, level]) => level));
    const options = reroute?.(merged, { descriptor, implemented, baseUrl: fallback }) ?? merged;
    if (options.keepTypes && options.transport?.defaultUrl) options.transport.keepsTypes = true;
    const unresolved = (problem: string): Decision => ({
      placement: 'unresolved',
      problem,
      options,
    });

    // A URL given to this client or call makes it remote, even if the app has an implementation.
    const hasOwnUrl = [own, ...perCall].some((level) => level?.url !== undefined);
    const wanted = options.placement ?? 'auto';
    if (wanted === 'local' || (wanted === 'auto' && !hasOwnUrl)) {
      if (implemented) return { placement: 'local', options };
      if (wanted === 'local') {
        return unresolved(
          `${name}: its placement is 'local', but this app has no implementation; import the ` +
            `module that lists the @Implements(${name}) class, or change the placement`,
        );
      }
    }

    const source = levels.findLast(([, level]) => level?.url !== undefined)?.[0] ?? 'a test';
    const transportUrl = options.transport?.defaultUrl;
    const address =
      options.url !== undefined
        ? { url: options.url, source }
        : (inModule?.address ??
          this.input.resolved?.() ??
          (fallback === undefined ? undefined : { url: fallback, source: 'baseUrl' }) ??
          (transportUrl === undefined ? undefined : { url: transportUrl, source: 'transport' }));
    if (!address) {
      const why =
        wanted === 'remote'
          ? "its placement is 'remote' and it has"
          : 'it has no implementation in this app and';
      return unresolved(
        `${name}: ${why} no URL; set services: { '${service}': 'http://host:port' } in ` +
          `RestProxyModule.forRoot(), or the environment variable ${variableOf(service, 'URL')}`,
      );
    }
    const { versioning, headers, interceptors } = options;
    const cannotState = versioning?.type === VersioningType.CUSTOM && !versioning.injector;
    if (
      cannotState &&
      versionOf(method, versioning) &&
      headers.length + interceptors.length === 0
    ) {
      return unresolved(
        `${method.label}: a custom extractor picks its version, and nothing states one; add ` +
          "versioning.injector, such as (version) => ({ headers: { 'x-version': version } })",
      );
    }
    return { placement: 'remote', address, options };
  }
}
