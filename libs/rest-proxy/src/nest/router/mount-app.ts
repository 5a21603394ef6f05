import type { HttpServer } from '@nestjs/common';
import { NestApplication } from '@nestjs/core';
import { NoopGraphInspector } from '@nestjs/core/inspector/noop-graph-inspector.js';
import type { ControllerViews } from '../container/controller-views.js';
import { view } from '../container/edit-modules.js';
import type { Implementation } from '../container/implementation.js';
import { hasConfigure } from '../container/module-graph.js';
import type { Module, NestInternals } from '../container/nest-internals.js';
import { requireMethods, requirePart } from '../patches/wrap-method.js';
import { silence, type Router } from './router.js';

/** Whether any module but `except` may bind middleware with `MiddlewareConsumer`. */
export const bindsMiddleware = ({ modules }: NestInternals, except: unknown): boolean =>
  modules.some((module) => module.metatype !== except && hasConfigure(module));

/**
 * Mounts the implementations and the app's Nest middleware on another adapter. These are the steps
 * of `NestApplication.init`, which cannot be called because it would run every hook again.
 * @param onModule Gets each module as that app sees it.
 */
export async function mountOn(
  views: ControllerViews,
  adapter: HttpServer,
  implementations: readonly Implementation[],
  except: unknown,
  onModule: (module: Module) => void,
): Promise<void> {
  const { nest } = views;
  const real = nest.container.getModules();
  const modules = Object.assign(new Map<string, Module>(), { applicationId: real.applicationId });
  for (const [token, module] of real) {
    const own = implementations.filter((implementation) => implementation.module === module);
    const viewed = (await views.moduleView(module, own)).module;
    onModule(viewed);
    modules.set(token, module.metatype === except ? view(viewed, { instance: {} }) : viewed);
  }
  const container = view(nest.container, {
    getHttpAdapterRef: () => adapter,
    getModules: () => modules,
    getModuleByKey: (token: string) => modules.get(token),
  });
  const app = new NestApplication(container, adapter, nest.config, NoopGraphInspector, {
    rawBody: true,
  });
  const { routesResolver, middlewareModule, middlewareContainer } = app as unknown as {
    routesResolver: Router;
    middlewareModule: { register(...args: unknown[]): Promise<void> };
    middlewareContainer: unknown;
  };
  requireMethods(
    app,
    'NestApplication',
    'registerParserMiddleware',
    'registerRouter',
    'registerRouterHooks',
  );
  requireMethods(middlewareModule, 'NestApplication.middlewareModule', 'register');
  requirePart(middlewareContainer, 'NestApplication.middlewareContainer');
  silence(routesResolver);
  await adapter.init?.();
  app.registerParserMiddleware();
  await middlewareModule.register(
    middlewareContainer,
    container,
    nest.config,
    nest.injector,
    adapter,
    NoopGraphInspector,
    {},
  );
  await app.registerRouter();
  await app.registerRouterHooks();
}
