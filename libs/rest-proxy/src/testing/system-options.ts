import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { TestingModuleBuilder } from '@nestjs/testing';
import type { RestProxyModuleOptions } from '../module/rest-proxy.module.js';

/** A list of modules in `SystemOptions`, as in a module's `imports`. */
export type Imports = NonNullable<ModuleMetadata['imports']>;

/** What `inEachPlacement` takes: your modules, and how an app is made of them. */
export interface SystemOptions {
  /**
   * Each entry becomes an app of its own when the system is split. A list stays together. Any other
   * service that is marked inside an entry gets an app too, so `[AppModule]` is enough.
   */
  modules: readonly (Imports[number] | Imports)[];
  /** What every app imports, such as configuration. It may hold your own `RestProxyModule`. */
  shared?: Imports;
  /** For the `RestProxyModule.forRoot()` of every app. The URLs of your services are replaced. */
  options?: RestProxyModuleOptions;
  /** Makes each app's adapter. Default: Express. */
  adapter?: () => AbstractHttpAdapter;
  /** Overrides providers, in each app. */
  override?: (builder: TestingModuleBuilder) => unknown;
  /** What `main.ts` does to each app before it listens. */
  setup?: (app: INestApplication) => unknown;
}
