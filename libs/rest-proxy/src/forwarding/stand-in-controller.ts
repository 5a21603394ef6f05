// A remote service's controllers stay in the app as stand-ins, so that Nest mounts the same routes
// in the same order and Swagger writes the same document. Nothing of the real class is built or run.
import type { Type } from '@nestjs/common';
import { define, ENHANCER_KEYS, methodsOf, NEST, pathsOn, read } from '../contract/metadata.js';
import { contractOf } from '../contract/registry.js';
import { hasConfigure } from '../nest/container/module-graph.js';
import type { Module } from '../nest/container/nest-internals.js';
import { ROUTE_OWNER, type RouteOwner } from '../nest/router/remote-routes.js';
import type { Layout } from '../services/layout.js';
import { adopt } from '../serving/adopt/adopt.js';

/** Metadata that would make Nest inject something, or make us or another package run the method. */
const LEFT_OUT = /^(rest-proxy:|self:|optional:|scope:|microservices:|SCHEDULE|EVENT_LISTENER)/;

/** Swagger's compiler plugin may set it on the real class at any time. */
const SWAGGER_FACTORY = '_OPENAPI_METADATA_FACTORY';

function pluginMetadataOf(type: object | null): object {
  const factory = type && (Reflect.get(type, SWAGGER_FACTORY) as (() => object) | undefined);
  return factory ? { ...pluginMetadataOf(Object.getPrototypeOf(type)), ...factory.call(type) } : {};
}

function copyMetadata(from: object, to: object, member?: string): void {
  for (const key of Reflect.getMetadataKeys(from, member!) as unknown[]) {
    if (LEFT_OUT.test(String(key)) || (ENHANCER_KEYS as readonly unknown[]).includes(key)) continue;
    Reflect.defineMetadata(key, Reflect.getMetadata(key, from, member!), to, member!);
  }
}

const named = <T extends object>(target: T, value: string): T =>
  Object.defineProperty(target, 'name', { value });

/** The first segment of each of a route's paths. `/` and `/:slug` give none: they cover the whole app. */
function firstSegments(controller: Type, method: object): string[] {
  return pathsOn(controller).flatMap((base) =>
    pathsOn(method).flatMap((path) => /^\/*([\w.-]+)(?:\/|$)/.exec(`${base}/${path}`)?.[1] ?? []),
  );
}

/** @param bindsMiddleware Whether one of the service's modules has `configure`. */
function standInFor(controller: Type, service: string, bindsMiddleware: boolean): Type {
  // An implementation may not have been given its contract's routes yet.
  const contract = contractOf(controller);
  if (contract) adopt(controller, contract);
  // oxlint-disable-next-line no-extraneous-class
  const standIn = named(class {}, controller.name);
  copyMetadata(controller, standIn);
  Reflect.deleteMetadata(NEST.parameterTypes, standIn);
  Object.defineProperty(standIn, SWAGGER_FACTORY, { value: () => pluginMetadataOf(controller) });
  for (const [name, [method]] of methodsOf(controller.prototype)) {
    if (read(NEST.path, method!) === undefined) continue;
    const value = named(() => {}, method!.name);
    copyMetadata(method!, value);
    copyMetadata(controller, standIn, name);
    copyMetadata(controller.prototype, standIn.prototype, name);
    const folders = bindsMiddleware ? firstSegments(controller, method!) : [];
    Reflect.defineMetadata(ROUTE_OWNER, { service, folders } satisfies RouteOwner, value);
    define(standIn.prototype, name, value);
  }
  return standIn;
}

/** Call it when the remote services' modules among `modules` have been emptied. */
export function addStandIns(layout: Layout, modules: readonly Module[]): void {
  for (const module of modules) {
    const service = layout.serviceOf(module);
    const controllers = layout.removed.get(module)?.controllers;
    if (!service || !controllers) continue;
    const bindsMiddleware = [...service.modules].some(hasConfigure);
    for (const { metatype } of controllers.values())
      module.addController(standInFor(metatype as Type, service.name, bindsMiddleware));
  }
}
