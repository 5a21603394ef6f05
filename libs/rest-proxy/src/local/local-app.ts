import { setTimeout as sleep } from 'node:timers/promises';
import { Logger, VersioningType, type HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { NEST, read } from '../contract/metadata.js';
import type { LocalWay } from '../options/client-options.js';
import type { ProxyRequest, ProxyResponse, Transport } from '../wire/exchange.js';
import { mountOf, versionOf, type Mount } from '../wire/mount.js';
import type { Versioning } from '../wire/wire-options.js';
import { captureInbound } from './capture-inbound.js';
import { createPrivateServer, LocalServer } from './local-server.js';
import type { Middleware } from './middleware.js';
import { declaredNeed } from './needs-server.js';
import type { Implementation, NestInternals } from './nest-internals.js';
import { createPipeline } from './pipeline.js';
import { DEFAULT_PLATFORM, type Platform } from './platform.js';
import { createStandInAdapter, lendAdapter } from './stand-in-adapter.js';

/** What a local request's URL starts with. The name is reserved, so it can never resolve. */
export const LOCAL_BASE = 'http://in-process.invalid';

/** One method of one implementation, with the options that bear on how it is reached. */
export interface LocalRoute {
  readonly implementation: Implementation;
  readonly method: MethodDescriptor;
  readonly way: LocalWay;
  readonly mount: Mount;
}

export interface Verdict {
  readonly way: LocalWay;
  /** Why a method goes the `'http'` way although it was not asked to. */
  readonly reason?: string;
  /** Server middleware that covers the route and does not run for local calls. */
  readonly skipped: readonly Middleware[];
}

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
  /** Whether Nest has created every provider. */
  booted = false;
  #server: LocalServer | undefined;
  #platform: Platform = DEFAULT_PLATFORM;
  #private: Promise<LocalServer> | undefined;
  #standIn = createStandInAdapter();
  readonly #realAdapter: () => HttpServer | undefined;

  constructor(
    readonly nest: NestInternals,
    host: HttpAdapterHost,
    private readonly settings: LocalSettings,
  ) {
    this.#realAdapter = lendAdapter(host, () => this.#standIn);
  }

  get server(): LocalServer | undefined {
    return this.#server;
  }

  /** Call it when the app's server has all but Nest's own middleware and routes. */
  async attach(): Promise<void> {
    const adapter = this.#realAdapter()!;
    const server = new LocalServer(adapter);
    this.#platform = await server.inspect();
    captureInbound(adapter, this.#platform.middleware().length > 0);
    this.#server = server;
    this.booted = true;
    this.settings.onChange();
  }

  async close(): Promise<void> {
    this.#server?.close();
    (await this.#private?.catch(() => undefined))?.close();
  }

  /** The app is the callee, so its own settings count; only a custom scheme needs the caller's. */
  mountOf(
    implementation: Implementation,
    method: MethodDescriptor,
    given: Versioning | undefined,
  ): Mount {
    const own = this.nest.config.getVersioning() as Versioning | undefined;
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

  #privateServer(): Promise<LocalServer> {
    const { implementations, ownModule } = this.settings;
    return (this.#private ??= createPrivateServer(
      this.nest,
      implementations(),
      this.#realAdapter(),
      ownModule,
    ).then((server) => {
      // The stand-in responses suit any adapter, and the private server's suit only its own.
      if (!this.#realAdapter()) this.#standIn = server.adapter;
      return server;
    }));
  }

  /** The middleware that local calls must pass, and that which they cannot. */
  async #middleware({
    served,
  }: Implementation): Promise<{ runs: Middleware[]; skipped: Middleware[] }> {
    const { ignoreMiddleware: ignored, ownModule } = this.settings;
    const binds = this.nest.modulesWithMiddleware(ownModule).length > 0;
    const server = this.#server ?? (binds ? await this.#privateServer() : undefined);
    const nests = server?.nestMiddleware ?? [];
    const others = this.#platform
      .middleware()
      .filter(({ name }) => ignored !== true && !(ignored || []).includes(name!));
    return served
      ? { runs: [...nests, ...others], skipped: [] }
      : { runs: [...nests], skipped: others };
  }

  async judge({ implementation, method, way, mount }: LocalRoute): Promise<Verdict> {
    if (way === 'direct') return { way, skipped: [] };
    const samples = method.paths.map(
      ({ parts }) =>
        mount.prefix + parts.map((part) => (typeof part === 'string' ? part : '1')).join('') || '/',
    );
    const coversRoute = ({ covers }: Middleware): boolean =>
      samples.some((path) => covers(method.verb, path));
    const { runs, skipped: others } = await this.#middleware(implementation);
    const skipped = others.filter(coversRoute);
    if (way === 'http') return { way, skipped };
    const versioning = this.nest.config.getVersioning() as Versioning | undefined;
    const custom = versioning?.type === VersioningType.CUSTOM && versionOf(method, versioning);
    const reason =
      declaredNeed(implementation.type, method) ??
      runs.find(coversRoute)?.description ??
      (custom ? 'a custom extractor picks its version' : undefined);
    return reason ? { way: 'http', reason, skipped } : { way, skipped };
  }

  async #overHttp(
    { implementation, method }: LocalRoute,
    request: ProxyRequest,
  ): Promise<ProxyResponse> {
    let server = implementation.served ? this.#server : undefined;
    if (server?.fastify && !server.complete) {
      const { runs } = await this.#middleware(implementation);
      const hook = runs.find(({ name }) => name !== undefined);
      if (hook) {
        throw new RestProxyConfigError([
          `${method.label}: ${hook.description}, and Fastify runs none before it has started; ` +
            'make this call in onApplicationBootstrap instead of onModuleInit',
        ]);
      }
      server = undefined;
    }
    return (await (server ?? (await this.#privateServer())).transport()).send(request);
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
          'and guards, and app.use() middleware and Fastify hooks do not run for it; make the call ' +
          'in onApplicationBootstrap.',
      );
    }
    while (!ready()) {
      await sleep(10);
      if (cancellation?.cancelled) throw cancellation.reason;
    }
  }

  async #connect(route: LocalRoute): Promise<Send> {
    const { implementation, method, mount } = route;
    const overHttp: Send = (request) => this.#overHttp(route, request);
    if ((await this.judge(route)).way === 'http') return overHttp;
    const adapter = this.#realAdapter();
    const platform =
      adapter?.getType() === 'fastify' && !this.#server
        ? { ...this.#platform, kind: 'fastify' as const }
        : this.#platform;
    const handler = await this.nest.routeHandler(
      implementation,
      method.name,
      adapter ?? createStandInAdapter(),
    );
    const { runs } = await this.#middleware(implementation);
    const pipeline = createPipeline(handler, method, mount, platform, runs);
    return (request) =>
      pipeline(request, request.url.slice(LOCAL_BASE.length)) ?? overHttp(request);
  }

  /** @param network For a request that an interceptor has pointed at another host. */
  transportFor(route: LocalRoute, network: () => Transport): Transport {
    let connected: Send | undefined;
    let connecting: Promise<Send> | undefined;
    const prefix = `${LOCAL_BASE}/`;
    const first: Send = async (request) => {
      await this.#whenReady(route, request);
      connected = await (connecting ??= this.#connect(route));
      if (request.cancellation?.cancelled) throw request.cancellation.reason;
      return connected(request);
    };
    return {
      send: (request) =>
        request.url.startsWith(prefix) ? (connected ?? first)(request) : network().send(request),
    };
  }
}
