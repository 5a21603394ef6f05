import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { formatOf, type QueryFormat, type QueryFormats } from '../../options/wire-options.js';
import { isAbsent } from '../../protocol/kind-of.js';
import { scalarOfType, scalarText } from '../../protocol/scalars.js';
import { fieldMerger } from './merge-fields.js';
import {
  addHint,
  bracketFields,
  commaListHint,
  isNested,
  listHint,
  percentEncode,
  requireJson,
  requireScalar,
  type RequestDraft,
  type Writer,
} from './request-draft.js';

/** Node's and Express's query parsers silently drop whatever comes after this many values. */
const MAX_VALUES = 1000;

function nestedProblem(name: string): string {
  const key = /^[a-z_$][\w$]*$/i.test(name) ? name : JSON.stringify(name);
  return (
    "holds a nested object, which Nest's default query parsers do not read; set queryFormat: " +
    `{ ${key}: 'json' } if the server parses that value as JSON, or { ${key}: 'brackets' } if its ` +
    'query parser reads a[b]=1; else flatten it, or send it in a body'
  );
}

export function queryWriter(method: MethodDescriptor, formats: QueryFormats | undefined): Writer {
  const text = (value: unknown, what: string): string =>
    percentEncode(scalarText(value), method, what);
  const append = (draft: RequestDraft, name: string, encoded: string, what: string): void => {
    draft.query += `${draft.query && '&'}${text(name, what)}=${encoded}`;
  };

  /** Writes a single value or a flat list, and returns the hint for its type. */
  function writeFlat(
    draft: RequestDraft,
    name: string,
    value: unknown,
    what: string,
    format: QueryFormat,
  ): string {
    if (!Array.isArray(value)) {
      const { code } = requireScalar(value, method, what);
      append(draft, name, text(value, what), what);
      return code;
    }
    if (format === 'comma') {
      const hint = commaListHint(value, method, what);
      if (value.length > 0) append(draft, name, value.map((item) => text(item, what)).join(), what);
      return hint;
    }
    const hint = listHint(value, method, what);
    const key = value.length > 0 && text(format === 'brackets' ? `${name}[]` : name, what);
    for (const item of value) draft.query += `${draft.query && '&'}${key}=${text(item, what)}`;
    if (draft.query.length > MAX_VALUES && draft.query.split('&').length > MAX_VALUES) {
      const problem = `makes more than ${MAX_VALUES} query values, and servers drop the rest`;
      throw invalidArgument(method, what, `${problem}; send it in a body`);
    }
    return hint;
  }

  function write(
    draft: RequestDraft,
    name: string,
    value: unknown,
    declared: unknown,
    what: string,
  ): void {
    if (isAbsent(value)) return;
    const format = formatOf(formats, name, value);
    if (format === 'json') {
      append(draft, name, text(requireJson(value, method, what), what), what);
    } else if (isNested(value)) {
      if (format !== 'brackets') throw invalidArgument(method, what, nestedProblem(name));
      for (const [path, leaf] of bracketFields(name, value, method, 'query'))
        writeFlat(draft, path, leaf, what, format);
    } else {
      const hint = writeFlat(draft, name, value, what, format);
      if (Array.isArray(value) || (hint !== 's' && !scalarOfType(declared)))
        addHint(draft, 'query', name, hint);
    }
  }

  const merge = fieldMerger(method, 'query');
  const merged: Writer = (args, draft) => {
    for (const [name, { value, type }] of merge(args, draft.call.parts?.query))
      write(draft, name, value, type, labelOf('query', name));
  };
  const parameters = method.parameters.filter(({ role }) => role === 'query');
  const keys = new Set(parameters.map(({ key }) => key));
  if (keys.has(undefined) || keys.size < parameters.length) return merged;
  // Each argument has a key of its own, so there is nothing to merge.
  return (args, draft) => {
    if (draft.call.parts?.query) return merged(args, draft);
    for (const { index, key, type, label } of parameters)
      write(draft, key!, args[index], type, label);
  };
}
