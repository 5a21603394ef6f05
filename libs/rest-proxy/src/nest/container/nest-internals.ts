import * as common from '@nestjs/common';
import type { ApplicationConfig, ModuleRef, NestContainer } from '@nestjs/core';
import type { Injector } from '@nestjs/core/injector/injector.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import { RestProxyConfigError } from '../../contract/config.error.js';
import type { Versioning } from '../../options/wire-options.js';
import { requireMethods, requirePart } from '../patches/wrap-method.js';
import { routerFor } from '../router/router.js';

export type { InstanceWrapper, Module };

export const containerOf = (moduleRef: ModuleRef): NestContainer =>
  requirePart(Reflect.get(moduleRef, 'container') as NestContainer, 'ModuleRef.container');

/**
 * An app's container and injector, which `ModuleRef` keeps private. The rest of this folder works
 * on them, and `test/versions` runs it on each supported Nest.
 */
export class NestInternals {
  readonly container: NestContainer;
  readonly injector: Injector;
  readonly config: ApplicationConfig;

  constructor(moduleRef: ModuleRef) {
    ({ container: this.container, injector: this.injector } = moduleRef as unknown as this);
    this.config = this.container?.applicationConfig as ApplicationConfig;
    this.#checkVersion();
  }

  /** Nest does not export its version, so this looks for what is needed. */
  #checkVersion(): void {
    // Nest 11 added this class.
    if (!('IntrinsicException' in common)) {
      throw new RestProxyConfigError([
        'nestjs-rest-proxy needs Nest 11 or 12, and this app runs an older one; upgrade the @nestjs packages',
      ]);
    }
    requirePart(this.container, 'ModuleRef.container');
    requireMethods(
      this.injector,
      'ModuleRef.injector',
      'loadPerContext',
      'loadInjectable',
      'loadPrototype',
    );
    requireMethods(
      this.config,
      'ApplicationConfig',
      'getGlobalRequestGuards',
      'getGlobalRequestPipes',
      'getGlobalRequestInterceptors',
      'getGlobalRequestFilters',
    );
    const router = routerFor(this);
    requireMethods(router, 'RoutesResolver', 'resolve', 'registerExceptionHandler');
    requireMethods(router.routePathFactory, 'RoutePathFactory', 'create');
    requireMethods(router.routerExplorer, 'RouterExplorer', 'applyPathsToRouterProxy');
  }

  /** Whether Nest only resolves the app, so that `main.ts` has not set it up. */
  get isPreview(): boolean {
    return this.container.contextOptions?.preview === true;
  }

  get modules(): Module[] {
    return [...this.container.getModules().values()];
  }

  get versioning(): Versioning | undefined {
    return this.config.getVersioning() as Versioning | undefined;
  }
}
