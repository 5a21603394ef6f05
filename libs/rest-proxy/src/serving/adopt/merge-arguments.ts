import { roleOf } from '../../contract/compile-parameters.js';
import type { Contract, MethodDescriptor } from '../../contract/descriptor.js';
import { argumentsOf, NEST, read, type RouteArgument } from '../../contract/metadata.js';
import { isBytesClass, uploadPipe } from '../request/serve-forms.js';
import { isStreamClass } from '../request/serve-raw-body.js';
import { union } from './merge-metadata.js';

/** The contract's parameter decorators, with the pipes and server parameters that `type` adds. */
export function mergeArguments(
  type: Contract,
  contract: Contract,
  method: MethodDescriptor,
  report: (problem: string) => void,
): Record<string, RouteArgument> {
  const merged = Object.fromEntries(argumentsOf(contract, method.name));
  for (const [key, own] of argumentsOf(type, method.name)) {
    const declared = method.parameters.find(({ index }) => index === own.index);
    const inContract = merged[key];
    if (declared?.role === 'server' && !inContract) {
      for (const other of Object.keys(merged)) {
        if (merged[other]!.index === own.index) delete merged[other];
      }
    } else if (declared && (roleOf(key) !== declared.role || inContract?.data !== own.data)) {
      report(
        `parameter ${own.index + 1} is ${declared.label} in ${contract.name}; remove the ` +
          'decorator here, or make it the same',
      );
      continue;
    }
    merged[key] = { ...inContract, ...own, pipes: union(inContract?.pipes, own.pipes) };
  }
  return merged;
}

/** The implementation may name a DTO class where the contract has only an interface. */
export function mergeTypes(type: Contract, contract: Contract, name: string): unknown[] {
  const declared = read<unknown[]>(NEST.parameterTypes, contract.prototype, name) ?? [];
  const own = read<unknown[]>(NEST.parameterTypes, type.prototype, name) ?? [];
  return Array.from({ length: Math.max(declared.length, own.length) }, (_, index) =>
    (declared[index] ?? Object) !== Object ? declared[index] : (own[index] ?? Object),
  );
}

/** Inherited ones are copied: Swagger takes an argument that a subclass shares for a leftover. */
export function ownArguments(type: Contract, name: string): Record<string, RouteArgument> {
  const inherited = !Reflect.hasOwnMetadata(NEST.arguments, type, name);
  return Object.fromEntries(
    argumentsOf(type, name).map(([key, argument]) => [key, inherited ? { ...argument } : argument]),
  );
}

/**
 * Adapts the parameters that hold bytes or a bigint, changing `routeArguments` and `types` in place.
 * It returns the query keys whose type Swagger can then no longer see.
 */
export function adaptArguments(
  method: MethodDescriptor,
  routeArguments: Record<string, RouteArgument>,
  types: unknown[],
): string[] {
  for (const [key, argument] of Object.entries(routeArguments)) {
    const role = method.parameters.find(({ index }) => index === argument.index)?.role;
    const type = types[argument.index];
    if (role === 'file' && isBytesClass(type)) {
      routeArguments[key] = { ...argument, pipes: [...(argument.pipes ?? []), uploadPipe(type)] };
    }
    // A ValidationPipe would take the class for a DTO, and try to copy the value into one.
    if (type !== Buffer && (isStreamClass(type) || isBytesClass(type)))
      types[argument.index] = Object;
  }
  // For a bigint that is absent, a ValidationPipe would run `new BigInt()`.
  const bigints = method.parameters.filter(
    ({ role, key, type }) => type === BigInt && key && role !== 'param',
  );
  for (const { index } of bigints) types[index] = Object;
  return bigints.flatMap(({ role, key }) => (role === 'query' ? key! : []));
}

const SWAGGER_PARAMETERS = 'swagger/apiParameters';

/** Tells Swagger the type of the query keys that `adaptArguments` has returned. */
export function documentBigints(handler: object, bigints: readonly string[]): void {
  if (bigints.length === 0) return;
  const stated = read<{ name?: string; in?: string }[]>(SWAGGER_PARAMETERS, handler) ?? [];
  const replaced = stated.filter((each) => each.in === 'query' && bigints.includes(each.name!));
  const typed = bigints.map((name) => ({
    name,
    in: 'query',
    required: true,
    type: BigInt,
    ...replaced.find((each) => each.name === name),
  }));
  const others = stated.filter((each) => !replaced.includes(each));
  Reflect.defineMetadata(SWAGGER_PARAMETERS, [...others, ...typed], handler);
}
