import type { VersioningOptions } from '@nestjs/common';
import { RouterModule, type ApplicationConfig, type NestContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { mountOf, versionOf, type Mount } from '../../call/mount.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { NEST, read } from '../../contract/metadata.js';
import type { Versioning } from '../../options/wire-options.js';

/**
 * What a request needs in order to reach a route of `module` in this app: the global prefix, the
 * module's path, and the version that `versioning` asks for.
 * @param instead Settings to use in place of the app's own.
 */
export function mountIn(
  container: NestContainer,
  module: object | undefined,
  method: MethodDescriptor,
  versioning: Versioning | undefined,
  instead: { globalPrefix?: string | undefined; versioning?: Versioning | undefined } = {},
): Mount {
  const config = container.applicationConfig as ApplicationConfig;
  const ownKey = NEST.modulePath + container.getModules().applicationId;
  const route = method.paths[0]!.source.replace(/\/$/, '');
  const [path] = new RoutePathFactory(config).create(
    {
      // The exclusion "/" does not match the empty path.
      methodPath: route || '/',
      modulePath: module && (read(ownKey, module) ?? read(NEST.modulePath, module)),
      globalPrefix: instead.globalPrefix ?? config.getGlobalPrefix(),
      versioningOptions: (instead.versioning as VersioningOptions) ?? config.getVersioning(),
      methodVersion: versionOf(method, versioning),
    },
    read(NEST.verb, method.declaration),
  );
  const prefix = path === '/' ? '' : path!.slice(0, path!.length - route.length);
  return { ...mountOf(method, undefined, versioning), prefix: encodeURI(prefix) };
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
