// A remote service's controllers stay in the app as stand-ins, so that Nest mounts the same routes
// in the same order and Swagger writes the same document. Nothing of the real class is built or run.
import type { Type } from '@nestjs/common';
import { ENHANCER_KEYS, methodsOf, NEST, read } from '../contract/metadata.js';
import { contractOf } from '../contract/registry.js';
import { ROUTE_OWNER, type RouteOwner } from '../nest/router/remote-routes.js';
import { adopt } from '../serving/adopt/adopt.js';

/** What would make Nest inject something, or us or another package run the method. */
const LEFT_OUT = /^(rest-proxy:|self:|optional:|scope:|microservices:|SCHEDULE|EVENT_LISTENER)/;

/** Swagger's compiler plugin may set it on the real class at any time. */
const SWAGGER_FACTORY = '_OPENAPI_METADATA_FACTORY';

function copyMetadata(from: object, to: object, member?: string): void {
  for (const key of Reflect.getMetadataKeys(from, member!) as unknown[]) {
    if (LEFT_OUT.test(String(key)) || (ENHANCER_KEYS as readonly unknown[]).includes(key)) continue;
    Reflect.defineMetadata(key, Reflect.getMetadata(key, from, member!), to, member!);
  }
}

const named = <T extends object>(target: T, value: string): T =>
  Object.defineProperty(target, 'name', { value });

/** False for `/` and `/:slug`, under which lies the whole app. */
function startsFixed(controller: Type, method: object): boolean {
  const paths = (target: object): string[] =>
    [read<string | string[]>(NEST.path, target) ?? ''].flat();
  return paths(controller).every((base) =>
    paths(method).every((path) => /^\/*[\w-]/.test(`${base}/${path}`)),
  );
}

/** @param bindsMiddleware Whether one of the service's modules has `configure`. */
export function standInFor(controller: Type, service: string, bindsMiddleware: boolean): Type {
  // A contract's routes are copied to its implementation only by this.
  const contract = contractOf(controller);
  if (contract) adopt(controller, contract);
  // oxlint-disable-next-line no-extraneous-class
  const standIn = named(class {}, controller.name);
  copyMetadata(controller, standIn);
  Reflect.deleteMetadata(NEST.parameterTypes, standIn);
  Object.defineProperty(standIn, SWAGGER_FACTORY, {
    get: () => Reflect.get(controller, SWAGGER_FACTORY),
  });
  for (const [name, [method]] of methodsOf(controller.prototype)) {
    if (read(NEST.path, method!) === undefined) continue;
    const value = named(() => {}, method!.name);
    copyMetadata(method!, value);
    copyMetadata(controller, standIn, name);
    copyMetadata(controller.prototype, standIn.prototype, name);
    const subtree = bindsMiddleware && startsFixed(controller, method!);
    Reflect.defineMetadata(ROUTE_OWNER, { service, subtree } satisfies RouteOwner, value);
    Object.defineProperty(standIn.prototype, name, { value, writable: true, configurable: true });
  }
  return standIn;
}
