import { invalidArgument } from '../call/exceptions.js';
import { labelOf } from '../contract/compile-parameters.js';
import type { MethodDescriptor, ParameterDescriptor } from '../contract/descriptor.js';
import { fieldType } from '../contract/metadata.js';
import type { QueryFormat } from '../options/wire-options.js';
import { scalarOfType, scalarText } from '../protocol/scalars.js';
import {
  addHint,
  hasFields,
  isAbsent,
  listHint,
  percentEncode,
  requireFields,
  requireScalar,
  type RequestDraft,
  type Writer,
} from './request-draft.js';

/** Node's and Express's query parsers silently drop whatever comes after this many values. */
const MAX_VALUES = 1000;

export function queryWriter(
  method: MethodDescriptor,
  { index, key, type, label }: ParameterDescriptor,
  format: QueryFormat,
): Writer {
  const text = (value: unknown, what: string): string =>
    percentEncode(scalarText(value), method, what);
  const append = (draft: RequestDraft, name: string, encoded: string, what: string): void => {
    draft.query += `${draft.query && '&'}${text(name, what)}=${encoded}`;
  };

  function writeList(draft: RequestDraft, name: string, items: unknown[], what: string): string {
    const hint = listHint(items, method, what);
    if (format !== 'comma') {
      const repeated = format === 'brackets' ? `${name}[]` : name;
      for (const item of items) append(draft, repeated, text(item, what), what);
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

  function writeNested(draft: RequestDraft, name: string, value: object, what: string): void {
    if (format !== 'brackets') {
      throw invalidArgument(
        method,
        what,
        "holds a nested object, which Nest's default query parsers do not read; flatten it, send " +
          "it in a body, or set queryFormat: 'brackets' for a server that reads a[b]=1",
      );
    }
    for (const [field, inner] of Object.entries(value)) {
      write(draft, `${name}[${field}]`, inner, String, what, false);
    }
  }

  function write(
    draft: RequestDraft,
    name: string,
    value: unknown,
    declared: unknown,
    what: string,
    hinted = true,
  ): void {
    if (isAbsent(value)) return;
    if (hasFields(value) || (Array.isArray(value) && value.some(hasFields))) {
      return writeNested(draft, name, value, what);
    }
    if (Array.isArray(value)) {
      const hint = writeList(draft, name, value, what);
      if (hinted) addHint(draft, 'query', name, hint);
      return;
    }
    const { code } = requireScalar(value, method, what);
    append(draft, name, text(value, what), what);
    if (code !== 's' && !scalarOfType(declared)) addHint(draft, 'query', name, code);
  }

  if (key !== undefined) return (args, draft) => write(draft, key, args[index], type, label);

  const keyed = method.parameters.filter((other) => other.role === 'query' && other.key);
  return (args, draft) => {
    for (const [name, value] of Object.entries(requireFields(args[index], method, label))) {
      const what = labelOf('query', name);
      const twin = keyed.find((other) => other.key === name);
      if (!twin || isAbsent(args[twin.index])) {
        write(draft, name, value, fieldType(type, name), what);
      } else if (!isAbsent(value) && String(value) !== String(args[twin.index])) {
        throw invalidArgument(
          method,
          what,
          `is also in ${label}, with another value; pass it once`,
        );
      }
    }
  };
}
