import type { VersioningOptions } from '@nestjs/common';
import { RouterModule, type ApplicationConfig, type NestContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { NEST, read } from '../../contract/metadata.js';
import type { Versioning } from '../../options/wire-options.js';

/** What an app puts before a route of `module`: global prefix, URI version and module path. */
export function routePrefix(
  container: NestContainer,
  module: object | undefined,
  method: MethodDescriptor,
  version: string | undefined,
  globalPrefix?: string,
  versioning?: Versioning,
): string {
  const config = container.applicationConfig as ApplicationConfig;
  const ownKey = NEST.modulePath + container.getModules().applicationId;
  const route = method.paths[0]!.source.replace(/\/$/, '');
  const [path] = new RoutePathFactory(config).create(
    {
      // The exclusion "/" does not match the empty path.
      methodPath: route || '/',
      modulePath: module && (read(ownKey, module) ?? read(NEST.modulePath, module)),
      globalPrefix: globalPrefix ?? config.getGlobalPrefix(),
      versioningOptions: (versioning as VersioningOptions | undefined) ?? config.getVersioning(),
      methodVersion: version,
    },
    read(NEST.verb, method.declaration),
  );
  return path === '/' ? '' : path!.slice(0, path!.length - route.length);
}

type Routes = readonly (object | { readonly module?: object; readonly children?: Routes })[];

const modulesIn = (routes: Routes): object[] =>
  routes.flatMap((route) => {
    if (typeof route === 'function') return [route];
    const { module, children = [] } = route as { module?: object; children?: Routes };
    return [...(module ? [module] : []), ...modulesIn(children)];
  });

/** The module in the app's `RouterModule` routes that lists such a controller, imported or not. */
export const routedModule = (
  container: NestContainer,
  isController: (type: unknown) => boolean,
): object | undefined =>
  [...container.getModules().values()]
    .filter(({ metatype }) => metatype === RouterModule)
    .flatMap(({ providers }) => [...providers.values()].map(({ instance }) => instance))
    .flatMap((routes) => (Array.isArray(routes) ? modulesIn(routes) : []))
    .find((module) => read<unknown[]>('controllers', module)?.some(isController));
