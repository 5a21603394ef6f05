import type { INestApplication, InjectionToken, ModuleMetadata } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { TestingModuleBuilder } from '@nestjs/testing';
import type { RestProxyModuleOptions } from '../module/rest-proxy.module.js';
import type { ServiceUrl } from '../options/address-options.js';

/** What `MockServer.install` takes. Pass the result of `Test.createTestingModule()`. */
export interface ModuleBuilder {
  overrideProvider(token: InjectionToken): { useValue(value: unknown): unknown };
}

/** The first of a service's URLs, without a `dns+` or `srv+` prefix. */
export function firstUrl(url: ServiceUrl | undefined): URL | undefined {
  const [first] = [url ?? []].flat();
  const plain = typeof first === 'string' ? first.replace(/^\w+\+/, '') : '';
  // A malformed one is for the boot check to report.
  return URL.canParse(plain) ? new URL(plain) : undefined;
}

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
