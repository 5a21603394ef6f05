import { RequestMethod, VersioningType } from '@nestjs/common';
import type { Contract } from '../../contract/descriptor.js';
import type { NestInternals } from '../container/nest-internals.js';
import { routerFor } from './router.js';

/** A route as the app's server has it. */
export interface MountedRoute {
  readonly type: Contract;
  readonly name: string;
  readonly verb: string;
  readonly path: string;
  /** The versions that it answers, where the path does not tell. */
  readonly versions: readonly unknown[] | undefined;
}

/**
 * Every controller's routes, in the order in which Nest mounts them. Nest keeps no such list, so
 * its router is run once more, and stopped short of mounting anything.
 */
export function listRoutes(nest: NestInternals): MountedRoute[] {
  const routes: MountedRoute[] = [];
  const router = routerFor(nest);
  const inPath = (nest.config.getVersioning()?.type ?? VersioningType.URI) === VersioningType.URI;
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
  router.resolve(undefined, nest.config.getGlobalPrefix());
  return routes;
}

/** Nest 12 can sort Express's routes, so that the most specific comes first. */
export const sortsRoutes = ({ config }: NestInternals): boolean =>
  config.getRouteResolutionStrategy?.() === 'specificity';
