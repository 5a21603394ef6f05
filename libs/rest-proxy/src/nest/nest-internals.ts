// The only file that reaches past Nest's public API. It borrows Nest's own router, so a local call
// runs exactly the code that a request does. `test/versions` runs it on each supported Nest.
import { RequestMethod, Scope, VersioningType, type HttpServer } from '@nestjs/common';
import {
  ContextIdFactory,
  NestApplication,
  type ApplicationConfig,
  type ModuleRef,
  type NestContainer,
} from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { Injector } from '@nestjs/core/injector/injector.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import { NoopGraphInspector } from '@nestjs/core/inspector/noop-graph-inspector.js';
import type { RouteDefinition } from '@nestjs/core/router/paths-explorer.js';
import { RoutesResolver } from '@nestjs/core/router/routes-resolver.js';
import { RestProxyConfigError } from '../contract/config.error.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { enhancersOn, methodEnhancersOf, NEST, read } from '../contract/metadata.js';
import { handlerOf } from '../contract/served.js';
import { view, type Implementation } from './implementation.js';
import { routePrefix } from './route-prefix.js';
import {
  errorHandlerOf,
  settleLazily,
  silence,
  type RouteHandlers,
  type Router,
} from './router.js';

export type { InstanceWrapper, Module };

/** A route as the app's server has it. */
export interface MountedRoute {
  readonly type: Contract;
  readonly name: string;
  readonly verb: string;
  readonly path: string;
  /** The versions that it answers, where the path does not tell. */
  readonly versions: readonly unknown[] | undefined;
}

export class NestInternals {
  readonly config: ApplicationConfig;
  readonly #container: NestContainer;
  readonly #injector: Injector;
  readonly #added = new Map<Implementation, Promise<InstanceWrapper[]>>();
  readonly #router: Router;
  #adding: Promise<unknown> = Promise.resolve();

  constructor(moduleRef: ModuleRef) {
    const { container, injector } = moduleRef as unknown as {
      container: NestContainer;
      injector: Injector;
    };
    this.#container = container;
    this.#injector = injector;
    this.config = container?.applicationConfig as ApplicationConfig;
    this.#router = this.config && this.#routerFor(container);
    const expected = [
      injector?.loadPerContext,
      injector?.loadInjectable,
      this.config?.getGlobalRequestGuards,
      this.#router?.registerExceptionHandler,
      this.#router?.routePathFactory?.create,
      this.#router?.routerExplorer?.applyPathsToRouterProxy,
    ];
    if (expected.some((member) => typeof member !== 'function')) {
      throw new RestProxyConfigError([
        'This version of Nest is not one that nestjs-rest-proxy can make local calls on; ' +
          'upgrade nestjs-rest-proxy, or use Nest 11 or 12',
      ]);
    }
  }

  #routerFor(container: NestContainer): Router {
    return new RoutesResolver(
      container,
      this.config,
      this.#injector,
      NoopGraphInspector,
    ) as unknown as Router;
  }

  get modules(): Module[] {
    return [...this.#container.getModules().values()];
  }

  /** What the app puts before the method's route: global prefix, URI version and module path. */
  prefixOf(
    { module }: Implementation,
    method: MethodDescriptor,
    version: string | undefined,
  ): string {
    return routePrefix(this.#container, module.metatype, method, version);
  }

  /** Every controller's routes, in the order in which Nest mounts them. */
  listRoutes(): MountedRoute[] {
    const routes: MountedRoute[] = [];
    const router = silence(this.#routerFor(this.#container));
    const inPath = (this.config.getVersioning()?.type ?? VersioningType.URI) === VersioningType.URI;
    router.routerExplorer.applyPathsToRouterProxy = (
      _adapter,
      definitions,
      wrapper,
      _key,
      shared,
      host,
    ): void => {
      for (const { path: paths, requestMethod, methodName, version } of host ? [] : definitions) {
        const declared = version ?? shared.controllerVersion;
        const full = paths.flatMap((methodPath) =>
          router.routePathFactory.create(
            { ...shared, methodPath, methodVersion: version },
            requestMethod,
          ),
        );
        routes.push(
          ...full.map((path) => ({
            type: wrapper.metatype as Contract,
            name: methodName,
            verb: RequestMethod[requestMethod],
            path,
            versions: inPath || !declared ? undefined : [declared].flat(),
          })),
        );
      }
    };
    router.resolve(undefined, this.config.getGlobalPrefix());
    return routes;
  }

  /** Nest 12 can sort Express's routes, so that the most specific comes first. */
  get sortsRoutes(): boolean {
    return this.config.getRouteResolutionStrategy?.() === 'specificity';
  }

  /** False while Nest is still creating providers: `APP_GUARD` and its kin are not in force yet. */
  isReady({ wrapper, module }: Implementation): boolean {
    const expectsGlobals = this.modules.some(({ providers, injectables }) =>
      [...providers.keys(), ...injectables.keys()].some((token) =>
        /^APP_(GUARD|PIPE|INTERCEPTOR|FILTER) /.test(typeof token === 'string' ? token : ''),
      ),
    );
    if (expectsGlobals) {
      const { config } = this;
      const applied = [
        config.getGlobalGuards(),
        config.getGlobalPipes(),
        config.getGlobalInterceptors(),
        config.getGlobalFilters(),
      ];
      return [...applied, this.#scopedGlobals()].some((list) => list.length > 0);
    }
    return [wrapper, ...module.injectables.values()].every(
      (each) =>
        (each.scope ?? Scope.DEFAULT) !== Scope.DEFAULT ||
        each.getInstanceByContextId(STATIC_CONTEXT).isResolved,
    );
  }

  #scopedGlobals(): InstanceWrapper[] {
    const { config } = this;
    return [
      ...config.getGlobalRequestGuards(),
      ...config.getGlobalRequestPipes(),
      ...config.getGlobalRequestInterceptors(),
      ...config.getGlobalRequestFilters(),
    ];
  }

  /** Nest does not look for the enhancers of a `useClass` provider, and would skip them. */
  async #addEnhancers({ type, module }: Implementation): Promise<InstanceWrapper[]> {
    const named = [...enhancersOn(type), ...methodEnhancersOf(type)];
    const wrappers: InstanceWrapper[] = [];
    for (const enhancer of new Set(named)) {
      if (typeof enhancer !== 'function') continue;
      if (!module.injectables.has(enhancer)) {
        module.addInjectable(enhancer as never, 'guard');
        const added = module.injectables.get(enhancer)!;
        this.#injector.loadPrototype(added, module.injectables);
        await this.#injector.loadInjectable(added, module);
      }
      wrappers.push(module.injectables.get(enhancer)!);
    }
    return wrappers;
  }

  /**
   * The implementation as Nest's router expects a controller to be. A provider has to be dressed
   * up: only controllers are told about request-scoped global enhancers.
   */
  async #asController(
    implementation: Implementation,
  ): Promise<{ routed: InstanceWrapper; loaded: InstanceWrapper }> {
    const { type, wrapper, served } = implementation;
    // A lazily loaded controller has not been told of them either.
    const told = (global: InstanceWrapper): boolean =>
      wrapper.getEnhancersMetadata()?.includes(global);
    if (served && this.#scopedGlobals().every(told)) return { routed: wrapper, loaded: wrapper };
    if (!this.#added.has(implementation)) {
      // One at a time, or a second implementation would use a shared guard before it is built.
      const added = this.#adding.then(() => this.#addEnhancers(implementation));
      this.#adding = added.catch(() => {});
      this.#added.set(implementation, added);
    }
    const enhancers = [...(await this.#added.get(implementation)!), ...this.#scopedGlobals()];
    const isStatic = [wrapper, ...enhancers].every(
      (each) => each.isDependencyTreeStatic() && !each.isTransient,
    );
    return {
      routed: view(wrapper, { metatype: type, isDependencyTreeStatic: () => isStatic }),
      loaded: view(wrapper, { getEnhancersMetadata: () => enhancers }),
    };
  }

  /** A module whose only controllers are these implementations. */
  async #moduleView(
    module: Module,
    implementations: readonly Implementation[],
  ): Promise<{ module: Module; routed: InstanceWrapper[] }> {
    const controllers = new Map<unknown, InstanceWrapper>();
    const routed: InstanceWrapper[] = [];
    for (const implementation of implementations) {
      const dressed = await this.#asController(implementation);
      controllers
        .set(implementation.type, dressed.loaded)
        .set(dressed.loaded.token, dressed.loaded);
      routed.push(dressed.routed);
    }
    // The router walks the collection, and the injector looks wrappers up in it.
    controllers.forEach = (visit): void =>
      routed.forEach((each) => visit(each, each.token, controllers));
    return { module: view(module, { controllers, middlewares: new Map() }), routed };
  }

  /** What Nest would mount for the route: guards, pipes, interceptors, filters. */
  async routeHandlers(
    implementation: Implementation,
    name: string,
    adapter: HttpServer,
  ): Promise<RouteHandlers> {
    const { module, routed } = await this.#moduleView(implementation.module, [implementation]);
    const container = view(this.#container, {
      getHttpAdapterRef: () => adapter,
      getModuleByKey: () => module,
    });
    const targetCallback = handlerOf(implementation.type, routed[0]!.instance, name);
    const requestMethod = read<RequestMethod>(NEST.verb, targetCallback)!;
    const router = settleLazily(silence(this.#routerFor(container)));
    let handle!: RouteHandlers['handle'];
    const capture = (_path: string, mounted: typeof handle): void => void (handle = mounted);
    router.routerExplorer.applyPathsToRouterProxy(
      { [RequestMethod[requestMethod].toLowerCase()]: capture, use: capture },
      [{ path: ['/'], requestMethod, targetCallback, methodName: name } as RouteDefinition],
      routed[0]!,
      module.token,
      {},
    );
    return { handle, handleError: errorHandlerOf(router, adapter) };
  }

  /** The instance for one direct call: the only one, or a new one with `request` as `REQUEST`. */
  instanceOf({ wrapper, module }: Implementation): object | ((request: object) => Promise<object>) {
    if (wrapper.isDependencyTreeStatic() && !wrapper.isTransient) return wrapper.instance as object;
    return (request: object) => {
      const context = ContextIdFactory.create();
      this.#container.registerRequestProvider(request, context);
      return this.#injector.loadPerContext(
        wrapper.instance,
        module,
        module.controllers.has(wrapper.token) ? module.controllers : module.providers,
        context,
        wrapper,
      );
    };
  }

  /** Modules that may bind middleware with `MiddlewareConsumer`. */
  modulesWithMiddleware(except: unknown): Module[] {
    return this.modules.filter(
      ({ metatype }) => metatype !== except && typeof metatype.prototype?.configure === 'function',
    );
  }

  /** Mounts the implementations and the app's Nest middleware on another adapter. No hook runs. */
  async mountOn(
    adapter: HttpServer,
    implementations: readonly Implementation[],
    except: unknown,
  ): Promise<void> {
    const real = this.#container.getModules();
    const modules = Object.assign(new Map<string, Module>(), { applicationId: real.applicationId });
    for (const [token, module] of real) {
      const own = implementations.filter((implementation) => implementation.module === module);
      const dressed = (await this.#moduleView(module, own)).module;
      modules.set(token, module.metatype === except ? view(dressed, { instance: {} }) : dressed);
    }
    const container = view(this.#container, {
      getHttpAdapterRef: () => adapter,
      getModules: () => modules,
      getModuleByKey: (token: string) => modules.get(token),
    });
    const app = new NestApplication(container, adapter, this.config, NoopGraphInspector, {
      rawBody: true,
    });
    const { routesResolver, middlewareModule, middlewareContainer } = app as unknown as {
      routesResolver: Router;
      middlewareModule: { register(...args: unknown[]): Promise<void> };
      middlewareContainer: unknown;
    };
    silence(routesResolver);
    await adapter.init?.();
    app.registerParserMiddleware();
    await middlewareModule.register(
      middlewareContainer,
      container,
      this.config,
      this.#injector,
      adapter,
      NoopGraphInspector,
      {},
    );
    await app.registerRouter();
    await app.registerRouterHooks();
  }
}
