import { isRecord } from '../../options/checks.js';
import { essenceOf } from '../../protocol/media-type.js';
import { DocumentError } from '../document/openapi-document.js';
import {
  INTERNAL,
  type Header,
  type Parameter,
  type RequestBody,
  type Response,
  type Security,
} from '../document/openapi-types.js';
import {
  describeStyle,
  parameterKey,
  parametersOf,
  pathParameterNames,
  schemaOf,
  successesOf,
  type Operation,
} from '../document/operations.js';
import { isCompound, shapesOf } from '../document/shape.js';
import { breaking, under, warning, type Difference, type Versions } from './difference.js';
import { SchemaComparison } from './schema-comparison.js';

type Operations = Versions<Operation>;

/** What a caller written for the old operation would notice about the new one. */
export const compareOperation = (operations: Operations): Difference[] =>
  [compareAudience, compareSecurity, compareParameters, compareBodies, compareResults].flatMap(
    (compare) => compare(operations),
  );

const both = <T, R>({ before, after }: Versions<T>, read: (version: T) => R): Versions<R> => ({
  before: read(before),
  after: read(after),
});

/** A caller that was built against a public route does not sign its calls. */
const compareAudience = ({ before, after }: Operations): Difference[] =>
  after.definition[INTERNAL] && !before.definition[INTERNAL]
    ? [breaking('is now internal; deploy callers that sign first', 'route')]
    : [];

function compareSecurity(operations: Operations): Difference[] {
  const { before, after } = both(operations, ({ definition, document }): Security => {
    const security = definition.security ?? document.root.security;
    if (!security) return [{}];
    const isValid =
      Array.isArray(security) &&
      security.every((needed) => isRecord(needed) && Object.values(needed).every(Array.isArray));
    if (!isValid) throw new DocumentError('"security" must be a list such as [{ "bearer": [] }]');
    return security.length > 0 ? security : [{}];
  });
  const suffices = (held: Security[number]): boolean =>
    after.some((needed) =>
      Object.entries(needed).every(
        ([scheme, scopes]) =>
          Object.hasOwn(held, scheme) && scopes.every((scope) => held[scheme]?.includes(scope)),
      ),
    );
  if (before.every(suffices)) return [];
  const needs = after.map((needed) =>
    Object.entries(needed)
      .map(([scheme, scopes]) => (scopes.length > 0 ? `${scheme} (${scopes.join(', ')})` : scheme))
      .join(' and '),
  );
  return [breaking(`now needs ${needs.join(' or ')}`, 'security')];
}

function compareParameters(operations: Operations): Difference[] {
  const { before, after } = both(operations, (operation) => {
    // A path parameter's name never reaches the wire: its position does.
    const positions = pathParameterNames(operation.path);
    const keyOf = (parameter: Parameter): string =>
      parameter.in === 'path'
        ? `path ${positions.indexOf(parameter.name)}`
        : parameterKey(parameter);
    return new Map(parametersOf(operation).map((parameter) => [keyOf(parameter), parameter]));
  });
  return [...new Map([...after, ...before])].flatMap(([key, { name, in: place }]) => {
    const old = before.get(key);
    const current = after.get(key);
    const found: Difference[] = [];
    if (place !== 'path') {
      if (!current) found.push(warning('is no longer read'));
      else if (current.required && !old?.required) found.push(breaking('is now required'));
    }
    if (old && current) {
      const comparison = new SchemaComparison(operations, 'request', true);
      found.push(...comparison.compare(schemaOf(old), schemaOf(current)));
      if (!old.required && place !== 'path')
        found.push(...comparison.compareDefaults([schemaOf(old)], [schemaOf(current)]));
      const [was, is] = [old, current].map(describeStyle);
      const hasParts = shapesOf(operations.before.document, [schemaOf(old)]).some(isCompound);
      if (was !== is && (hasParts || place === 'path' || old.content || current.content)) {
        found.push(breaking(`was written as ${was}, is now read as ${is}`));
      }
    }
    return under(`${place} ${name}`, found);
  });
}

function compareBodies(operations: Operations): Difference[] {
  const { before, after } = both(
    operations,
    ({ document, definition: { requestBody } }) => requestBody && document.resolve(requestBody),
  );
  const found = after?.required && !before?.required ? [breaking('is now required')] : [];
  if (before && !after) found.push(warning('is no longer read'));
  if (before && after) {
    const comparison = new SchemaComparison(operations, 'request');
    found.push(...compareContent(comparison, before, after, 'accepted'));
  }
  return under('body', found);
}

function compareResults(operations: Operations): Difference[] {
  const { before, after } = both(operations, successesOf);
  const comparison = new SchemaComparison(operations, 'response');
  const compare = (old: Response, current: Response): Difference[] => [
    ...under('result', compareContent(comparison, old, current, 'returned')),
    ...compareHeaders(operations, old, current),
  ];
  if (after.size === 0) return [...before.values()].flatMap((old) => compare(old, {}));
  // A client takes any 2xx as the result, so a new status has to fit one that callers know.
  const found = [...after].flatMap(([status, current]) => {
    const known = before.get(status);
    const attempts = (known ? [known] : [...before.values()]).map((old) => compare(old, current));
    return attempts.sort((a, b) => a.length - b.length)[0] ?? [];
  });
  const gone = [...before.keys()].filter((status) => !after.has(status));
  return [...found, ...gone.map((status) => warning(`is no longer ${status}`, 'status'))];
}

const headersOf = ({ document }: Operation, { headers }: Response): Map<string, Header> =>
  new Map(
    Object.entries(headers ?? {}).map(([name, each]) => [
      name.toLowerCase(),
      document.resolve(each),
    ]),
  );

function compareHeaders(operations: Operations, was: Response, is: Response): Difference[] {
  const [before, after] = [headersOf(operations.before, was), headersOf(operations.after, is)];
  return [...before].flatMap(([name, old]) => {
    const current = after.get(name);
    const found = current
      ? new SchemaComparison(operations, 'response', true).compare(schemaOf(old), schemaOf(current))
      : [breaking('was removed')];
    const weakened =
      current && old.required && !current.required ? [breaking('may now be missing')] : [];
    return under(`response header ${name}`, [...weakened, ...found]);
  });
}

function compareContent(
  comparison: SchemaComparison,
  before: RequestBody | Response,
  after: RequestBody | Response,
  verb: string,
): Difference[] {
  const offered = new Map(
    Object.entries(after.content ?? {}).map(([type, media]) => [essenceOf(type), media]),
  );
  return Object.entries(before.content ?? {}).flatMap(([type, old]) => {
    const essence = essenceOf(type);
    const key =
      [essence, essence.replace(/\/.*/, '/*'), '*/*'].find((candidate) => offered.has(candidate)) ??
      // Spring documents say */* for what is JSON in fact.
      (essence === '*/*' ? [...offered.keys()][0] : undefined);
    if (key === undefined) return [breaking(`is no longer ${verb} as ${essence}`)];
    return comparison.compare(old?.schema ?? true, offered.get(key)?.schema ?? true);
  });
}
