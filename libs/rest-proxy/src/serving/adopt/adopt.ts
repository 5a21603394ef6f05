import { mergeOptions } from '../../call/client-options.js';
import { streamsValues } from '../../contract/compile-result.js';
import { describe } from '../../contract/compile.js';
import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import {
  define,
  type Method,
  methodsOf,
  NEST,
  OURS,
  pathsOn,
  read,
} from '../../contract/metadata.js';
import { joinPaths, parsePaths } from '../../contract/path-template.js';
import { processWide } from '../../contract/process-wide.js';
import { contractOf } from '../../contract/registry.js';
import { isStub } from '../../contract/remote.js';
import { servedBy, type Served } from '../../contract/served.js';
import { leadClassInterceptors } from '../../nest/patches/lines-outermost.js';
import { makePortable } from '../../nest/router/route-spelling.js';
import { createHandler, interceptorsFor } from '../chain.js';
import {
  adaptArguments,
  documentBigints,
  mergeArguments,
  mergeTypes,
  ownArguments,
} from './merge-arguments.js';
import { hiddenEnhancers, mergeMetadata, overrideChain, union } from './merge-metadata.js';

type Report = (problem: string) => void;

const adopted = processWide('adopted.1', () => new WeakMap<Contract, readonly string[]>());

/**
 * Turns a class into a Nest controller for the contract's routes, and returns its problems.
 * It is safe to repeat: at boot it undoes what a later `@Controller()` did to the class's route.
 */
export function adopt(type: Contract, contract: Contract): readonly string[] {
  const descriptor = describe(contract);
  let problems = adopted.get(type);
  if (!problems) {
    const found: string[] = [];
    mergeMetadata(contract, type, type);
    Reflect.defineMetadata(NEST.controller, true, type);
    const own = methodsOf(type.prototype);
    for (const method of descriptor.methods) {
      const report: Report = (problem) => found.push(`${type.name}.${method.name}: ${problem}`);
      const definitions = own.get(method.name) ?? [];
      if (method.problem && type === contract) {
        // It stays as it is, but becomes the class's own: Nest mounts inherited routes last.
        define(type.prototype, method.name, definitions[0]!);
        continue;
      }
      if (definitions[0] && !isStub(definitions[0]))
        serve(type, contract, method, definitions, report);
      else report(missing(type, contract, method));
    }
    orderRoutes(
      type.prototype,
      descriptor.methods.map(({ name }) => name),
    );
    adopted.set(type, (problems = found));
  }
  if (descriptor.methods.some(streamsValues)) leadClassInterceptors(type);
  return [...descriptor.problems, ...problems, ...alignRoute(type, contract)];
}

const missing = (type: Contract, contract: Contract, method: MethodDescriptor): string =>
  type === contract
    ? `its body is remote(), so ${type.name} cannot serve it; list the class marked ` +
      `@Implements(${type.name}) in the module instead of the contract`
    : `${method.label} is not implemented; define it as a method (not an arrow function)`;

/** Express tries routes in the order of the class's methods, so they are put in the contract's order. */
function orderRoutes(prototype: object, routes: readonly string[]): void {
  const members = Object.getOwnPropertyDescriptors(prototype);
  const pending = routes.filter((name) => Object.hasOwn(members, name));
  for (const slot of Object.keys(members)) {
    const name = routes.includes(slot) ? pending.shift()! : slot;
    if (Reflect.deleteProperty(prototype, name))
      Object.defineProperty(prototype, name, members[name]!);
  }
}

/** Gives the class the path, version and host of its contract, and reports any that differ. */
function alignRoute(type: Contract, contract: Contract): string[] {
  const problems: string[] = [];
  for (const key of [NEST.path, NEST.version, NEST.host]) {
    const declared = read(key, contract) ?? (key === NEST.path ? '/' : undefined);
    const own = read(key, type);
    if (own !== undefined && own !== '/' && !sameRoute(own, declared)) {
      problems.push(
        `${type.name}: its @Controller() differs from that of ${contract.name}, so callers ` +
          'would miss it; declare path, version and host on the contract only',
      );
    } else {
      Reflect.defineMetadata(key, declared, type);
    }
  }
  return problems;
}

const sameRoute = (a: unknown, b: unknown): boolean => {
  const text = (value: unknown): string =>
    [value]
      .flat()
      .map(String)
      .map((path) => joinPaths(path))
      .join();
  return text(a) === text(b);
};

/** Puts a handler with both sides' decorators in place of the method, which may be inherited. */
function serve(
  type: Contract,
  contract: Contract,
  method: MethodDescriptor,
  definitions: readonly Method[],
  report: Report,
): void {
  const { name, declaration } = method;
  const definition = definitions[0]!;
  const inherited = servedBy(definition);
  const original = inherited?.original ?? definition;
  const { options } = describe(contract);
  const { keepTypes, queryFormat } = mergeOptions([options, method.options]);
  const routeArguments =
    type === contract ? ownArguments(type, name) : mergeArguments(type, contract, method, report);
  const types = mergeTypes(type, contract, name);
  const bigints = method.asIs ? [] : adaptArguments(method, routeArguments, types);
  const handler = createHandler(method, original, routeArguments, types.length, queryFormat);

  const redeclared = !inherited && read(NEST.verb, definition) !== undefined;
  if (
    redeclared &&
    [NEST.verb, NEST.path].some((key) => !sameRoute(read(key, definition), read(key, declaration)))
  ) {
    report(`its route differs from that of ${method.label}; remove the route decorator here`);
  }
  const chain = overrideChain(contract, method, definitions);
  // A class that only `useClass` ties to the contract is a provider, whose enhancers we create.
  const hidden = contractOf(type) ? hiddenEnhancers(type, chain) : [];
  if (hidden.length > 0) {
    report(
      `it overrides a method that uses ${hidden.join(' and ')}, which Nest would skip; mark ` +
        `${type.name} with @Implements(${contract.name})`,
    );
  }
  for (const each of chain) mergeMetadata(handler, each, handler);
  if (!method.internal && [type, handler].some((target) => read(OURS.internal, target))) {
    report(`it is @Internal() here, so callers cannot know to sign; move that to ${method.label}`);
  }
  documentBigints(handler, bigints);
  Reflect.defineMetadata(NEST.path, routesOf(contract, method), handler);
  const { outer, inner } = interceptorsFor(method, options);
  const interceptors = [...outer, ...inner];
  const replaced = chain.flatMap((each) => servedBy(each)?.interceptors ?? []);
  const declared = read<unknown[]>(NEST.interceptors, handler)?.filter(
    (each) => !replaced.includes(each),
  );
  Reflect.defineMetadata(NEST.interceptors, union<unknown>(outer, declared, inner), handler);
  Reflect.defineMetadata(
    OURS.served,
    { method, original, interceptors, keepsTypes: keepTypes } satisfies Served,
    handler,
  );
  Reflect.defineMetadata(NEST.arguments, routeArguments, type, name);
  if (types.length > 0) Reflect.defineMetadata(NEST.parameterTypes, types, type.prototype, name);
  for (const [key, from, to] of [
    [NEST.passthrough, contract, type],
    [NEST.returnType, contract.prototype, type.prototype],
  ] as const) {
    const value = read(key, to, name) ?? read(key, from, name);
    if (value !== undefined) Reflect.defineMetadata(key, value, to, name);
  }
  define(type.prototype, name, handler);
}

/** Express and Fastify spell optional parts differently; a list of plain routes suits both. */
function portablePaths(declared: string | string[], method: MethodDescriptor): string | string[] {
  const paths = [declared].flat();
  const optional = method.paths.length > 1 && paths.some((path) => /[{?]/.test(path));
  if (!optional && !paths.some((path) => path.endsWith('\\/'))) return declared;
  // Nest drops one final slash, so one that is meant is doubled.
  return parsePaths(paths).map(({ source }) => source.replace(/\/$/, '//') || '/');
}

function routesOf(contract: Contract, method: MethodDescriptor): string | string[] {
  const declared = read<string | string[]>(NEST.path, method.declaration) ?? '/';
  if (method.asIs || method.problem) return declared;
  const routes = portablePaths(declared, method);
  for (const base of pathsOn(contract))
    for (const route of [routes].flat()) makePortable(joinPaths(base, route));
  return routes;
}
