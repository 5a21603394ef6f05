import { invalidArgument } from '../call/exceptions.js';
import { labelOf } from '../contract/compile-parameters.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { fieldType } from '../contract/metadata.js';
import type { PathTemplate, PathVariable } from '../contract/path-template.js';
import { scalarOfType, scalarText } from '../protocol/scalars.js';
import {
  addHint,
  isAbsent,
  listHint,
  percentEncode,
  requireFields,
  requireScalar,
  type RequestDraft,
  type Writer,
} from './request-draft.js';

type ValueOf = (args: readonly unknown[]) => unknown;
type Piece = string | ((args: readonly unknown[], draft: RequestDraft) => string);

function sourceOf(method: MethodDescriptor, name: string): { valueOf: ValueOf; type: unknown } {
  const inPath = method.parameters.filter(({ role }) => role === 'param');
  const keyed = inPath.find(({ key }) => key === name);
  if (keyed) return { valueOf: (args) => args[keyed.index], type: keyed.type };
  const whole = inPath.find(({ key }) => key === undefined);
  return {
    valueOf: (args) => whole && requireFields(args[whole.index], method, whole.label)[name],
    type: fieldType(whole?.type, name),
  };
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
  const { name, wildcard } = path.parts[index] as PathVariable;
  const { valueOf, type } = sourceOf(method, name);
  const label = labelOf('param', name);
  const untyped = !scalarOfType(type);
  const separators = separatorsAround(path, index);

  const segment = (text: string): string => {
    // URL parsers drop or resolve these, encoded or not, so another route would be called.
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
    const value = valueOf(args);
    if (isAbsent(value)) {
      throw invalidArgument(method, label, `is ${value}; pass a value or make the route optional`);
    }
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
  const names = [
    ...new Set(method.paths.flatMap((path) => path.variables.map(({ name }) => name))),
  ];
  const sources = names.map((name) => ({ name, ...sourceOf(method, name) }));
  const forms = method.paths
    .map((path) => ({
      names: path.variables.map(({ name }) => name),
      write: templateWriter(method, path),
    }))
    .sort((a, b) => a.names.length - b.names.length);
  return (args, draft) => {
    const given = sources.filter(({ valueOf }) => {
      const value = valueOf(args);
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

export function pathWriter(method: MethodDescriptor): Writer {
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
