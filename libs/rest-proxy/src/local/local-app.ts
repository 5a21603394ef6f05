import { VersioningType, type HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import type { ProxyRequest, ProxyResponse, Transport } from '../call/exchange.js';
import { versionOf, type Mount } from '../call/mount.js';
import { realTimers } from '../call/real-timers.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { NEST, read } from '../contract/metadata.js';
import { logger } from '../log/logger.js';
import { lendAdapter, whenAdapterIsSet } from '../nest/adapter/adapter-host.js';
import { captureFirst } from '../nest/adapter/capture-inbound.js';
import { ControllerViews } from '../nest/container/controller-views.js';
import { enhancersAreReady } from '../nest/container/global-enhancers.js';
import type { Implementation } from '../nest/container/implementation.js';
import { listRoutes, sortsRoutes } from '../nest/router/list-routes.js';
import { bindsMiddleware } from '../nest/router/mount-app.js';
import type { NestInternals } from '../nest/container/nest-internals.js';
import { inspectExpress } from '../nest/middleware/express.platform.js';
import { inspectFastify } from '../nest/middleware/fastify.platform.js';
import { DEFAULT_PLATFORM, type Platform } from '../nest/middleware/platform.js';
import { routeHandlers } from '../nest/router/route-handlers.js';
import { mountIn } from '../nest/router/route-prefix.js';
import { watchAdapter } from '../nest/middleware/watch-adapter.js';
import type { Versioning } from '../options/wire-options.js';
import { LocalServer } from './server/local-server.js';
import { createPipeline } from './handler/pipeline.js';
import { PrivateServers } from './server/private-servers.js';
import { RouteIndex } from './routing/route-index.js';
import { createStandInAdapter } from './handler/stand-in-adapter.js';
import {
  firstToSee,
  skippedWarning,
  chooseRouting,
  type LocalRoute,
  type RouteMiddleware,
  type Routing,
} from './routing/choose-routing.js';

/** What a local request's URL starts with. The name is reserved, so it can never resolve. */
export const LOCAL_BASE = 'http://in-process.invalid';

interface LocalSettings {
  readonly implementations: () => readonly Implementation[];
  readonly ignoreMiddleware: readonly string[] | boolean | undefined;
  /** `RestProxyModule`, whose own `configure` binds nothing. */
  readonly ownModule: unknown;
  /** Called when the app has changed, so that methods must be bound again. */
  readonly onChange: () => void;
}

type Send = (request: ProxyRequest) => Promise<ProxyResponse>;

const targetOf = ({ url }: ProxyRequest): string => url.slice(LOCAL_BASE.length);

/** The app as the callee of local calls: decides how each route is reached, and reaches it. */
export class LocalApp {
  /** Set it when Nest has reached `onModuleInit`. */
  initialised = false;
  #server: LocalServer | undefined;
  #platform: Platform = DEFAULT_PLATFORM;
  readonly #views: ControllerViews;
  readonly #private: PrivateServers;
  #routes: RouteIndex | undefined;
  #standInAdapter = createStandInAdapter();
  readonly #reported = new Set<string>();
  readonly #realAdapter: () => HttpServer | undefined;

  constructor(
    readonly nest: NestInternals,
    host: HttpAdapterHost,
    private readonly settings: LocalSettings,
  ) {
    this.#views = new ControllerViews(nest);
    this.#private = new PrivateServers(this.#views, settings.implementations, settings.ownModule);
    whenAdapterIsSet(host, (adapter) => {
      watchAdapter(adapter);
      this.#forget();
    });
    this.#realAdapter = lendAdapter(
      host,
      () => this.#standInAdapter,
      () => this.#private.configuring,
    );
  }

  /** Whether Nest has created every provider. */
  get booted(): boolean {
    return this.initialised || this.#server !== undefined;
  }

  /** Whether a local call may have to pass middleware that only the app's own server can run. */
  get needsServer(): boolean {
    return this.settings.implementations().length > 0 && this.#platform.middleware().length > 0;
  }

  /** Call it when the app's server has all but Nest's own middleware and routes. */
  async attach(): Promise<HttpServer> {
    const adapter = this.#realAdapter()!;
    const server = new LocalServer(adapter, this.nest.config.getGlobalPrefix());
    for (const module of this.nest.modules) server.mounting.watch(module);
    const fastify = adapter.getType() === 'fastify';
    this.#platform = await (fastify ? inspectFastify : inspectExpress)(adapter);
    // On Fastify, `watchAdapter` has done this.
    if (!fastify) captureFirst(adapter);
    this.#server = server;
    this.#forget();
    return adapter;
  }

  /** Drops the routes built for earlier calls, since they lack the guards added since then. */
  #forget(): void {
    this.#private.forget();
    this.settings.onChange();
  }

  async close(): Promise<void> {
    this.#server?.close();
    await this.#private.close();
  }

  /** The route's prefix and version, from the app's settings. A custom scheme needs the caller's. */
  mountOf(
    implementation: Implementation,
    method: MethodDescriptor,
    given: Versioning | undefined,
  ): Mount {
    const own = this.nest.versioning;
    const versioning =
      own?.type === VersioningType.CUSTOM ? ({ ...given, ...own } as Versioning) : own;
    const mount = mountIn(this.nest.container, implementation.module.metatype, method, versioning);
    const [host] = [read<unknown>(NEST.host, implementation.type)].flat();
    const headers =
      typeof host === 'string'
        ? { ...mount.headers, host: host.replace(/:\w+/g, 'local') }
        : mount.headers;
    return { ...mount, headers };
  }

  async #privateServer(implementation: Implementation): Promise<LocalServer> {
    const server = await this.#private.serving(implementation, this.#realAdapter());
    // Responses of the private server work only with its adapter, so that becomes the stand-in.
    if (!this.#realAdapter()) this.#standInAdapter = server.adapter;
    return server;
  }

  async #middlewareOf({ implementation, method }: LocalRoute): Promise<RouteMiddleware> {
    const { ignoreMiddleware: ignored, ownModule } = this.settings;
    const { nest } = this;
    const fromApp = this.#platform
      .middleware()
      .filter(({ name }) => ignored !== true && !(ignored || []).includes(name!));
    // Until Nest has mounted the modules' middleware, only a server of our own can tell what it is.
    const mounted = this.#server?.mounting.routed || this.initialised ? this.#server : undefined;
    const binds = !mounted && !nest.isPreview && bindsMiddleware(nest, ownModule);
    const server = mounted ?? (binds ? await this.#privateServer(implementation) : undefined);
    const fromModules = server?.mounting.middleware ?? [];
    if (!implementation.served || !this.#server) return { runs: fromModules, skipped: fromApp };
    const routes = (this.#routes ??= new RouteIndex(listRoutes(nest)));
    const version = versionOf(method, nest.versioning);
    const inOrder = this.#platform.kind === 'express' && !sortsRoutes(nest);
    const earlier = routes.before(implementation.type, method.name, version, inOrder);
    return { runs: [...fromModules, ...fromApp, ...earlier], skipped: [] };
  }

  async #routing(route: LocalRoute, versioning = this.nest.versioning): Promise<Routing> {
    if (route.way === 'direct') return { way: route.way, runs: [], skipped: [], passes: [] };
    return chooseRouting(route, await this.#middlewareOf(route), versioning);
  }

  /** The warnings about skipped middleware that the user has not had yet. */
  #unreported({ method }: LocalRoute, { skipped }: Routing): string[] {
    return skipped
      .map((middleware) => skippedWarning(method.contract, middleware))
      .filter((warning) => !this.#reported.has(warning) && this.#reported.add(warning));
  }

  /**
   * How a route is reached, for the boot log. Calls do not repeat the warnings that it gives.
   * @param given The caller's versioning, since an app in preview mode has none of its own.
   */
  async routingOf(route: LocalRoute, given?: Versioning): Promise<Routing> {
    const routing = await this.#routing(route, this.nest.isPreview ? given : undefined);
    this.#unreported(route, routing);
    return routing;
  }

  /** The app's own server if it has the route and takes requests, else a private one. */
  async #serverFor(
    { implementation, method }: LocalRoute,
    { runs }: Routing,
    request: ProxyRequest,
  ): Promise<LocalServer> {
    const own = implementation.served ? this.#server : undefined;
    if (own?.open) return own.start();
    // A private server has the modules' middleware, but not what `main.ts` has added.
    const added = runs.filter(({ name }) => name !== undefined);
    const missed = firstToSee(added, request, targetOf(request));
    if (missed) {
      const when = own?.closed
        ? 'after it has closed; make this call in onApplicationShutdown or earlier'
        : 'before it has started; make this call in onApplicationBootstrap or later';
      throw new RestProxyConfigError([
        `${method.label}: ${missed.description} runs before it, and the server cannot run it ${when}`,
      ]);
    }
    return (await this.#privateServer(implementation)).start();
  }

  /** A call from a constructor or a factory has to wait: the guards do not exist yet. */
  async #whenReady(
    { implementation, method }: LocalRoute,
    { cancellation }: ProxyRequest,
  ): Promise<void> {
    const ready = (): boolean => this.booted || enhancersAreReady(this.nest, implementation);
    if (!this.#server && (!ready() || this.#realAdapter())) {
      logger.warn(
        `${method.label} is called before the app is initialised. It waits for its implementation ` +
          'and guards, but what main.ts adds (useGlobalGuards, app.use(), Fastify hooks) may not ' +
          'run for it; make the call in onApplicationBootstrap.',
      );
    }
    while (!ready()) {
      await new Promise((resolve) => realTimers.setTimeout(resolve, 10));
      if (cancellation?.cancelled) throw cancellation.reason;
    }
  }

  /** Makes the function that sends a route's requests, each by the fastest way that suits it. */
  async #connect(route: LocalRoute): Promise<Send> {
    const { implementation, method, mount } = route;
    const routing = await this.#routing(route);
    for (const warning of this.#unreported(route, routing)) logger.warn(warning);
    if (routing.way === 'http')
      return async (request) => (await this.#serverFor(route, routing, request)).overHttp(request);
    const adapter = this.#realAdapter();
    const platform =
      adapter?.getType() === 'fastify' && !this.#server
        ? { ...this.#platform, kind: 'fastify' as const }
        : this.#platform;
    const handlers = await routeHandlers(
      this.#views,
      implementation,
      method.name,
      adapter ?? createStandInAdapter(),
    );
    const pipeline = createPipeline(handlers, method, mount, platform);
    return (request) => {
      const target = targetOf(request);
      const answer = firstToSee(routing.runs, request, target)
        ? undefined
        : pipeline(request, target);
      if (answer) return answer;
      const own = implementation.served ? this.#server : undefined;
      if (own?.started && own.open) return own.socketless(request, target);
      return this.#serverFor(route, routing, request).then((server) =>
        server.socketless(request, target),
      );
    };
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
