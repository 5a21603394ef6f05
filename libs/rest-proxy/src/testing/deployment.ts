// Runs a test's modules as one app or several, which call each other over loopback.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import type { INestApplication, InjectionToken, Type } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { Contract } from '../contract/descriptor.js';
import { read } from '../contract/metadata.js';
import { REROUTE, type Reroute } from '../module/plan.js';
import { RestProxyModule } from '../module/rest-proxy.module.js';
import { scan } from '../module/scan.js';
import { PLACES, type Places } from '../module/services/service-placement.js';
import { NestInternals, type Module } from '../nest/container/nest-internals.js';
import { SECRET_VARIABLE, secretFromEnvironment } from '../options/secret-options.js';
import { layouts, type Layout } from '../services/layout.js';
import { createAppClient, initialise, type AppClientOptions } from './app-client.js';
import { firstUrl } from './first-url.js';
import type { AppPlan } from './split-apps.js';
import type { Imports, SystemOptions } from './system-options.js';

/** What `inEachPlacement` hands to your test: the running apps, and their providers and clients. */
export interface PlacedSystem {
  readonly placement: 'together' | 'split';
  /** One app, or one for each entry of `modules` and then one for each other service. */
  readonly apps: readonly INestApplication[];
  /** An outsider's client for the app that implements the contract. */
  client<T extends object>(this: void, contract: Contract<T>, options?: AppClientOptions): T;
  /** A provider, from the first app that has it. */
  get<T>(this: void, token: InjectionToken<T>): T;
}

/** Whether the modules import `RestProxyModule` themselves, as a real root module does. */
async function importsRestProxy(imports: Imports): Promise<boolean> {
  const entries = new Set<unknown>(imports);
  // A Set's iterator also visits what is added on the way.
  for (const entry of entries) {
    const settled = Object(await entry);
    const imported = Object(settled.forwardRef?.() ?? settled);
    const type = imported.module ?? imported;
    if (type === RestProxyModule) return true;
    for (const next of read<unknown[]>('imports', type) ?? []) entries.add(next);
    if (imported.module) for (const next of imported.imports ?? []) entries.add(next);
  }
  return false;
}

let borrowers = 0;

/**
 * Modules that import `RestProxyModule` get their secret from the environment. This sets one, unless
 * the user has, and returns the function that unsets it. Tests that run at once share it.
 */
function lendSecret(secret: string): () => void {
  if (borrowers === 0 && secretFromEnvironment()) return () => {};
  if (borrowers++ === 0) process.env[SECRET_VARIABLE] = secret;
  return () => {
    if (--borrowers === 0) delete process.env[SECRET_VARIABLE];
  };
}

/** `Promise.withResolvers` needs Node 22. */
function deferred(): { readonly promise: Promise<void>; readonly resolve: () => void } {
  let resolve!: () => void;
  return { promise: new Promise((done) => (resolve = done)), resolve };
}

/** One app. Its port is open before it boots, because apps that call each other need both URLs. */
class Host {
  app: INestApplication | undefined;
  modules: ModulesContainer | undefined;
  layout: Layout | undefined;
  implemented = new Set<Contract>();
  readonly scanned = deferred();
  readonly ready = deferred();
  readonly #sockets = new Set<Socket>();
  readonly #listener = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    this.#sockets.add(socket.on('error', () => {}));
    void this.ready.promise.then(() => {
      if (!this.app || socket.destroyed) return socket.destroy();
      this.app.getHttpServer().emit('connection', socket);
      return socket.resume();
    });
  });

  constructor(readonly plan: AppPlan) {}

  get port(): number {
    return (this.#listener.address() as AddressInfo).port;
  }

  async open(): Promise<void> {
    await once(this.#listener.listen(0, '127.0.0.1'), 'listening');
  }

  async shut(): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
    await new Promise((resolve) => this.#listener.close(resolve));
  }

  /** Whether it builds such a module. The modules of remote services hold only clients. */
  builds(test: (module: Module) => boolean): boolean {
    return [...this.modules!.values()].some(
      (module) => !this.layout?.serviceOf(module)?.remote && test(module),
    );
  }
}

/**
 * Waits for all, so that nothing is still starting or stopping, and then throws the earliest
 * failure. A later one may only be a call to the app that failed.
 */
async function all(tasks: readonly (Promise<unknown> | undefined)[]): Promise<void> {
  await Promise.all(tasks).finally(() => Promise.allSettled(tasks));
}

/** A system's modules, running as one app or several. */
export class Deployment {
  readonly #hosts: readonly Host[];
  /** The secret that the apps share, unless the test gives one. */
  readonly #secret = randomUUID();
  #returnSecret: (() => void) | undefined;

  constructor(
    private readonly system: SystemOptions,
    plans: readonly AppPlan[],
  ) {
    this.#hosts = plans.map((plan) => new Host(plan));
  }

  get layout(): Layout | undefined {
    return this.#hosts[0]!.layout;
  }

  async start(): Promise<Omit<PlacedSystem, 'placement'>> {
    await all(this.#hosts.map((host) => host.open()));
    await all(this.#hosts.map((host) => this.#boot(host)));
    const apps = this.#hosts.map(({ app }) => app!);
    const appOf = (
      token: unknown,
      holds: (module: Module) => boolean,
    ): INestApplication | undefined =>
      (this.#implementer(token as Contract) ?? this.#hosts.find((host) => host.builds(holds)))?.app;
    return {
      apps,
      client(contract, options) {
        const app = appOf(contract, ({ controllers }) => controllers.has(contract));
        if (app) return createAppClient(app, contract, options);
        throw new RestProxyConfigError([
          `${contract?.name}: no module of the system implements it; add the one that does to "modules"`,
        ]);
      },
      get(token) {
        const app = appOf(
          token,
          (each) => each.providers.has(token) || each.controllers.has(token),
        );
        return (app ?? apps[0]!).get(token as Type, { strict: false });
      },
    };
  }

  async stop(): Promise<void> {
    try {
      await all(this.#hosts.map(({ app }) => app?.close()));
    } finally {
      this.#returnSecret?.();
      await all(this.#hosts.map((host) => host.shut()));
    }
  }

  #implementer(contract: Contract): Host | undefined {
    return this.#hosts.find(({ implemented }) => implemented.has(contract));
  }

  readonly #reroute: Reroute = (options, { descriptor, implemented, baseUrl }) => {
    const host =
      this.#implementer(descriptor.type) ??
      this.#hosts.find(({ layout }) => layout?.services.get(descriptor.service)?.remote === false);
    if (!host) return options;
    // The URL's path and credentials stay: they are part of how the service is called.
    const { pathname = '', username = '', password = '' } = firstUrl(options.url ?? baseUrl) ?? {};
    const url = Object.assign(new URL(`http://127.0.0.1:${host.port}`), {
      pathname,
      username,
      password,
    });
    // A mock server is for the services outside the system.
    const transport = options.transport?.defaultUrl ? undefined : options.transport;
    return { ...options, url: url.href, transport, placement: implemented ? 'local' : 'remote' };
  };

  async #boot(host: Host): Promise<void> {
    const { shared = [], options, adapter, override, setup } = this.system;
    try {
      const { Test } = await import('@nestjs/testing');
      const inModules = await importsRestProxy(host.plan.imports);
      const own = inModules || (await importsRestProxy(shared));
      if (own && options) {
        throw new RestProxyConfigError([
          `inEachPlacement: "${inModules ? 'modules' : 'shared'}" holds a RestProxyModule, so "options" would be lost; keep one`,
        ]);
      }
      if (inModules) this.#returnSecret ??= lendSecret(this.#secret);
      const proxy = own
        ? []
        : [RestProxyModule.forRoot({ ...options, secret: options?.secret ?? this.#secret })];
      const builder = Test.createTestingModule({
        imports: [...shared, ...proxy, ...host.plan.imports],
      });
      await override?.(builder);
      const { serve = [], remote = [] } = host.plan;
      const places: Places = { serve, isRemote: (service) => remote.includes(service) };
      builder.overrideProvider(PLACES).useValue(places);
      builder.overrideProvider(REROUTE).useFactory({
        inject: [ModulesContainer, ModuleRef],
        // No app can be told where a contract is before every app's modules are known.
        factory: async (modules: ModulesContainer, moduleRef: ModuleRef): Promise<Reroute> => {
          host.layout = layouts.get(new NestInternals(moduleRef).container);
          host.modules = modules;
          host.implemented = new Set(scan(modules.values()).implementations.keys());
          host.scanned.resolve();
          await Promise.all(this.#hosts.map(({ scanned }) => scanned.promise));
          return this.#reroute;
        },
      });
      const module = await builder.compile();
      const app = adapter
        ? module.createNestApplication(adapter())
        : module.createNestApplication();
      host.app = app;
      await setup?.(app);
      await initialise(app);
    } finally {
      host.scanned.resolve();
      host.ready.resolve();
    }
  }
}
