import { RequestMethod } from '@nestjs/common';
import type { Settings } from '../options/settings.js';
import { checkParameters, compileParameters, type Findings } from './compile-parameters.js';
import {
  compileReturns,
  compileThrows,
  hidesResultType,
  shapeOfResult,
  streamsValues,
  writesOwnAnswer,
} from './compile-result.js';
import type { Contract, ContractDescriptor, MethodDescriptor } from './descriptor.js';
import { methodsOf, NEST, OURS, pathsOn, read, type Method } from './metadata.js';
import { canSpell, joinPaths, parsePaths, type PathTemplate } from './path-template.js';
import { processWide } from './process-wide.js';
import { markOf, serviceOf } from './registry.js';
import { isStub } from './remote.js';
import { writtenAs } from './served.js';
import { defaultsOf, positionOf } from './signature.js';

type Draft = Omit<MethodDescriptor, 'rivals' | 'problem'>;

const compiled = processWide('descriptors.2', () => new WeakMap<Contract, ContractDescriptor>());

/** A contract as plain data. Decorators are read here, once, and nowhere else on the caller's side. */
export function describe(contract: Contract): ContractDescriptor {
  let descriptor = compiled.get(contract);
  if (!descriptor) compiled.set(contract, (descriptor = compile(contract)));
  return descriptor;
}

function compile(type: Contract): ContractDescriptor {
  const mark = markOf(type);
  const members = methodsOf(type.prototype);
  const strict = [...members.values()].some(([definition]) => isStub(definition));
  const problems: string[] = [];
  const warnings: string[] = [];
  // In an existing controller, a method that cannot be called does not stop the boot.
  const uncallable = new Map<string, string>();
  const findingsOf = (name: string): Findings => ({
    strict,
    problem(text) {
      const said = `${type.name}.${name}: ${text}`;
      if (strict) problems.push(said);
      else if (!uncallable.has(name)) uncallable.set(name, said);
    },
    warning: (text) => void warnings.push(`${type.name}.${name}: ${text}`),
  });

  const drafts: Draft[] = [];
  for (const [name, all] of members) {
    const findings = findingsOf(name);
    // An override without decorators keeps the route of the method it overrides. To Nest it has none.
    const definitions = mark?.asIs && !strict ? all.slice(0, 1) : all;
    const declaration = definitions.find((method) => read(NEST.verb, method) !== undefined);
    if (declaration) {
      const misuse = (text: string): void => void problems.push(`${type.name}.${name}: ${text}`);
      // It is left out, since Nest awaits the client even if nothing injects it.
      if (name === 'then') misuse('a client with this method would pass for a promise; rename it');
      else drafts.push(compileMethod(type, name, declaration, findings, misuse));
    } else if (strict && (isStub(all[0]) || read(NEST.arguments, type, name))) {
      findings.problem('it has no route; add @Get(), @Post() or another verb');
    }
  }
  for (const [name, text] of duplicateRoutes(drafts)) findingsOf(name).problem(text);
  const callable = drafts.filter(({ name }) => !uncallable.has(name));
  if (!strict) warnings.push(...untypedResults(type, callable));
  warnings.push(...minifiedErrors(type, drafts));

  const service = mark?.service ?? type.name;
  if (typeof service !== 'string' || !/[a-z\d]/i.test(service)) {
    problems.push(`${type.name}: its service needs a name, such as @Proxyable('user-service')`);
  }
  return Object.freeze({
    type,
    name: type.name,
    service: String(service),
    options: mark?.options,
    methods: drafts.map((draft) =>
      Object.freeze({
        ...draft,
        rivals: rivalsOf(draft, callable),
        problem: uncallable.get(draft.name),
      }),
    ),
    problems,
    warnings,
  });
}

type Grouped = Partial<Pick<MethodDescriptor, 'groups'>>;

/** @param misuse For a mistake in one of our own decorators, which always stops the boot. */
function compileMethod(
  type: Contract,
  name: string,
  declaration: Method,
  findings: Findings,
  misuse: (text: string) => void,
): Draft {
  const asIs = markOf(type)?.asIs === true;
  const written = writtenAs(declaration);
  const parameters = compileParameters(type, name, written, findings, asIs);
  const declaredVerb = RequestMethod[read<number>(NEST.verb, declaration)!]!;
  const hasBody = parameters.some(({ role }) => role === 'body' || role.startsWith('file'));
  const verb = declaredVerb !== 'ALL' ? declaredVerb : hasBody ? 'POST' : 'GET';
  const wildcardName = parameters.some(({ key }) => key === '*') ? '*' : 'path';
  const paths = compilePaths(type, declaration, wildcardName, findings);
  checkParameters(parameters, verb, paths, findings);

  const sse = read(NEST.sse, declaration) === true;
  const declared = shapeOfResult(type, name, sse);
  const stub = isStub(declaration);
  // A method that returns its NDJSON as one string gives its caller a promise of that, not lines.
  const whole = asIs && [String, Buffer].includes(read(NEST.returnType, type.prototype, name)!);
  const lines = streamsValues({ declaration });
  const shape = whole && lines ? 'promise' : declared;
  if (declared === 'other' && (whole || !lines)) {
    (stub ? findings.problem : findings.warning)(
      'callers get its result asynchronously; declare it as Promise<T> or Observable<T>, and ' +
        'import Observable as a value, not with "import type"',
    );
  }
  const sent = (index: number): boolean =>
    parameters.some((each) => each.index === index && each.role !== 'server');
  const defaults = stub ? defaultsOf(declaration).filter(({ index }) => sent(index)) : [];
  for (const { index } of defaults.filter(({ place }) => place < 0)) {
    findings.warning(
      `the default of ${positionOf(declaration, index)} is not sent, because a client cannot see ` +
        'it; pass the parameter to remote()',
    );
  }
  return {
    service: serviceOf(type),
    contract: type.name,
    name,
    label: `${type.name}.${name}`,
    verb,
    // Nothing is sent to a malformed route, but every method has a path to show.
    paths: paths.length > 0 ? paths : parsePaths([`malformed/${encodeURIComponent(name)}`]),
    version: pickVersion(read(NEST.version, declaration) ?? read(NEST.version, type)),
    parameters,
    defaults: defaults.filter(({ place }) => place >= 0),
    shape,
    sse,
    asIs,
    redirects: asIs && read(NEST.redirect, declaration) !== undefined,
    writesAnswer: asIs && writesOwnAnswer(type, name, declaration),
    internal: [declaration, type].some((target) => read(OURS.internal, target)),
    returns: compileReturns(declaration, misuse),
    groups: (read<Grouped>(NEST.serializer, declaration) ?? read<Grouped>(NEST.serializer, type))
      ?.groups,
    throws: compileThrows(type, declaration, misuse),
    options: read<Settings>(OURS.options, declaration),
    declaration,
  };
}

function compilePaths(
  type: Contract,
  declaration: Method,
  wildcardName: string,
  { problem }: Findings,
): PathTemplate[] {
  if (pathsOn(type).some((base) => base.endsWith('\\/'))) {
    problem("@Controller() ends in an escaped slash; put it on the method instead: @Get('\\\\/')");
  }
  const routes = pathsOn(type).flatMap((base) =>
    pathsOn(declaration).map((path) => joinPaths(base, path)),
  );
  try {
    return parsePaths(routes, wildcardName);
  } catch (error) {
    const reason = (error as Error).message.split(/[:;]/)[0];
    problem(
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

/** One warning for all such methods, since most of them do return a promise. */
function untypedResults(type: Contract, drafts: readonly Draft[]): string[] {
  const labels = drafts
    .filter(
      ({ sse, name, declaration }) => !sse && hidesResultType(type, name, writtenAs(declaration)),
    )
    .map(({ label }) => label);
  if (labels.length === 0) return [];
  return [
    `${labels.join(', ')}: no result type is declared (or it is void), and a client returns a ` +
      'Promise whatever the compiler thinks; make the method async, or declare Promise<T> or Observable<T>',
  ];
}

/**
 * Warns of minified error classes. They travel by name, and two builds would minify differently.
 */
function minifiedErrors(type: Contract, drafts: readonly Draft[]): string[] {
  const short = drafts.flatMap(({ throws }) => throws).find(({ name }) => name.length < 3);
  if (!short) return [];
  return [
    `${type.name}: the @Throws class "${short.name}" seems to be minified, so another build cannot ` +
      'recognise it; have the bundler keep class names (keepNames, keep_classnames)',
  ];
}

function duplicateRoutes(drafts: readonly Draft[]): [name: string, problem: string][] {
  const owners = new Map<string, string>();
  return drafts.flatMap(({ name, label, verb, version, paths }) =>
    paths.flatMap(({ source }): [string, string][] => {
      const key = `${verb} ${version} ${source.replace(/(?<!\\)([:*])\w+/g, '$1')}`;
      const owner = owners.get(key) ?? label;
      owners.set(key, owner);
      const text = `${verb} ${source || '/'} is already the route of ${owner}; change one of them`;
      return owner === label ? [] : [[name, text]];
    }),
  );
}

/** The other routes that a value in one of the method's paths could hit. */
function rivalsOf(method: Draft, all: readonly Draft[]): MethodDescriptor['rivals'] {
  return all
    .filter((other) => other !== method)
    .filter(({ verb, version }) => verb === method.verb && version === method.version)
    .flatMap(({ label, paths }) => paths.map((path) => ({ label, path })))
    .filter(({ path }) => method.paths.some((own) => canSpell(own, path)));
}
