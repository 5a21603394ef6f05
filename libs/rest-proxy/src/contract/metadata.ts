import 'reflect-metadata';
import * as keys from '@nestjs/common/constants.js';

/** @internal Where Nest's decorators keep what they declare. */
export const NEST = {
  path: keys.PATH_METADATA,
  verb: keys.METHOD_METADATA,
  host: keys.HOST_METADATA,
  version: keys.VERSION_METADATA,
  scope: keys.SCOPE_OPTIONS_METADATA,
  controller: keys.CONTROLLER_WATERMARK,
  injectable: keys.INJECTABLE_WATERMARK,
  arguments: keys.ROUTE_ARGS_METADATA,
  passthrough: keys.RESPONSE_PASSTHROUGH_METADATA,
  guards: keys.GUARDS_METADATA,
  interceptors: keys.INTERCEPTORS_METADATA,
  pipes: keys.PIPES_METADATA,
  filters: keys.EXCEPTION_FILTERS_METADATA,
  headers: keys.HEADERS_METADATA,
  sse: keys.SSE_METADATA,
  render: keys.RENDER_METADATA,
  redirect: keys.REDIRECT_METADATA,
  modulePath: keys.MODULE_PATH,
  injected: keys.SELF_DECLARED_DEPS_METADATA,
  injectedProperties: keys.PROPERTY_DEPS_METADATA,
  optional: keys.OPTIONAL_DEPS_METADATA,
  optionalProperties: keys.OPTIONAL_PROPERTY_DEPS_METADATA,
  messagePattern: 'microservices:pattern',
  serializer: 'class_serializer:options',
  parameterTypes: 'design:paramtypes',
  returnType: 'design:returntype',
  propertyType: 'design:type',
} as const;

export const ENHANCER_KEYS: string[] = [NEST.guards, NEST.interceptors, NEST.pipes, NEST.filters];

/** Nest's numbers for its parameter decorators. A custom decorator has a random id instead. */
export const NEST_ARGUMENT = {
  request: '0',
  response: '1',
  next: '2',
  body: '3',
  query: '4',
  param: '5',
  headers: '6',
  session: '7',
  file: '8',
  files: '9',
  rawBody: '12',
} as const;

/** Our own keys are strings, so that two copies of the package read each other's. */
export const OURS = {
  contract: 'rest-proxy:contract',
  implements: 'rest-proxy:implements',
  internal: 'rest-proxy:internal',
  options: 'rest-proxy:options',
  returns: 'rest-proxy:returns',
  throws: 'rest-proxy:throws',
  served: 'rest-proxy:served',
} as const;

/** One decorated parameter, stored by Nest under the key `<decorator>:<index>`. */
export interface RouteArgument {
  readonly index: number;
  readonly data?: unknown;
  readonly pipes?: readonly unknown[];
  readonly schema?: unknown;
  /** Added by us, not declared by the user. */
  readonly hidden?: true;
}

export type RouteArguments = Readonly<Record<string, RouteArgument>>;

export const decoratorOf = (argumentKey: string): string => argumentKey.split(':')[0]!;

export function read<T>(key: string, target: object, property?: string): T | undefined {
  return Reflect.getMetadata(key, target, property as string) as T | undefined;
}

export function readOwn<T>(key: string, target: object): T | undefined {
  return Reflect.getOwnMetadata(key, target) as T | undefined;
}

/** The paths that a controller's or a method's decorator gives. */
export const pathsOn = (target: object): string[] =>
  [read<string | string[]>(NEST.path, target) ?? ''].flat();

/** The decorated parameters of a method, as the user declared them. */
export const argumentsOf = (type: object, method: string): [string, RouteArgument][] =>
  Object.entries(read<RouteArguments>(NEST.arguments, type, method) ?? {}).filter(
    ([, { hidden }]) => !hidden,
  );

export type Method = (...args: unknown[]) => unknown;

/** Each method's definitions along the prototype chain, the most derived first. */
export function methodsOf(prototype: object): Map<string, Method[]> {
  const methods = new Map<string, Method[]>();
  for (let own = prototype; own && own !== Object.prototype; own = Object.getPrototypeOf(own)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(own))) {
      if (name === 'constructor' || typeof value !== 'function') continue;
      methods.set(name, [...(methods.get(name) ?? []), value as Method]);
    }
  }
  return methods;
}

/** The guards, interceptors, pipes and filters that a class or a method names. */
export const enhancersOn = (target: object): unknown[] =>
  ENHANCER_KEYS.flatMap((key) => read<unknown[]>(key, target) ?? []);

/** The declared type of one field of a path, query or headers object. */
export function fieldType(owner: unknown, key: string): unknown {
  if (typeof owner !== 'function' || owner === Object) return undefined;
  return read(NEST.propertyType, owner.prototype, key);
}

/** Every guard, interceptor, pipe and filter that the class's methods and parameters name. */
export function methodEnhancersOf(type: { readonly prototype: object }): unknown[] {
  return [...methodsOf(type.prototype)].flatMap(([name, definitions]) => [
    ...definitions.flatMap(enhancersOn),
    ...argumentsOf(type, name).flatMap(([, { pipes }]) => pipes ?? []),
  ]);
}

/** Gives an object a member that, like a class's method, is not enumerable and can be replaced. */
export const define = (target: object, name: PropertyKey, value: unknown): void =>
  void Object.defineProperty(target, name, { value, writable: true, configurable: true });

const HOOKS = [
  'then',
  'onModuleInit',
  'onModuleDestroy',
  'onApplicationBootstrap',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

/** Nest calls these on every provider, and `await` calls `then`, so a client must not have them. */
export const isHook = (name: string): boolean => HOOKS.includes(name);
