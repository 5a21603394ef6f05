import { HEADER_NAME } from '../protocol/header-syntax.js';
import type { Contract, ParameterDescriptor, Role } from './descriptor.js';
import { argumentsOf, decoratorOf, NEST, NEST_ARGUMENT, read, type Method } from './metadata.js';
import type { PathTemplate } from './path-template.js';

const ROLES: Readonly<Record<string, Role>> = {
  [NEST_ARGUMENT.param]: 'param',
  [NEST_ARGUMENT.query]: 'query',
  [NEST_ARGUMENT.headers]: 'headers',
  [NEST_ARGUMENT.body]: 'body',
  [NEST_ARGUMENT.file]: 'file',
  [NEST_ARGUMENT.files]: 'files',
};

const NOUNS: Readonly<Record<Role, readonly [keyed: string, whole: string]>> = {
  param: ['path parameter', 'the path object'],
  query: ['query parameter', 'the query object'],
  headers: ['header', 'the headers object'],
  body: ['body field', 'the body'],
  file: ['file', 'the file'],
  files: ['files', 'the files'],
  server: ['server parameter', 'a server parameter'],
};

const SCALARS: readonly unknown[] = [String, Number, Boolean, Date, BigInt, Array];

export const roleOf = (argumentKey: string): Role => ROLES[decoratorOf(argumentKey)] ?? 'server';

export const labelOf = (role: Role, key: string | undefined): string =>
  key === undefined ? NOUNS[role][1] : `${NOUNS[role][0]} "${key}"`;

/** Names a parameter by position and, where the function's source shows it, by name. */
function position(declaration: Method, index: number): string {
  const name = /\(([\w$\s,]*)\)/.exec(String(declaration))?.[1]?.split(',')[index]?.trim();
  return name ? `parameter ${index + 1} ("${name}")` : `parameter ${index + 1}`;
}

export function compileParameters(
  contract: Contract,
  name: string,
  declaration: Method,
  report: (problem: string) => void,
): ParameterDescriptor[] {
  const types = read<unknown[]>(NEST.parameterTypes, contract.prototype, name) ?? [];
  const parameters = argumentsOf(contract, name)
    .map(([argumentKey, { index, data }]): ParameterDescriptor => {
      const role = roleOf(argumentKey);
      const given = typeof data === 'string' && data !== '' ? data : undefined;
      const key = role === 'headers' ? given?.toLowerCase() : given;
      return { index, role, key, type: types[index], label: labelOf(role, key) };
    })
    .sort((a, b) => a.index - b.index);

  for (let index = 0; index < Math.max(types.length, declaration.length); index++) {
    const roles = parameters.filter((parameter) => parameter.index === index);
    if (roles.length === 0) {
      report(
        `${position(declaration, index)} has no role; add @Param, @Query, @Body or @Headers to it`,
      );
    } else if (roles.length > 1) {
      const both = roles.map(({ label }) => label).join(' and ');
      report(`${position(declaration, index)} is both ${both}; keep one decorator`);
    }
  }
  for (const { role, key, type, index } of parameters) {
    const named = role === 'param' || role === 'query' || role === 'headers';
    if (named && key === undefined && SCALARS.includes(type)) {
      const decorator = `@${role[0]!.toUpperCase()}${role.slice(1)}`;
      report(
        `${position(declaration, index)} is a single value, but ${decorator}() without a key ` +
          `stands for an object; write ${decorator}('name')`,
      );
    }
    if (role === 'headers' && key !== undefined && !HEADER_NAME.test(key)) {
      report(`"${key}" is not a valid header name; use letters, digits and hyphens`);
    }
  }
  return parameters;
}

/** Checks that the parameters fit one another, the verb and the route. */
export function checkParameters(
  parameters: readonly ParameterDescriptor[],
  verb: string,
  paths: readonly PathTemplate[],
  report: (problem: string) => void,
): void {
  const sent = parameters.filter(({ role }) => role !== 'server');
  sent.forEach(({ label }, index) => {
    if (sent.findIndex((other) => other.label === label) < index) {
      report(`${label} is declared twice; keep one`);
    }
  });

  const body = sent.filter(({ role }) => role === 'body');
  if (body.length > 0 && (verb === 'GET' || verb === 'HEAD')) {
    report(`${body[0]!.label} cannot travel in a ${verb} request; use @Query, or another verb`);
  }
  if (body.some(({ key }) => key === undefined) && body.some(({ key }) => key !== undefined)) {
    report("@Body() and @Body('key') cannot be mixed; take the whole body, or only its fields");
  }

  const inPath = sent.filter(({ role }) => role === 'param');
  const variables = new Set(paths.flatMap((path) => path.variables.map(({ name }) => name)));
  const route = paths[0]?.source || '/';
  for (const { key, label } of inPath) {
    if (key !== undefined && paths.length > 0 && !variables.has(key)) {
      report(`${label} is not in the route ${route}; add :${key} to it, or correct the name`);
    }
  }
  const given = (name: string): boolean => inPath.some(({ key }) => (key ?? name) === name);
  if (!paths.some((path) => path.variables.every(({ name }) => given(name)))) {
    for (const { name } of paths[0]?.variables.filter(({ name }) => !given(name)) ?? []) {
      report(`the route ${route} needs "${name}"; add a parameter with @Param('${name}')`);
    }
  }
}
