import { setTimeout as sleep } from 'node:timers/promises';
import { Logger, VersioningType, type HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import type { ProxyRequest, ProxyResponse, Transport } from '../call/exchange.js';
import { mountOf, versionOf, type Mount } from '../call/mount.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { NEST, read } from '../contract/metadata.js';
import { lendAdapter, whenAdapterIsSet } from '../nest/adapter-host.js';
import { captureFirst } from '../nest/capture-inbound.js';
import type { Implementation } from '../nest/implementation.js';
import type { NestInternals } from '../nest/nest-internals.js';
import { DEFAULT_PLATFORM, type Platform } from '../nest/platform.js';
import { watchAdapter } from '../nest/watch-adapter.js';
import type { Versioning } from '../options/wire-options.js';
import { LocalServer } from './local-server.js';
import { createPipeline } from './pipeline.js';
import { PrivateServers } from './private-servers.js';
import { rivalRoutes } from './rival-routes.js';
import { RouteIndex } from './route-index.js';
import { createStandInAdapter } from './stand-in-adapter.js';
import {
  skippedWarning,
  verdictOn,
  type LocalRoute,
  type Surroundings,
  type Verdict,
} from './verdict.js';

export type { LocalRoute };

/** What a local request's URL starts with. The name is reserved, so it can never resolve. */
export const LOCAL_BASE = 'http://in-process.invalid';

export interface LocalSettings {
  readonly implementations: () => readonly Implementation[];
  readonly ignoreMiddleware: readonly string[] | boolean | undefined;
  /** `RestProxyModule`, whose own `configure` binds nothing. */
  readonly ownModule: unknown;
  /** Called when what was decided for a route may no longer hold. */
  readonly onChange: () => void;
}

type Send = (request: ProxyRequest) => Promise<ProxyResponse>;

const logger = new Logger('RestProxy');

/** The app as the callee of local calls: decides how each route is reached, and reaches it. */
export class LocalApp {
  #initialised = false;
  #server: LocalServer | undefined;
  #platform: Platform = DEFAULT_PLATFORM;
  readonly #private: PrivateServers;
  #routes: RouteIndex | undefined;
  #standIn = createStandInAdapter();
  readonly #reported = new Set<string>();
  readonly #realAdapter: () => HttpServer | undefined;

  constructor(
    readonly nest: NestInternals,
    host: HttpAdapterHost,
    private readonly settings: LocalSettings,
  ) {
    this.#private = new PrivateServers(nest, settings.implementations, settings.ownModule);
    whenAdapterIsSet(host, (adapter) => {
      watchAdapter(adapter);
      this.#forget();
    });
    this.#realAdapter = lendAdapter(host, () => this.#standIn);
  }

  /** Whether Nest has created every provider. */
  get booted(): boolean {
    return this.#initialised || this.#server !== undefined;
  }

  /** Set it when Nest has reached `onModuleInit`. */
  set booted(initialised: boolean) {
    this.#initialised = initialised;
  }

  get #versioning(): Versioning | undefined {
    return this.nest.config.getVersioning() as Versioning | undefined;
  }

  get server(): LocalServer | undefined {
    return this.#server;
  }

  /** Call it when the app's server has all but Nest's own middleware and routes. */
  async attach(): Promise<void> {
    const adapter = this.#realAdapter()!;
    const server = new LocalServer(adapter);
    this.#platform = await server.inspect();
    if (!server.fastify) captureFirst(adapter);
    this.#server = server;
    this.#forget();
  }

  /** Routes that were built for an earlier call lack the guards that have been added since. */
  #forget(): void {
    this.#private.forget();
    this.settings.onChange();
  }

  async close(): Promise<void> {
    this.#server?.close();
    await this.#private.close();
  }

  /** The app is the callee, so its own settings count; only a custom scheme needs the caller's. */
  mountOf(
    implementation: Implementation,
    method: MethodDescriptor,
    given: Versioning | undefined,
  ): Mount {
    const own = this.#versioning;
    const versioning =
      own?.type === VersioningType.CUSTOM ? ({ ...given, ...own } as Versioning) : own;
    const mount = mountOf(method, undefined, versioning);
    const prefix = this.nest.prefixOf(implementation, method, versionOf(method, own));
    const [host] = [read<unknown>(NEST.host, implementation.type)].flat();
    const headers =
      typeof host === 'string'
        ? { ...mount.headers, host: host.replace(/:\w+/g, 'local') }
        : mount.headers;
    return { ...mount, prefix: encodeURI(prefix), headers };
  }

  async #privateServer(implementation: Implementation): Promise<LocalServer> {
    const server = await this.#private.serving(implementation, this.#realAdapter());
    // The stand-in responses suit any adapter, and the private server's suit only its own.
    if (!this.#realAdapter()) this.#standIn = server.adapter;
    return server;
  }

  async #surroundings({ implementation, method }: LocalRoute): Promise<Surroundings> {
    const { ignoreMiddleware: ignored, ownModule } = this.settings;
    const { nest } = this;
    const others = this.#platform
      .middleware()
      .filter(({ name }) => ignored !== true && !(ignored || []).includes(name!));
    // Until Nest has mounted the modules' middleware, only a server of our own can tell what it is.
    const mounted = this.#server?.routed || this.#initialised ? this.#server : undefined;
    const binds = !mounted && nest.modulesWithMiddleware(ownModule).length > 0;
    const server = mounted ?? (binds ? await this.#privateServer(implementation) : undefined);
    const nests = server?.nestMiddleware ?? [];
    if (!implementation.served || !this.#server) return { runs: nests, skipped: others };
    const routes = (this.#routes ??= new RouteIndex(nest.listRoutes()));
    const rivals = rivalRoutes(
      routes,
      routes.of(implementation.type, method.name),
      versionOf(method, this.#versioning),
      !this.#server.fastify && !nest.sortsRoutes,
    );
    return { runs: [...nests, ...others, ...rivals], skipped: [] };
  }

  async #verdict(route: LocalRoute): Promise<Verdict> {
    if (route.way === 'direct') return { way: route.way, runs: [], skipped: [] };
    return verdictOn(route, await this.#surroundings(route), this.#versioning);
  }

  /** The warnings about skipped middleware that the user has not had yet. */
  #unreported({ method }: LocalRoute, { skipped }: Verdict): string[] {
    return skipped
      .map((middleware) => skippedWarning(method.contract, middleware))
      .filter((warning) => !this.#reported.has(warning) && this.#reported.add(warning));
  }

  /** For the boot log, which reports what is skipped. Calls report what it has not asked about. */
  async judge(route: LocalRoute): Promise<Verdict> {
    const verdict = await this.#verdict(route);
    this.#unreported(route, verdict);
    return verdict;
  }

  async #overHttp(
    { implementation, method }: LocalRoute,
    { runs }: Verdict,
    request: ProxyRequest,
  ): Promise<ProxyResponse> {
    const own = implementation.served ? this.#server : undefined;
    if (own?.open) return (await own.transport()).send(request);
    const path = request.url.slice(LOCAL_BASE.length).split('?')[0]!;
    const missed = runs.find(
      ({ name, covers, bodiesOnly }) =>
        name !== undefined &&
        (!bodiesOnly || request.body !== undefined) &&
        covers(request.method, path),
    );
    if (missed) {
      throw new RestProxyConfigError([
        `${method.label}: ${missed.description}, and the server cannot run it before it has ` +
          'started; make this call in onApplicationBootstrap or later',
      ]);
    }
    return (await (await this.#privateServer(implementation)).transport()).send(request);
  }

  /** A call from a constructor or a factory has to wait: the guards do not exist yet. */
  async #whenReady(
    { implementation, method }: LocalRoute,
    { cancellation }: ProxyRequest,
  ): Promise<void> {
    const ready = (): boolean => this.booted || this.nest.isReady(implementation);
    if (!this.#server && (!ready() || this.#realAdapter())) {
      logger.warn(
        `${method.label} is called before the app is initialised. It waits for its implementation ` +
          'and guards, but what main.ts adds (useGlobalGuards, app.use(), Fastify hooks) may not ' +
          'run for it; make the call in onApplicationBootstrap.',
      );
    }
    while (!ready()) {
      await sleep(10);
      if (cancellation?.cancelled) throw cancellation.reason;
    }
  }

  async #connect(route: LocalRoute): Promise<Send> {
    const { implementation, method, mount } = route;
    const verdict = await this.#verdict(route);
    for (const warning of this.#unreported(route, verdict)) logger.warn(warning);
    const overHttp: Send = (request) => this.#overHttp(route, verdict, request);
    if (verdict.way === 'http') return overHttp;
    const adapter = this.#realAdapter();
    const platform =
      adapter?.getType() === 'fastify' && !this.#server
        ? { ...this.#platform, kind: 'fastify' as const }
        : this.#platform;
    const handlers = await this.nest.routeHandlers(
      implementation,
      method.name,
      adapter ?? createStandInAdapter(),
    );
    const pipeline = createPipeline(handlers, method, mount, platform, verdict.runs);
    return (request) =>
      pipeline(request, request.url.slice(LOCAL_BASE.length)) ?? overHttp(request);
  }

  /** @param network For a request that an interceptor has pointed at another host. */
  transportFor(route: LocalRoute, network: () => Transport): Transport {
    const prefix = `${LOCAL_BASE}/`;
    let link: { revision: number; connecting: Promise<Send>; send?: Send } | undefined;
    const connect: Send = async (request) => {
      await this.#whenReady(route, request);
      const revision = this.#platform.revision();
      if (link?.revision !== revision) link = { revision, connecting: this.#connect(route) };
      const current = link;
      current.send = await current.connecting.catch((error: unknown) => {
        link = undefined;
        throw error;
      });
      if (request.cancellation?.cancelled) throw request.cancellation.reason;
      return current.send(request);
    };
    return {
      send: (request) => {
        if (!request.url.startsWith(prefix)) return network().send(request);
        // Middleware that has been added since the last call must see this one.
        const current = link?.revision === this.#platform.revision() ? link.send : undefined;
        return (current ?? connect)(request);
      },
    };
  }
}
