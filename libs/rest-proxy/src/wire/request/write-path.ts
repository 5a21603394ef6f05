import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { fieldType } from '../../contract/metadata.js';
import type { PathTemplate, PathVariable } from '../../contract/path-template.js';
import { isAbsent } from '../../protocol/kind-of.js';
import { scalarOfType, scalarText } from '../../protocol/scalars.js';
import { fieldMerger, type Field } from './merge-fields.js';
import {
  addHint,
  listHint,
  percentEncode,
  requireScalar,
  type RequestDraft,
  type Writer,
} from './request-draft.js';

type ValueOf = (args: readonly unknown[], draft: RequestDraft) => unknown;
type Piece = string | ((args: readonly unknown[], draft: RequestDraft) => string);

/** A bare wildcard is "*" to Fastify, and "path" to Express. */
const valueIn = (values: ReadonlyMap<string, Field>, { name, wildcard }: PathVariable): unknown =>
  (values.get(name) ?? (wildcard ? (values.get('*') ?? values.get('path')) : undefined))?.value;

/** Where a variable's value comes from, and its declared type. */
function sourceOf(
  method: MethodDescriptor,
  variable: PathVariable,
): { valueOf: ValueOf; type: unknown } {
  const inPath = method.parameters.filter(({ role }) => role === 'param');
  const feeding = inPath.filter(({ key }) => (key ?? variable.name) === variable.name);
  const keyed = feeding.find(({ key }) => key !== undefined);
  const merge = fieldMerger(method, 'param');
  const merged: ValueOf = (args, { call }) => valueIn(merge(args, call.parts?.params), variable);
  if (!keyed) return { valueOf: merged, type: fieldType(feeding[0]?.type, variable.name) };
  const { index, type } = keyed;
  if (feeding.length > 1) return { valueOf: merged, type };
  return { valueOf: (args, draft) => args[index] ?? merged(args, draft) ?? args[index], type };
}

/** Characters that end a variable which shares its segment with another, as in `:name.:ext`. */
function separatorsAround({ parts }: PathTemplate, index: number): string[] {
  return [-1, 1].flatMap((side) => {
    const text = parts[index + side];
    const shared = typeof text === 'string' && !text.includes('/') && parts[index + 2 * side];
    return shared ? [text] : [];
  });
}

function variableWriter(method: MethodDescriptor, path: PathTemplate, index: number): Piece {
  const variable = path.parts[index] as PathVariable;
  const { name, wildcard } = variable;
  const { valueOf, type } = sourceOf(method, variable);
  const fix = method.parameters.some(({ role, key }) => role === 'param' && (key ?? name) === name)
    ? 'pass a value or make the route optional'
    : `no parameter carries it, so pass it as withOptions(client, { params: { ${name}: value } })`;
  const label = labelOf('param', name);
  const untyped = !scalarOfType(type);
  const separators = separatorsAround(path, index);

  const segment = (text: string): string => {
    // URL parsers drop or resolve these segments, even encoded, so another route would be called.
    if (text === '' || text === '.' || text === '..') {
      const problem = `${wildcard ? 'has the segment' : 'is'} "${text}", which a path cannot hold`;
      throw invalidArgument(method, label, `${problem}; pass another value, or use @Query`);
    }
    for (const separator of separators) {
      if (!text.includes(separator)) continue;
      const problem = `holds "${separator}", which separates it from its neighbour in the route`;
      throw invalidArgument(method, label, `${problem}; give it a segment of its own`);
    }
    return percentEncode(text, method, label);
  };

  return (args, draft) => {
    const value = valueOf(args, draft);
    if (isAbsent(value)) throw invalidArgument(method, label, `is ${value}; ${fix}`);
    if (wildcard && Array.isArray(value)) {
      const hint = listHint(value, method, label);
      if (type !== Array || hint !== '[s') addHint(draft, 'param', name, hint);
      const texts = value.length === 0 ? [''] : value.map(scalarText);
      if (texts.some((text) => text.includes('/'))) {
        throw invalidArgument(method, label, 'has a segment that holds "/"; split it in two');
      }
      return texts.map(segment).join('/');
    }
    const { code } = requireScalar(value, method, label);
    if (untyped && (wildcard || code !== 's')) addHint(draft, 'param', name, code);
    const text = scalarText(value);
    return wildcard ? text.split('/').map(segment).join('/') : segment(text);
  };
}

function templateWriter(method: MethodDescriptor, path: PathTemplate): Writer {
  const pieces = path.parts.map((part, index): Piece =>
    typeof part === 'string'
      ? encodeURI(part)
          .replace(/[?#]/g, encodeURIComponent)
          .replace(/%25([\da-f]{2})/gi, '%$1')
      : variableWriter(method, path, index),
  );
  return (args, draft) => {
    for (const piece of pieces)
      draft.path += typeof piece === 'string' ? piece : piece(args, draft);
  };
}

/** Picks the form of the route whose variables are exactly the ones that have a value. */
function chooseTemplate(method: MethodDescriptor): Writer {
  const variables = new Map(
    method.paths.flatMap((path) => path.variables.map((each) => [each.name, each] as const)),
  );
  const sources = [...variables].map(([name, variable]) => ({
    name,
    ...sourceOf(method, variable),
  }));
  const forms = method.paths
    .map((path) => ({
      names: path.variables.map(({ name }) => name),
      write: templateWriter(method, path),
    }))
    .sort((a, b) => a.names.length - b.names.length);
  return (args, draft) => {
    const given = sources.filter(({ valueOf }) => {
      const value = valueOf(args, draft);
      return !isAbsent(value) && !(Array.isArray(value) && value.length === 0);
    });
    // The smallest form that has room for them; it reports any variable that is still missing.
    const form = forms.find(({ names }) => given.every(({ name }) => names.includes(name)));
    if (form) return form.write(args, draft);
    const which = given.map(({ name }) => `"${name}"`).join(' and ');
    throw invalidArgument(method, `path parameters ${which}`, 'fit no form of the route together');
  };
}

function matcher({ parts }: PathTemplate): RegExp {
  const pattern = parts.map((part) => {
    if (typeof part === 'string') return encodeURI(part).replace(/[^\w/]/g, '\\$&');
    return part.wildcard ? '.+' : '[^/]+';
  });
  // Express ignores case by default.
  return new RegExp(`^${pattern.join('')}$`, 'i');
}

/** Writes the route, and refuses values that would make it match another method's route. */
function routeWriter(method: MethodDescriptor): Writer {
  const [only] = method.paths;
  const write = method.paths.length === 1 ? templateWriter(method, only!) : chooseTemplate(method);
  if (method.rivals.length === 0) return write;

  const rivals = method.rivals.map(({ label, path }) => ({ label, route: matcher(path) }));
  const what = method.parameters.filter(({ role }) => role === 'param').map(({ label }) => label);
  return (args, draft) => {
    write(args, draft);
    const rival = rivals.find(({ route }) => route.test(draft.path));
    if (rival) {
      const problem = `spells the route of ${rival.label}, which would be called instead`;
      throw invalidArgument(method, what.join(' or '), `${problem}; give the two distinct routes`);
    }
  };
}

/** A global prefix or a `RouterModule` path may have variables too: `/orgs/:org`. */
const prefixTemplate = (prefix: string): PathTemplate => {
  const parts = prefix
    .split(/(?<=\/):(\w+)/)
    .map((text, index) => (index % 2 ? { name: text, wildcard: false } : decodeURI(text)));
  return { source: prefix, parts, variables: parts.filter((part) => typeof part !== 'string') };
};

/** Writes the whole path: the mount's prefix, and the route after it. */
export function pathWriter(method: MethodDescriptor, prefix: string): Writer {
  const route = routeWriter(method);
  const before = prefixTemplate(prefix);
  const writePrefix = before.variables.length > 0 ? templateWriter(method, before) : undefined;
  const known = [before, ...method.paths].flatMap(({ variables }) =>
    variables.map(({ name }) => name),
  );
  const notInRoute = method.parameters.filter(
    ({ role, key }) => role === 'param' && key && !known.includes(key),
  );
  return (args, draft) => {
    for (const { index, key, label } of notInRoute) {
      if (isAbsent(args[index])) continue;
      const fix = `add :${key} to it, or correct the name`;
      throw invalidArgument(method, label, `is not in the route; ${fix}`);
    }
    // The route goes first, since it is compared with other routes without the prefix.
    route(args, draft);
    const { path } = draft;
    draft.path = writePrefix ? '' : prefix;
    writePrefix?.(args, draft);
    draft.path += path;
  };
}
