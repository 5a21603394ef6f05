// What a method answers with: the kind and shape of its result, `@Returns` and `@Throws`.
import { types } from 'node:util';
import type { ErrorClass } from '../protocol/declared-errors.js';
import type { Contract, MethodDescriptor, ResultType } from './descriptor.js';
import {
  argumentsOf,
  decoratorOf,
  NEST,
  NEST_ARGUMENT,
  OURS,
  read,
  readOwn,
  type Method,
} from './metadata.js';

/** What a method's successful answer holds. */
type AnswerKind = 'value' | 'bytes' | 'file' | 'events' | 'lines';

export function answerOf(method: MethodDescriptor): AnswerKind {
  if (method.sse) return 'events';
  if (classHas(method.returns, 'getStream', 'getHeaders')) return 'file';
  if (method.returns === Buffer || method.returns === Uint8Array) return 'bytes';
  return streamsValues(method) ? 'lines' : 'value';
}

export const hasManyValues = (method: MethodDescriptor): boolean =>
  ['events', 'lines'].includes(answerOf(method));

type Report = (problem: string) => void;

/** Recognises a class by its methods, since it may be renamed by a bundler or loaded twice. */
const classHas = (type: unknown, ...methods: string[]): boolean =>
  typeof type === 'function' &&
  methods.every((name) => typeof type.prototype?.[name] === 'function');

export function shapeOfResult(
  type: Contract,
  name: string,
  sse: boolean,
): MethodDescriptor['shape'] {
  const declared = read(NEST.returnType, type.prototype, name);
  const promise = classHas(declared, 'then');
  if (classHas(declared, 'subscribe', 'pipe') || (sse && !promise)) return 'observable';
  return !declared || promise ? 'promise' : 'other';
}

/** The compiler records the same for `void` and for a type that is left to inference. */
export const hidesResultType = (type: Contract, name: string, declaration: Method): boolean =>
  Reflect.hasMetadata(NEST.returnType, type.prototype, name) &&
  read(NEST.returnType, type.prototype, name) === undefined &&
  !types.isAsyncFunction(declaration);

/** Whether the method's answer is a stream of JSON lines, which an async iterable can carry. */
export const streamsValues = ({ declaration }: Pick<MethodDescriptor, 'declaration'>): boolean =>
  (read<{ name: string; value: unknown }[]>(NEST.headers, declaration) ?? []).some(
    ({ name, value }) => /^content-type$/i.test(name) && /ndjson|jsonl/i.test(String(value)),
  );

/** Whether the method answers through `@Render()` or `@Res()`, instead of with its result. */
export const writesOwnAnswer = (type: Contract, name: string, declaration: Method): boolean =>
  read(NEST.render, declaration) !== undefined ||
  (!read(NEST.passthrough, type, name) &&
    argumentsOf(type, name).some(([key]) => decoratorOf(key) === NEST_ARGUMENT.response));

export function compileReturns(declaration: Method, report: Report): ResultType | undefined {
  if (!Reflect.hasOwnMetadata(OURS.returns, declaration)) return undefined;
  const given = readOwn<unknown>(OURS.returns, declaration);
  const item: unknown = Array.isArray(given) && given.length === 1 ? given[0] : given;
  const schema = typeof given === 'object' && given !== null && '~standard' in given;
  if (schema || typeof item === 'function') return given as ResultType;
  report(
    '@Returns takes a class, [Class] or a Standard Schema; if it is undefined here, look for a ' +
      'circular import',
  );
  return undefined;
}

export function compileThrows(type: Contract, declaration: Method, report: Report): ErrorClass[] {
  const given = [declaration, type].flatMap((target) => read<unknown[]>(OURS.throws, target) ?? []);
  const classes = [...new Set(given)].filter((value): value is ErrorClass => {
    const valid = typeof value === 'function' && value.prototype instanceof Error;
    if (!valid) report('@Throws takes classes that extend Error; look for a circular import');
    return valid;
  });
  for (const error of classes) {
    if (classes.find(({ name }) => name === error.name) !== error) {
      report(`@Throws lists two classes named ${error.name}; rename one`);
    }
  }
  return classes;
}
