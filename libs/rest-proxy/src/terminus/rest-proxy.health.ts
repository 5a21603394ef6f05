import { Get, Inject, Injectable, Version, VERSION_NEUTRAL } from '@nestjs/common';
import { HealthIndicatorService, type HealthIndicatorResult } from '@nestjs/terminus';
import { HEALTH_CHECK } from '../call/errors/outcome.js';
import type { Interceptor } from '../call/exchange.js';
import { withOptions } from '../client/derived/with-options.js';
import { describe } from '../contract/compile.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { OURS } from '../contract/metadata.js';
import { markOf } from '../contract/registry.js';
import { Directory } from '../module/directory.js';
import type { Duration } from '../options/duration.js';
import type { Settings } from '../options/settings.js';
import { markedOptions } from '../services/marks.js';

/** Which route of a service a health check asks, and how long it waits. */
export interface PingOptions {
  /** What to GET, after the service's URL and `globalPrefix`. Default: `'/health'`. */
  path?: string;
  /** For the whole check, retries included. Default: `'2s'`. */
  timeout?: Duration;
}

interface Probe {
  ping(): Promise<unknown>;
}

const probes = new WeakSet<Contract>();

/** A contract of the same service, so that it gets the same URL, credentials and TLS settings. */
function probeFor(service: string, options: Settings | undefined, path: string): Contract<Probe> {
  class HealthProbe implements Probe {
    async ping(): Promise<void> {}
  }
  const method = Object.getOwnPropertyDescriptor(HealthProbe.prototype, 'ping')!;
  for (const decorate of [Get(path), Version(VERSION_NEUTRAL)])
    decorate(HealthProbe.prototype, 'ping', method);
  Reflect.set(method.value, HEALTH_CHECK, true);
  Reflect.defineMetadata(OURS.contract, { service, options }, HealthProbe);
  probes.add(HealthProbe);
  return HealthProbe;
}

/** For `@nestjs/terminus`. List it in the `providers` of a module that imports `TerminusModule`. */
export
@Injectable()
class RestProxyHealthIndicator {
  readonly #directory: Directory;
  readonly #indicators: HealthIndicatorService;
  readonly #probes = new Map<string, Probe>();

  /** @internal */
  constructor(
    @Inject(Directory) directory: Directory,
    @Inject(HealthIndicatorService) indicators: HealthIndicatorService,
  ) {
    this.#directory = directory;
    this.#indicators = indicators;
  }

  /** Up if the service is in this process, or answers the GET with a 2xx. It shows no address. */
  async pingCheck<Service extends string>(
    service: Service,
    { path = '/health', timeout = '2s' }: PingOptions = {},
  ): Promise<HealthIndicatorResult<Service>> {
    const indicator = this.#indicators.check(service);
    const contract = this.#remoteContractOf(service);
    const marked = this.#directory.providers?.services.get(service);
    if (!contract && !marked?.remote) return indicator.up({ placement: 'local' });
    const own = contract ? markOf(contract)?.options : markedOptions(marked!.options);

    let status: number | undefined;
    const noteStatus: Interceptor = async (request, next) => {
      const response = await next(request);
      status = response.status;
      return response;
    };
    const options = { deadline: timeout, interceptors: [noteStatus] };
    // Only the status counts: the body need not suit the service's own decoding options.
    const error: unknown = await withOptions(this.#probe(service, own, path), options)
      .ping()
      .then(
        () => undefined,
        (thrown: unknown) => thrown,
      );
    if (error instanceof RestProxyConfigError) throw error;
    if (status !== undefined && status < 300) return indicator.up({ placement: 'remote' });
    const reason = status === undefined ? (error as Error | undefined)?.name : `status ${status}`;
    return indicator.down({ placement: 'remote', reason });
  }

  /** A contract of the service with a method that is not local. If some are injected, only they count. */
  #remoteContractOf(service: string): Contract | undefined {
    const directory = this.#directory;
    const all = directory
      .contractsOf(service, 'pingCheck')
      .filter((contract) => !probes.has(contract));
    const injected = all.filter((contract) => directory.callers.has(contract));
    return (injected.length > 0 ? injected : all).find((contract) =>
      describe(contract).methods.some(
        (method) => directory.planOf(contract).decide(method).placement !== 'local',
      ),
    );
  }

  #probe(service: string, options: Settings | undefined, path: string): Probe {
    const key = `${service} ${path}`;
    if (!this.#probes.has(key))
      this.#probes.set(
        key,
        this.#directory.client(probeFor(service, options, path), {
          placement: 'remote',
          keepTypes: false,
          circuitBreaker: false,
          bulkhead: false,
        }),
      );
    return this.#probes.get(key)!;
  }
}
