import { HEADER_NAME } from '../protocol/header-syntax.js';
import { scalarOfType } from '../protocol/scalars.js';
import type { Contract, ParameterDescriptor, ParameterRole } from './descriptor.js';
import { argumentsOf, decoratorOf, NEST, NEST_ARGUMENT, read, type Method } from './metadata.js';
import type { PathTemplate } from './path-template.js';
import { positionOf } from './signature.js';

const ROLES: Readonly<Record<string, ParameterRole>> = {
  [NEST_ARGUMENT.param]: 'param',
  [NEST_ARGUMENT.query]: 'query',
  [NEST_ARGUMENT.headers]: 'headers',
  [NEST_ARGUMENT.body]: 'body',
  [NEST_ARGUMENT.file]: 'file',
  [NEST_ARGUMENT.files]: 'files',
};

const NOUNS: Readonly<Record<ParameterRole, readonly [keyed: string, whole: string]>> = {
  param: ['path parameter', 'the path object'],
  query: ['query parameter', 'the query object'],
  headers: ['header', 'the headers object'],
  body: ['body field', 'the body'],
  file: ['file', 'the file'],
  files: ['files', 'the files'],
  server: ['server parameter', 'a server parameter'],
};

export const roleOf = (argumentKey: string): ParameterRole =>
  ROLES[decoratorOf(argumentKey)] ?? 'server';

export const labelOf = (role: ParameterRole, key: string | undefined): string =>
  key === undefined ? NOUNS[role][1] : `${NOUNS[role][0]} "${key}"`;

/** Collects the problems and warnings of one method. */
export interface Findings {
  /**
   * True for a class with `remote()` bodies. There every problem stops the boot.
   */
  readonly strict: boolean;
  /** Reports something that keeps the method from being called. */
  problem(text: string): void;
  warning(text: string): void;
}

export function compileParameters(
  contract: Contract,
  name: string,
  declaration: Method,
  { strict, problem }: Findings,
  asIs: boolean,
): ParameterDescriptor[] {
  const types = read<unknown[]>(NEST.parameterTypes, contract.prototype, name) ?? [];
  const at = (index: number, role: ParameterRole, key?: string): ParameterDescriptor => ({
    index,
    role,
    key,
    type: types[index],
    label: labelOf(role, key),
  });
  const parameters = argumentsOf(contract, name).map(([argumentKey, { index, data }]) => {
    const role = roleOf(argumentKey);
    const given = typeof data === 'string' && data !== '' ? data : undefined;
    // `@UploadedFile('file')` names a property of the request, not a form field. The interceptor
    // names the field.
    if (asIs && role === 'file' && given === 'file') return at(index, role);
    return at(index, role, role === 'headers' ? given?.toLowerCase() : given);
  });

  for (let index = 0; index < Math.max(types.length, declaration.length); index++) {
    const roles = parameters.filter((parameter) => parameter.index === index);
    const position = (): string => positionOf(declaration, index);
    if (roles.length > 1 && (strict || roles.some(({ role }) => role !== 'server'))) {
      const both = roles.map(({ label }) => label).join(' and ');
      problem(`${position()} is both ${both}; keep one decorator`);
    } else if (roles.length === 0) {
      // No request can fill it, so on the server it always has its default.
      // `length` stops at the first default, also where an older target moves it into the body.
      if (!strict && index >= declaration.length) {
        parameters.push(at(index, 'server'));
      } else problem(`${position()} has no role; add @Param, @Query, @Body or @Headers to it`);
    }
  }
  parameters.sort((a, b) => a.index - b.index);
  for (const { role, key, type, index } of parameters) {
    const named = role === 'param' || role === 'query' || role === 'headers';
    if (named && key === undefined && (type === Array || scalarOfType(type))) {
      const decorator = `@${role[0]!.toUpperCase()}${role.slice(1)}`;
      problem(
        `${positionOf(declaration, index)} is a single value, but ${decorator}() without a key ` +
          `stands for an object; write ${decorator}('name')`,
      );
    }
    if (role === 'headers' && key !== undefined && !HEADER_NAME.test(key)) {
      problem(`"${key}" is not a valid header name; use letters, digits and hyphens`);
    }
  }
  return parameters;
}

/** Checks that the parameters fit one another, the verb and the route. */
export function checkParameters(
  parameters: readonly ParameterDescriptor[],
  verb: string,
  paths: readonly PathTemplate[],
  { strict, problem, warning }: Findings,
): void {
  const sent = parameters.filter(({ role }) => role !== 'server');
  sent.forEach(({ label, role }, index) => {
    const twice = sent.findIndex((other) => other.label === label) < index;
    if (twice && (strict || role.startsWith('file')))
      problem(`${label} is declared twice; keep one`);
  });

  const body = sent.filter(({ role }) => role === 'body');
  if (body.length > 0 && (verb === 'GET' || verb === 'HEAD')) {
    problem(`${body[0]!.label} cannot travel in a ${verb} request; use @Query, or another verb`);
  }
  if (strict && new Set(body.map(({ key }) => key === undefined)).size > 1) {
    problem("@Body() and @Body('key') cannot be mixed; take the whole body, or only its fields");
  }

  const inPath = sent.filter(({ role }) => role === 'param');
  const variables = new Set(paths.flatMap((path) => path.variables.map(({ name }) => name)));
  const route = paths[0]?.source || '/';
  const given = (name: string): boolean => inPath.some(({ key }) => (key ?? name) === name);
  const filled = paths.some((path) => path.variables.every(({ name }) => given(name)));
  for (const { key, label } of inPath) {
    if (key === undefined || paths.length === 0 || variables.has(key)) continue;
    const stray = `${label} is not in the route ${route}; add :${key} to it, or correct the name`;
    if (strict || !filled) problem(stray);
    else warning(`${stray}. A value for it is refused, unless the app's prefix has :${key}`);
  }
  // In a controller, a guard may be the one that reads it; callers then pass it in `params`.
  if (filled || !strict) return;
  for (const { name } of paths[0]?.variables.filter(({ name }) => !given(name)) ?? []) {
    problem(`the route ${route} needs "${name}"; add a parameter with @Param('${name}')`);
  }
}
