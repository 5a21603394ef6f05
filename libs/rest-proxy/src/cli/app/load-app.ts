import type { Type } from '@nestjs/common';
import type { HttpAdapterHost, ModuleRef } from '@nestjs/core';
import { CLIENT_FACTORY } from '../../module/scan.js';
import { everythingIn } from '../../nest/container/module-graph.js';
import {
  containerOf,
  type InstanceWrapper,
  type Module,
} from '../../nest/container/nest-internals.js';
import { previewMiddleware } from '../../nest/preview/preview-middleware.js';
import { messageOf } from '../../protocol/kind-of.js';
import { layouts, type Layout, type Service } from '../../services/layout.js';
import { IF_BUNDLED, loadModule, nestOf } from '../load-module.js';
import { UsageError } from '../report.js';

export interface AppOptions {
  /** The name under which the file exports its root module. */
  readonly export?: string;
}

export interface LoadedApp {
  readonly moduleRef: ModuleRef;
  readonly host: HttpAdapterHost;
  readonly root: Module;
  readonly modules: readonly Module[];
  /** Their providers, controllers, enhancers and middleware. */
  readonly wrappers: readonly InstanceWrapper[];
  /** Absent if no module or provider is marked. */
  readonly layout: Layout | undefined;
  /** The marked service that it belongs to. Common code has none. */
  readonly serviceOf: (wrapper: InstanceWrapper) => Service | undefined;
  readonly warnings: readonly string[];
}

/** Has Nest connect an app's modules in preview mode, in which it creates no provider. */
export async function loadApp(file: string, options: AppOptions): Promise<LoadedApp> {
  const type = rootModuleOf(await loadModule(file), file, options.export);
  const nest = await nestOf(file);
  const context = await nest.NestFactory.createApplicationContext(type, {
    preview: true,
    logger: false,
    abortOnError: false,
  }).catch((error: unknown) => {
    throw new UsageError(`Nest cannot resolve ${type.name}: ${messageOf(error)}`);
  });
  const modules = [...context.get(nest.ModulesContainer).values()];
  const warnings: string[] = [];
  for (const module of modules) {
    if (isOurs(module) || (await previewMiddleware(module))) continue;
    warnings.push(
      `${module.name}.configure() needs a running app, so what its middleware injects is not seen`,
    );
  }
  const root = modules.find(({ metatype }) => metatype === type)!;
  const [moduleRef, host] = [context.get(nest.ModuleRef), context.get(nest.HttpAdapterHost)];
  const layout = layouts.get(containerOf(moduleRef));
  const wrappers = modules.flatMap(everythingIn);
  const serviceOf: LoadedApp['serviceOf'] = (each) => layout?.serviceOf(each.host!, each);
  return { moduleRef, host, root, modules, wrappers, layout, serviceOf, warnings };
}

/** Whether it is the module in which this library keeps its clients. */
export const isOurs = (module: Module): boolean => CLIENT_FACTORY in module.metatype;

const isModule = (value: unknown): value is Type =>
  typeof value === 'function' &&
  ['imports', 'providers', 'controllers'].some((key) => Reflect.hasMetadata(key, value));

function rootModuleOf(
  exported: Record<string, unknown>,
  file: string,
  name: string | undefined,
): Type {
  const names = Object.keys(exported).filter((key) => isModule(exported[key]));
  const isSingle = new Set(names.map((key) => exported[key])).size === 1;
  const root = exported[name ?? (isSingle ? names[0]! : 'AppModule')];
  if (isModule(root)) return root;
  if (names.length === 0) throw new UsageError(`${file} exports no Nest module. ${IF_BUNDLED}`);
  throw new UsageError(`Choose the root module with --export. ${file} has: ${names.join(', ')}.`);
}
