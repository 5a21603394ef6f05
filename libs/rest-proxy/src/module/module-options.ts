import { checkClientOptions, CLIENT_CHECKS, type ClientOptions } from '../call/client-options.js';
import type { Contract, ContractDescriptor } from '../contract/descriptor.js';
import { checkUrl, type ServiceUrl } from '../options/address-options.js';
import {
  aBoolean,
  aFunction,
  aString,
  isRecord,
  listOf,
  shape,
  suggest,
  type Check,
} from '../options/checks.js';
import { aDuration, type Duration } from '../options/duration.js';

/**
 * Client options for one service, as in `services`, `createClient` and `RestProxyFactory.create`.
 */
export interface ServiceOptions extends ClientOptions {
  /** Options for single methods, by `'Contract.method'`. */
  methods?: Readonly<Record<string, ClientOptions>>;
  /** Outranks the module's `forward` for this service. */
  forward?: boolean;
}

/**
 * What `contracts` and `forFeature` take: classes, or whole modules of them (`import * as
 * contracts`).
 */
export type Contracts = readonly (Contract | object)[] | Readonly<Record<string, unknown>>;

/** The module's options: where services are, and any client option as the default for them all. */
export interface RestProxyOptions extends ClientOptions {
  /** Each service's URL, or its options. */
  services?: Readonly<Record<string, ServiceUrl | ServiceOptions | undefined>>;
  /** For services with no URL of their own, such as a gateway's. */
  baseUrl?: ServiceUrl;
  /** Looks a service up in a registry of your own. `undefined` leaves it to `baseUrl`. */
  resolveUrl?: (service: string) => ServiceUrl | undefined | Promise<ServiceUrl | undefined>;
  /**
   * `app.use()` middleware and Fastify hooks that local calls may skip, by function name; `true`
   * for all. Any other runs inside the local call, which is then slower.
   */
  ignoreMiddleware?: readonly string[] | boolean;
  /** How long calls in flight may go on when the app closes. Default: `'25s'`. */
  shutdownTimeout?: Duration;
  /**
   * Whether requests for the routes of a remote service's modules are passed on to it. Turn it off
   * if a gateway routes them. Default: `true`.
   */
  forward?: boolean;
}

const each =
  (check: Check): Check =>
  (value, name) =>
    isRecord(value)
      ? Object.entries(value).flatMap(([key, item]) =>
          item === undefined ? [] : check(item, `${name}['${key}']`),
        )
      : [`${name} must be an object`];

export const checkServiceOptions: Check = shape({
  ...CLIENT_CHECKS,
  methods: each(checkClientOptions),
  forward: aBoolean,
});

const checkAllOptions: Check = shape({
  ...CLIENT_CHECKS,
  services: each((value, name) => (isRecord(value) ? checkServiceOptions : checkUrl)(value, name)),
  baseUrl: checkUrl,
  resolveUrl: aFunction,
  shutdownTimeout: aDuration,
  forward: aBoolean,
  ignoreMiddleware: (value, name) =>
    typeof value === 'boolean' ? [] : listOf(aString)(value, name),
  contracts: (_value, name) => [
    `${name} is needed before any factory runs; give it to forRootAsync beside useFactory`,
  ],
});

export const checkModuleOptions = (options: RestProxyOptions): string[] =>
  checkAllOptions(options, '').map((problem) => `RestProxyModule: ${problem}`);

export function serviceOptionsOf({ services }: RestProxyOptions, service: string): ServiceOptions {
  const given = services && Object.hasOwn(services, service) ? services[service] : undefined;
  return isRecord(given) ? given : { url: given as ServiceUrl | undefined };
}

/** Reports the keys of the option `methods` that name no method of these contracts. */
export function checkMethodNames(
  labels: readonly string[],
  contracts: readonly ContractDescriptor[],
  where: string,
): string[] {
  const known = contracts.flatMap((contract) => contract.methods.map(({ label }) => label));
  return labels
    .filter((label) => !known.includes(label))
    .map((label) => `${where}methods: there is no method "${label}"; ${suggest(label, known)}`);
}
