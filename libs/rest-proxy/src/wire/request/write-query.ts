import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { formatOf, type QueryFormat, type QueryFormats } from '../../options/wire-options.js';
import { scalarOfType, scalarText } from '../../protocol/scalars.js';
import { toJson } from '../json.js';
import { fieldMerger } from './merge-fields.js';
import {
  addHint,
  hasFields,
  isAbsent,
  listHint,
  percentEncode,
  requireScalar,
  type RequestDraft,
  type Writer,
} from './request-draft.js';

/** Node's and Express's query parsers silently drop whatever comes after this many values. */
const MAX_VALUES = 1000;

function nested(name: string): string {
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

  function writeList(
    draft: RequestDraft,
    name: string,
    items: unknown[],
    what: string,
    format: QueryFormat,
  ): string {
    const hint = listHint(items, method, what);
    if (format !== 'comma') {
      const key = items.length > 0 && text(format === 'brackets' ? `${name}[]` : name, what);
      for (const item of items) draft.query += `${draft.query && '&'}${key}=${text(item, what)}`;
      if (draft.query.length > MAX_VALUES && draft.query.split('&').length > MAX_VALUES) {
        const problem = `makes more than ${MAX_VALUES} query values, and servers drop the rest`;
        throw invalidArgument(method, what, `${problem}; send it in a body`);
      }
      return hint;
    }
    if (items.some((item) => typeof item === 'string' && item.includes(','))) {
      throw invalidArgument(
        method,
        `an item of ${what}`,
        "holds a comma; use queryFormat 'repeat'",
      );
    }
    if (items.length > 0) append(draft, name, items.map((item) => text(item, what)).join(), what);
    return `${hint},`;
  }

  function write(
    draft: RequestDraft,
    name: string,
    value: unknown,
    declared: unknown,
    what: string,
    format: QueryFormat,
    hinted = true,
  ): void {
    if (isAbsent(value)) return;
    if (format === 'json') {
      const json = toJson(value, (problem) => invalidArgument(method, what, problem));
      return append(draft, name, text(json, what), what);
    }
    if (hasFields(value) || (Array.isArray(value) && value.some(hasFields))) {
      if (format !== 'brackets') throw invalidArgument(method, what, nested(name));
      for (const [field, inner] of Object.entries(value))
        write(draft, `${name}[${field}]`, inner, String, what, format, false);
    } else if (Array.isArray(value)) {
      const hint = writeList(draft, name, value, what, format);
      if (hinted) addHint(draft, 'query', name, hint);
    } else {
      const { code } = requireScalar(value, method, what);
      append(draft, name, text(value, what), what);
      if (code !== 's' && !scalarOfType(declared)) addHint(draft, 'query', name, code);
    }
  }

  const merge = fieldMerger(method, 'query');
  const merged: Writer = (args, draft) => {
    for (const [name, { value, type }] of merge(args, draft.call.parts?.query))
      write(draft, name, value, type, labelOf('query', name), formatOf(formats, name, value));
  };
  const parameters = method.parameters.filter(({ role }) => role === 'query');
  const keys = new Set(parameters.map(({ key }) => key));
  if (keys.has(undefined) || keys.size < parameters.length) return merged;
  return (args, draft) => {
    if (draft.call.parts?.query) return merged(args, draft);
    for (const { index, key, type, label } of parameters)
      write(draft, key!, args[index], type, label, formatOf(formats, key!, args[index]));
  };
}
