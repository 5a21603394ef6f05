import {
  ConfigurableModuleBuilder,
  Inject,
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type InjectionToken,
  type Provider,
} from '@nestjs/common';
import { HttpAdapterHost, LazyModuleLoader, ModuleRef } from '@nestjs/core';
import { needContext } from '../call/context/call-context.js';
import { RestProxyEvents } from '../call/events.js';
import { RestProxyConfigError, throwIfAny } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { isContract, loadedContracts, loadedProviders, markOf } from '../contract/registry.js';
import { reportToSplit } from '../nest/adapter/report-to-split.js';
import { injectsAny } from '../nest/container/dependencies.js';
import { closeOnTime } from '../nest/shutdown/close-on-time.js';
import { whenSealed } from '../nest/adapter/fastify-app.js';
import { milliseconds } from '../options/duration.js';
import { PLACEHOLDER } from '../services/rewire.js';
import { MODULE_OPTIONS } from '../serving/module-options.token.js';
import { checkAtBoot, checkContracts, checkInjectables } from './boot-check.js';
import { BootLog } from './boot-log.js';
import { Directory } from './directory.js';
import type { Contracts, RestProxyOptions } from './module-options.js';
import { REROUTE, type Reroute } from './plan.js';
import { RestProxyFactory } from './rest-proxy.factory.js';
import { CLIENT_FACTORY, consumersIn } from './scan.js';
import { ServiceMap } from './service-map.js';
import { PLACES } from './services/service-placement.js';
import { startServices } from './services/start-services.js';

/** Whether the app shows signs of making its first client while it serves a request. */
function makesClientsLater({ options, local }: Directory): boolean {
  if (options.propagate) return true;
  const consumers = local.nest.modules.flatMap(consumersIn);
  return consumers.some((each) => injectsAny(each, RestProxyFactory, LazyModuleLoader));
}

/** What `RestProxyModule.forRoot` takes. */
export interface RestProxyModuleOptions extends RestProxyOptions {
  /** The contracts to provide. Default: every `@Proxyable` class that has been imported. */
  contracts?: Contracts;
}

/**
 * What `RestProxyModule.forRootAsync` takes: Nest's usual `useFactory` and the like, and
 * `contracts`.
 */
export interface RestProxyAsyncOptions extends ConfigurableModuleAsyncOptions<RestProxyOptions> {
  contracts?: Contracts;
}

const { ConfigurableModuleClass: Options } = new ConfigurableModuleBuilder<RestProxyOptions>({
  optionsInjectionToken: MODULE_OPTIONS,
}).build();

function listContracts(given: Contracts): Contract[] {
  if (!Array.isArray(given))
    return typeof given === 'function'
      ? listContracts([given])
      : Object.values(given ?? {}).filter(isContract);
  return given.flatMap((item: unknown) => {
    if (isContract(item)) return [item];
    // A marked provider can be injected whether or not it is listed.
    if (typeof item === 'function' && markOf(item)) return [];
    if (typeof item === 'object' && item !== null) return listContracts(item as Contracts);
    throw new RestProxyConfigError([
      typeof item === 'function'
        ? `${item.name} is listed in "contracts" but is not one; add @Proxyable() to it`
        : `"contracts" holds ${String(item)}; look for a circular import`,
    ]);
  });
}

function clientProvider(contract: Contract, directory: InjectionToken): Provider {
  const useFactory = (found: Directory): object => found.client(contract);
  return {
    provide: contract,
    inject: [directory],
    useFactory: Object.assign(useFactory, { [CLIENT_FACTORY]: true }),
  };
}

/** Holds what `forFeature` provides. */
@Module({})
class RestProxyFeatureModule {}

/**
 * Import it once, in the root module. It provides the clients of marked modules and of contracts.
 */
export
@Module({})
class RestProxyModule {
  readonly #directory: Directory;
  readonly #map: ServiceMap;
  readonly #log = new BootLog();

  /** @internal */
  constructor(@Inject(Directory) directory: Directory, @Inject(ServiceMap) map: ServiceMap) {
    this.#directory = directory;
    this.#map = map;
  }

  get #grace(): number | undefined {
    const { shutdownTimeout } = this.#directory.options;
    return shutdownTimeout === undefined ? undefined : milliseconds(shutdownTimeout);
  }

  /** Import it once, in the root module. It is global. */
  static forRoot({ contracts, ...options }: RestProxyModuleOptions = {}): DynamicModule {
    return root(Options.register(options), contracts);
  }

  static forRootAsync({ contracts, ...options }: RestProxyAsyncOptions): DynamicModule {
    return root(Options.registerAsync(options), contracts);
  }

  /** Provides contracts that `forRoot` cannot know of, such as those of a lazily loaded module. */
  static forFeature(contracts: Contracts): DynamicModule {
    const listed = listContracts(contracts);
    const checked = Symbol('RestProxy feature');
    const check = async (directory: Directory | undefined): Promise<Directory> => {
      if (!directory) {
        throw new RestProxyConfigError([
          'RestProxyModule.forFeature() needs RestProxyModule.forRoot() in the root module',
        ]);
      }
      throwIfAny(await checkContracts(directory, listed));
      return directory;
    };
    return {
      module: RestProxyFeatureModule,
      providers: [
        { provide: checked, inject: [{ token: Directory, optional: true }], useFactory: check },
        ...listed.map((contract) => clientProvider(contract, checked)),
      ],
      exports: listed,
    };
  }

  /** @internal Nest calls it when the server has everything but Nest's own middleware and routes. */
  async configure(): Promise<void> {
    const { local, runtime } = this.#directory;
    const adapter = await local.attach();
    closeOnTime(adapter, runtime, this.#grace, local);
    reportToSplit(adapter);
    whenSealed(adapter, async () => {
      runtime.generation++;
      await this.#log.write(await this.#map.entries(), this.#directory);
    });
  }

  /** @internal */
  async onModuleInit(): Promise<void> {
    const directory = this.#directory;
    directory.local.initialised = true;
    directory.runtime.generation++;
    // Middleware is known only now, and may inject contracts too.
    directory.rescan(true);
    if (makesClientsLater(directory)) needContext();
    throwIfAny(await checkContracts(directory, []));
    throwIfAny(await checkInjectables(directory));
    await this.#log.write(await this.#map.entries(), directory);
  }

  /** @internal */
  async onApplicationShutdown(): Promise<void> {
    const { runtime, local } = this.#directory;
    await runtime.close(this.#grace);
    await local.close();
  }
}

// `scan` skips these modules.
for (const module of [RestProxyModule, RestProxyFeatureModule])
  Reflect.set(module, CLIENT_FACTORY, true);

function root(
  { imports, providers = [] }: DynamicModule,
  contracts: Contracts | undefined,
): DynamicModule {
  const listed = contracts === undefined ? undefined : listContracts(contracts);
  const boot = async (
    options: RestProxyOptions | undefined,
    moduleRef: ModuleRef,
    host: HttpAdapterHost,
    reroute: Reroute | null,
  ): Promise<Directory> => {
    const directory = new Directory(options ?? {}, moduleRef, host, RestProxyModule, reroute);
    const { modules } = directory.local.nest;
    if (modules.filter(({ metatype }) => metatype === RestProxyModule).length > 1) {
      throw new RestProxyConfigError([
        'RestProxyModule.forRoot() is imported twice; keep the one in the root module, and use forFeature() elsewhere',
      ]);
    }
    await checkAtBoot(directory, listed ?? []);
    if (directory.providers) startServices(directory, host);
    return directory;
  };
  const own = [Directory, ServiceMap, RestProxyFactory, RestProxyEvents];
  return {
    module: RestProxyModule,
    global: true,
    imports: imports ?? [],
    // Nest reads these when it scans the app, by which time every import has been loaded.
    get providers() {
      return [
        ...providers,
        // A factory, because Nest 11 cannot override a value with one.
        { provide: REROUTE, useFactory: () => null },
        { provide: PLACES, useValue: null },
        ...loadedProviders().map((provide) => ({ provide, useValue: PLACEHOLDER })),
        {
          provide: Directory,
          inject: [MODULE_OPTIONS, ModuleRef, HttpAdapterHost, REROUTE],
          useFactory: boot,
        },
        ServiceMap,
        RestProxyFactory,
        {
          provide: RestProxyEvents,
          inject: [Directory],
          useFactory: ({ runtime }: Directory) => runtime.events,
        },
        ...(listed ?? loadedContracts()).map((contract) => clientProvider(contract, Directory)),
      ];
    },
    get exports() {
      return [...own, ...(listed ?? loadedContracts())];
    },
  };
}
