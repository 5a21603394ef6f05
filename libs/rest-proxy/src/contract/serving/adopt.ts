import { roleOf } from '../compile-parameters.js';
import { describe } from '../compile.js';
import type { Contract, MethodDescriptor } from '../descriptor.js';
import {
  argumentsOf,
  methodsOf,
  NEST,
  NEST_ARGUMENT,
  OURS,
  read,
  readOwn,
  type Method,
  type RouteArgument,
} from '../metadata.js';
import { joinPaths, parsePaths } from '../path-template.js';
import { processWide } from '../process-wide.js';
import { isStub } from '../remote.js';
import { planCoercion } from './coerce-arguments.js';
import { mergeMetadata, union } from './merge-metadata.js';
import { servingInterceptors } from './serving-interceptors.js';

/** What a route handler made by `adopt` remembers. */
export interface Served {
  readonly method: MethodDescriptor;
  /** The implementation's method as it was written. */
  readonly original: Method;
}

type Report = (problem: string) => void;

const adopted = processWide('adopted.1', () => new WeakMap<Contract, readonly string[]>());

export const servedBy = (handler: object): Served | undefined => readOwn(OURS.served, handler);

/**
 * Turns a class into a Nest controller for the contract's routes, and says what is wrong with it.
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
      const definition = own.get(method.name)?.[0];
      if (definition && !isStub(definition)) serve(type, contract, method, definition, report);
      else report(missing(type, contract, method));
    }
    adopted.set(type, (problems = found));
  }
  return [...descriptor.problems, ...problems, ...alignRoute(type, contract)];
}

const missing = (type: Contract, contract: Contract, method: MethodDescriptor): string =>
  type === contract
    ? `its body is remote(), so ${type.name} cannot serve it; list the class marked ` +
      `@Implements(${type.name}) in the module instead of the contract`
    : `${method.label} is not implemented; define it as a method (not an arrow function)`;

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
  definition: Method,
  report: Report,
): void {
  const { name, declaration } = method;
  const inherited = servedBy(definition);
  const original = inherited?.original ?? definition;
  const routeArguments = mergeArguments(type, contract, method, report);
  const types = mergeTypes(type, contract, name);
  const coercion = planCoercion(method, routeArguments);

  // Nest fills one more parameter with the request, whose type hints the coercion may need.
  const requestIndex = Math.max(
    types.length,
    ...Object.values(routeArguments).map(({ index }) => index + 1),
  );
  if (coercion?.needsRequest) {
    routeArguments[`${NEST_ARGUMENT.request}:${requestIndex}`] = {
      index: requestIndex,
      pipes: [],
      hidden: true,
    };
  }
  const handler = function (this: unknown, ...args: unknown[]): unknown {
    if (coercion) {
      coercion.apply(args, coercion.needsRequest ? args.splice(requestIndex, 1)[0] : undefined);
    }
    return original.apply(this, args);
  };
  Object.defineProperty(handler, 'name', { value: name });

  const redeclared = !inherited && read(NEST.verb, definition) !== undefined;
  if (
    redeclared &&
    [NEST.verb, NEST.path].some((key) => !sameRoute(read(key, definition), read(key, declaration)))
  ) {
    report(`its route differs from that of ${method.label}; remove the route decorator here`);
  }
  mergeMetadata(declaration, definition, handler);
  Reflect.defineMetadata(NEST.path, portablePaths(declaration, method), handler);
  Reflect.defineMetadata(OURS.served, { method, original } satisfies Served, handler);
  const ours = inherited ? [] : servingInterceptors(method);
  if (ours.length > 0) {
    Reflect.defineMetadata(
      NEST.interceptors,
      union(ours, read(NEST.interceptors, handler)),
      handler,
    );
  }
  Reflect.defineMetadata(NEST.arguments, routeArguments, type, name);
  Reflect.defineMetadata(NEST.parameterTypes, types, type.prototype, name);
  for (const [key, from, to] of [
    [NEST.passthrough, contract, type],
    [NEST.returnType, contract.prototype, type.prototype],
  ] as const) {
    Reflect.defineMetadata(key, read(key, to, name) ?? read(key, from, name), to, name);
  }
  Object.defineProperty(type.prototype, name, {
    value: handler,
    writable: true,
    configurable: true,
  });
}

/** Express and Fastify spell optional parts differently; a list of plain routes suits both. */
function portablePaths(declaration: Method, method: MethodDescriptor): unknown {
  const declared = read<string | string[]>(NEST.path, declaration) ?? '/';
  const paths = [declared].flat();
  if (method.paths.length < 2 || !paths.some((path) => /[{?]/.test(path))) return declared;
  return parsePaths(paths).map(({ source }) => source || '/');
}

function mergeArguments(
  type: Contract,
  contract: Contract,
  method: MethodDescriptor,
  report: Report,
): Record<string, RouteArgument> {
  const merged = Object.fromEntries(argumentsOf(contract, method.name));
  for (const [key, own] of argumentsOf(type, method.name)) {
    const declared = method.parameters.find(({ index }) => index === own.index);
    const twin = merged[key];
    if (declared?.role === 'server' && !twin) {
      for (const other of Object.keys(merged)) {
        if (merged[other]!.index === own.index) delete merged[other];
      }
    } else if (declared && (roleOf(key) !== declared.role || twin?.data !== own.data)) {
      report(
        `parameter ${own.index + 1} is ${declared.label} in ${contract.name}; remove the ` +
          'decorator here, or make it the same',
      );
      continue;
    }
    merged[key] = { ...twin, ...own, pipes: union(twin?.pipes, own.pipes) };
  }
  return merged;
}

/** The implementation may name a DTO class where the contract has only an interface. */
function mergeTypes(type: Contract, contract: Contract, name: string): unknown[] {
  const declared = read<unknown[]>(NEST.parameterTypes, contract.prototype, name) ?? [];
  const own = read<unknown[]>(NEST.parameterTypes, type.prototype, name) ?? [];
  return Array.from({ length: Math.max(declared.length, own.length) }, (_, index) =>
    (declared[index] ?? Object) !== Object ? declared[index] : (own[index] ?? Object),
  );
}
