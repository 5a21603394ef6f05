import type { ClientOptions } from '../call/client-options.js';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { isContract, isModuleOrProvider, register } from '../contract/registry.js';
import { beforeBuild } from '../nest/container/before-build.js';
import { aBoolean } from '../options/checks.js';
import { guardContract, revealEnhancers } from '../serving/contract.guard.js';
import { arrange } from './services/arrange.js';

/** What `@Proxyable` takes: the service's name, `asIs`, and client options for all its methods. */
export interface ProxyableOptions extends ClientOptions {
  /** The service that the class belongs to. Default: the class name. */
  service?: string;
  /**
   * On a module or provider: local calls run exactly as before, and the log warns of what would not
   * survive a split. On a controller that already has clients: what they send and get does not
   * change at all. Default: `false`.
   */
  asIs?: boolean;
}

/**
 * Marks a class as a service, which can then run in this process or in another, by configuration.
 * On a module, other modules get a client for each provider that it exports. On a provider, the
 * same holds for that class alone. On a controller, or a class that only declares routes, the class
 * can be injected as a client of those routes.
 *
 * @example
 * ```ts
 * @Proxyable('billing')
 * @Module({ providers: [InvoiceService], exports: [InvoiceService] })
 * export class BillingModule {}
 * ```
 */
export function Proxyable(serviceOrOptions?: string | ProxyableOptions): ClassDecorator {
  const {
    service,
    asIs = false,
    ...options
  }: ProxyableOptions = typeof serviceOrOptions === 'object'
    ? serviceOrOptions
    : { service: serviceOrOptions };
  return (target) => {
    const type = target as unknown as Contract;
    throwIfAny(aBoolean(asIs, `${type.name}: @Proxyable: asIs`));
    register(type, { service, asIs, options });
    if (!isContract(type)) beforeBuild(arrange);
    // A decorator that stands above this one may yet give the class its routes.
    if (isModuleOrProvider(type)) return;
    guardContract(type);
    revealEnhancers(type);
  };
}
