import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { formatOf, type QueryFormat, type QueryFormats } from '../../options/wire-options.js';
import { addFieldHint, JSON_HINT } from '../../protocol/form-fields.js';
import { scalarText } from '../../protocol/scalars.js';
import { toJson } from '../json.js';
import {
  hasFields,
  isAbsent,
  listHint,
  percentEncode,
  requireFields,
  requireScalar,
  type RequestDraft,
} from './request-draft.js';

export type Field = [name: string, text: string];

export const isNested = (value: unknown): value is object =>
  hasFields(value) || (Array.isArray(value) && value.some((item) => hasFields(item)));

/** A single value or a list as fields of a form, and the hint that gives it its type back. */
export function flatFields(
  method: MethodDescriptor,
  name: string,
  value: unknown,
  format: QueryFormat,
): { fields: Field[]; hint: string } {
  const what = labelOf('body', name);
  if (format === 'json') {
    const json = toJson(value, (problem) => invalidArgument(method, what, problem));
    return { hint: JSON_HINT, fields: [[name, json]] };
  }
  if (!Array.isArray(value)) {
    return { hint: requireScalar(value, method, what).code, fields: [[name, scalarText(value)]] };
  }
  const hint = listHint(value, method, what);
  const texts = value.map(scalarText);
  if (format !== 'comma') {
    const repeated = format === 'brackets' ? `${name}[]` : name;
    return { hint, fields: texts.map((text) => [repeated, text]) };
  }
  if (texts.some((text) => text.includes(','))) {
    throw invalidArgument(method, `an item of ${what}`, "holds a comma; use queryFormat 'repeat'");
  }
  return { hint: `${hint},`, fields: texts.length > 0 ? [[name, texts.join()]] : [] };
}

/** The fields of an object, as `application/x-www-form-urlencoded`. */
export function formText(
  method: MethodDescriptor,
  body: unknown,
  formats: QueryFormats | undefined,
  draft: RequestDraft,
): string {
  function fieldsOf(
    name: string,
    value: unknown,
    format: QueryFormat,
    within: readonly object[],
  ): Field[] {
    if (isAbsent(value)) return [];
    if (format === 'json' || !isNested(value)) {
      const { fields, hint } = flatFields(method, name, value, format);
      if (within.length === 0) draft.hints = addFieldHint(draft.hints, name, hint);
      return fields;
    }
    if (format !== 'brackets' || within.includes(value)) {
      const problem = within.includes(value)
        ? 'contains itself; pass plain data'
        : "holds a nested object; flatten it, or set queryFormat: 'brackets' to send a[b]=1";
      throw invalidArgument(method, labelOf('body', name), problem);
    }
    return Object.entries(value).flatMap(([key, inner]) =>
      fieldsOf(`${name}[${key}]`, inner, format, [...within, value]),
    );
  }

  return Object.entries(requireFields(body, method, 'the body of a form'))
    .flatMap(([name, value]) => fieldsOf(name, value, formatOf(formats, name, value), []))
    .map((field) => field.map((text) => percentEncode(text, method, 'the body')).join('='))
    .join('&');
}
