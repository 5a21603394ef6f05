import type { ApplicationConfig, NestContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { NEST, read } from '../contract/metadata.js';

const MODULE_PATH = '__module_path__';

/** What an app puts before a route of `module`: global prefix, URI version and module path. */
export function routePrefix(
  container: NestContainer,
  module: object | undefined,
  method: MethodDescriptor,
  version: string | undefined,
): string {
  const config = container.applicationConfig as ApplicationConfig;
  const ownKey = MODULE_PATH + container.getModules().applicationId;
  const route = method.paths[0]!.source.replace(/\/$/, '');
  const [path] = new RoutePathFactory(config).create(
    {
      // The exclusion "/" does not match the empty path.
      methodPath: route || '/',
      modulePath: module && (read(ownKey, module) ?? read(MODULE_PATH, module)),
      globalPrefix: config.getGlobalPrefix(),
      versioningOptions: config.getVersioning(),
      methodVersion: version,
    },
    read(NEST.verb, method.declaration),
  );
  return path === '/' ? '' : path!.slice(0, path!.length - route.length);
}
