import { RequestMethod, VersioningType } from '@nestjs/common';
import type { RoutePathMetadata } from '@nestjs/core/router/interfaces/route-path-metadata.interface.js';
import type { RouteDefinition } from '@nestjs/core/router/paths-explorer.js';
import type { Contract } from '../../contract/descriptor.js';
import type { NestInternals } from '../container/nest-internals.js';
import { routerFor } from './router.js';

/** A route as the app's server has it, with what Nest's handler for it checks beside the path. */
export interface MountedRoute {
  readonly type: Contract;
  readonly name: string;
  readonly verb: string;
  readonly path: string;
  readonly host: unknown;
  /** The version or versions that it answers, unless the path tells. */
  readonly version: RouteDefinition['version'];
}

/**
 * Every controller's routes, in the order in which Nest mounts them. Nest keeps no such list, so
 * its router is run once more, and stopped short of mounting anything.
 */
export function declaredRoutes(nest: NestInternals): MountedRoute[] {
  const routes: MountedRoute[] = [];
  const inPath = (nest.versioning?.type ?? VersioningType.URI) === VersioningType.URI;
  const router = routerFor(nest);
  router.routerExplorer.applyPathsToRouterProxy = (
    _adapter,
    found,
    wrapper,
    _key,
    shared,
    host,
  ) => {
    const type = wrapper.metatype as Contract;
    for (const { path: paths, requestMethod, methodName: name, version: methodVersion } of found) {
      const verb = RequestMethod[requestMethod];
      const version = inPath ? undefined : methodVersion || shared.controllerVersion;
      for (const methodPath of paths) {
        const metadata: RoutePathMetadata = { ...shared, methodPath, methodVersion };
        for (const path of router.routePathFactory.create(metadata, requestMethod))
          routes.push({ type, name, verb, path, host, version });
      }
    }
  };
  router.resolve(undefined, nest.config.getGlobalPrefix());
  return routes;
}

/** The routes that answer on every host. */
export const listRoutes = (nest: NestInternals): MountedRoute[] =>
  declaredRoutes(nest).filter(({ host }) => !host);

/** Nest 12 can sort Express's routes, so that the most specific comes first. */
export const sortsRoutes = ({ config }: NestInternals): boolean =>
  config.getRouteResolutionStrategy?.() === 'specificity';
