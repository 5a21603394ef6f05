import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import type { INestApplication } from '@nestjs/common';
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
import type { AppPlan } from './split-apps.js';
import { firstUrl, type Imports, type SystemOptions } from './system-options.js';

// For a system whose modules import `RestProxyModule` themselves, as a real root module does.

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
 * Such a system gets its secret from the environment, as in production. This sets one, unless the
 * user has, and returns the function that takes it back. Tests that run at once share it.
 */
function lendSecret(secret: string): () => void {
  if (borrowers === 0 && secretFromEnvironment()) return () => {};
  if (borrowers++ === 0) process.env[SECRET_VARIABLE] = secret;
  return () => {
    if (--borrowers === 0) delete process.env[SECRET_VARIABLE];
  };
}

function signal(): { readonly given: Promise<void>; readonly give: () => void } {
  let give!: () => void;
  return { given: new Promise((resolve) => (give = resolve)), give };
}

/** One app. Its port is open before it boots, because apps that call each other need both URLs. */
class Host {
  app: INestApplication | undefined;
  modules: ModulesContainer | undefined;
  layout: Layout | undefined;
  implemented = new Set<Contract>();
  readonly scanned = signal();
  readonly ready = signal();
  readonly #sockets = new Set<Socket>();
  readonly #listener = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    this.#sockets.add(socket.on('error', () => {}));
    void this.ready.given.then(() => {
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

  /** The modules of the services that run here, and common ones. The rest hold only clients. */
  get built(): Module[] {
    return [...this.modules!.values()].filter((module) => !this.layout?.serviceOf(module)?.remote);
  }

  has(token: unknown): boolean {
    return this.built.some(
      ({ providers, controllers }) =>
        providers.has(token as string) || controllers.has(token as string),
    );
  }
}

/** Waits for all, so that nothing is still starting or stopping when one's failure is thrown. */
async function all(tasks: readonly (Promise<unknown> | undefined)[]): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks)) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}

/** A system's modules, running as one app or several. */
export class Deployment {
  #hosts: Host[] = [];
  /** The secret that the apps share, unless the test gives one. */
  readonly #secret = randomUUID();
  #returnSecret: (() => void) | undefined;

  constructor(private readonly system: SystemOptions) {}

  get apps(): INestApplication[] {
    return this.#hosts.map(({ app }) => app!);
  }

  get layout(): Layout | undefined {
    return this.#hosts[0]!.layout;
  }

  /** The app that implements a contract, or else the first that provides the token. */
  appOf(token: unknown): INestApplication | undefined {
    return (this.#implementer(token as Contract) ?? this.#hosts.find((host) => host.has(token)))
      ?.app;
  }

  serverOf(contract: Contract): INestApplication | undefined {
    const serves = ({ built }: Host): boolean =>
      built.some(({ controllers }) => controllers.has(contract));
    return (this.#implementer(contract) ?? this.#hosts.find(serves))?.app;
  }

  async start(plans: readonly AppPlan[]): Promise<void> {
    this.#hosts = plans.map((plan) => new Host(plan));
    await all(this.#hosts.map((host) => host.open()));
    await all(this.#hosts.map((host) => this.#boot(host)));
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
          host.scanned.give();
          await Promise.all(this.#hosts.map(({ scanned }) => scanned.given));
          return this.#reroute;
        },
      });
      const module = await builder.compile();
      const app = adapter
        ? module.createNestApplication(adapter())
        : module.createNestApplication();
      host.app = app;
      await setup?.(app);
      await app.init();
      const platform = app.getHttpAdapter();
      if (platform.getType() === 'fastify') await platform.getInstance().ready();
    } finally {
      host.scanned.give();
      host.ready.give();
    }
  }
}
