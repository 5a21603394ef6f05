import { RequestMethod } from '@nestjs/common';
import type { Settings } from '../options/settings.js';
import type { ErrorClass } from '../protocol/declared-errors.js';
import { checkParameters, compileParameters } from './compile-parameters.js';
import type { Contract, ContractDescriptor, MethodDescriptor, ResultType } from './descriptor.js';
import { methodsOf, NEST, OURS, read, readOwn, type Method } from './metadata.js';
import { canSpell, joinPaths, parsePaths, type PathTemplate } from './path-template.js';
import { processWide } from './process-wide.js';
import { markOf } from './registry.js';
import { isStub } from './remote.js';

type Report = (problem: string) => void;
type Draft = Omit<MethodDescriptor, 'rivals'>;

const compiled = processWide('descriptors.1', () => new WeakMap<Contract, ContractDescriptor>());

/** A contract as plain data. Decorators are read here, once, and nowhere else on the caller's side. */
export function describe(contract: Contract): ContractDescriptor {
  let descriptor = compiled.get(contract);
  if (!descriptor) compiled.set(contract, (descriptor = compile(contract)));
  return descriptor;
}

function compile(type: Contract): ContractDescriptor {
  const problems: string[] = [];
  const warnings: string[] = [];
  const drafts: Draft[] = [];
  for (const [name, definitions] of methodsOf(type.prototype)) {
    const report: Report = (problem) => problems.push(`${type.name}.${name}: ${problem}`);
    // An override without decorators keeps the route of the method it overrides.
    const declaration = definitions.find((method) => read(NEST.verb, method) !== undefined);
    if (!declaration) {
      if (isStub(definitions[0]) || read(NEST.arguments, type, name)) {
        report('it has no route; add @Get(), @Post() or another verb');
      }
      continue;
    }
    const draft = compileMethod(type, name, declaration, report);
    drafts.push(draft);
    if (draft.shape === 'other' && !streamsValues(draft)) {
      (isStub(declaration) ? problems : warnings).push(
        `${draft.label}: callers get its result asynchronously; declare it as Promise<T> or ` +
          'Observable<T>, and import Observable as a value, not with "import type"',
      );
    }
  }
  if (drafts.length === 0) {
    problems.push(`${type.name}: it has no routes; give its methods @Get(), @Post() and so on`);
  }
  problems.push(...duplicateRoutes(drafts));

  const mark = markOf(type);
  const service = mark?.service ?? type.name;
  if (typeof service !== 'string' || !/[a-z\d]/i.test(service)) {
    problems.push(`${type.name}: its service needs a name, such as @Proxyable('user-service')`);
  }
  return Object.freeze({
    type,
    name: type.name,
    service: String(service),
    options: mark?.options,
    methods: drafts.map((draft) => Object.freeze({ ...draft, rivals: rivalsOf(draft, drafts) })),
    problems,
    warnings,
  });
}

function compileMethod(type: Contract, name: string, declaration: Method, report: Report): Draft {
  if (name === 'then') report('a client with this method would pass for a promise; rename it');
  const parameters = compileParameters(type, name, declaration, report);
  const declaredVerb = RequestMethod[read<number>(NEST.verb, declaration)!]!;
  const hasBody = parameters.some(({ role }) => role === 'body' || role.startsWith('file'));
  const verb = declaredVerb !== 'ALL' ? declaredVerb : hasBody ? 'POST' : 'GET';
  const wildcardName = parameters.some(({ key }) => key === '*') ? '*' : 'path';
  const paths = compilePaths(type, declaration, wildcardName, report);
  checkParameters(parameters, verb, paths, report);

  const sse = read(NEST.sse, declaration) === true;
  const returnType = read<{ name: string }>(NEST.returnType, type.prototype, name);
  const observable = returnType?.name === 'Observable' || (sse && returnType !== Promise);
  return {
    contract: type.name,
    name,
    label: `${type.name}.${name}`,
    verb,
    paths,
    version: pickVersion(read(NEST.version, declaration) ?? read(NEST.version, type)),
    parameters,
    shape: observable ? 'observable' : !returnType || returnType === Promise ? 'promise' : 'other',
    sse,
    returns: compileReturns(declaration, report),
    throws: compileThrows(type, declaration, report),
    options: read<Settings>(OURS.options, declaration),
    declaration,
  };
}

/** Whether the method's answer is a stream of JSON lines, which an async iterable can carry. */
export const streamsValues = ({ declaration }: Pick<MethodDescriptor, 'declaration'>): boolean =>
  (read<{ name: string; value: unknown }[]>(NEST.headers, declaration) ?? []).some(
    ({ name, value }) => /^content-type$/i.test(name) && /ndjson|jsonl/i.test(String(value)),
  );

function compilePaths(
  type: Contract,
  declaration: Method,
  wildcardName: string,
  report: Report,
): PathTemplate[] {
  const listed = (target: object): string[] => [read<string>(NEST.path, target) ?? ''].flat();
  if (listed(type).some((base) => base.endsWith('\\/'))) {
    report("@Controller() ends in an escaped slash; put it on the method instead: @Get('\\\\/')");
  }
  const routes = listed(type).flatMap((base) =>
    listed(declaration).map((path) => joinPaths(base, path)),
  );
  try {
    return parsePaths(routes, wildcardName);
  } catch (error) {
    const reason = (error as Error).message.split(/[:;]/)[0];
    report(
      `the route ${routes.join(', ')} is malformed (${reason}); write :name for a parameter, ` +
        '{/:name} for an optional one and *name for a wildcard, and declare a query with @Query',
    );
    return [];
  }
}

function pickVersion(declared: unknown): string | null | undefined {
  if (declared === undefined) return undefined;
  return [declared].flat().find((version) => typeof version === 'string') ?? null;
}

function compileReturns(declaration: Method, report: Report): ResultType | undefined {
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

function compileThrows(type: Contract, declaration: Method, report: Report): ErrorClass[] {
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

function duplicateRoutes(drafts: readonly Draft[]): string[] {
  const owners = new Map<string, string>();
  return drafts.flatMap(({ label, verb, version, paths }) =>
    paths.flatMap(({ source }) => {
      const key = `${verb} ${version} ${source.replace(/([:*])\w+/g, '$1')}`;
      const owner = owners.get(key);
      if (!owner) owners.set(key, label);
      return owner && owner !== label
        ? [
            `${label}: ${verb} ${source || '/'} is already the route of ${owner}; change one of them`,
          ]
        : [];
    }),
  );
}

function rivalsOf(method: Draft, all: readonly Draft[]): MethodDescriptor['rivals'] {
  return all
    .filter((other) => other !== method)
    .filter(({ verb, version }) => verb === method.verb && version === method.version)
    .flatMap(({ label, paths }) => paths.map((path) => ({ label, path })))
    .filter(({ path }) => method.paths.some((own) => canSpell(own, path)));
}
