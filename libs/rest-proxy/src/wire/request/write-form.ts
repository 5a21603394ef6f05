import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { formatOf, type QueryFormat, type QueryFormats } from '../../options/wire-options.js';
import { addFieldHint, JSON_HINT } from '../../protocol/form-fields.js';
import { isAbsent } from '../../protocol/kind-of.js';
import { scalarText } from '../../protocol/scalars.js';
import {
  bracketFields,
  commaListHint,
  isNested,
  listHint,
  percentEncode,
  requireFields,
  requireJson,
  requireScalar,
  type RequestDraft,
} from './request-draft.js';

type FormField = [name: string, text: string];

/** A single value or a list as fields of a form, and the hint that gives it its type back. */
export function flatFields(
  method: MethodDescriptor,
  name: string,
  value: unknown,
  format: QueryFormat,
): { fields: FormField[]; hint: string } {
  const what = labelOf('body', name);
  if (format === 'json')
    return { hint: JSON_HINT, fields: [[name, requireJson(value, method, what)]] };
  if (!Array.isArray(value))
    return { hint: requireScalar(value, method, what).code, fields: [[name, scalarText(value)]] };
  if (format === 'comma') {
    const hint = commaListHint(value, method, what);
    return { hint, fields: value.length > 0 ? [[name, value.map(scalarText).join()]] : [] };
  }
  const hint = listHint(value, method, what);
  const repeated = format === 'brackets' ? `${name}[]` : name;
  return { hint, fields: value.map((item) => [repeated, scalarText(item)]) };
}

/** The fields of an object, as `application/x-www-form-urlencoded`. */
export function formText(
  method: MethodDescriptor,
  body: unknown,
  formats: QueryFormats | undefined,
  draft: RequestDraft,
): string {
  function fieldsOf(name: string, value: unknown): FormField[] {
    if (isAbsent(value)) return [];
    const format = formatOf(formats, name, value);
    if (format === 'json' || !isNested(value)) {
      const { fields, hint } = flatFields(method, name, value, format);
      draft.hints = addFieldHint(draft.hints, name, hint);
      return fields;
    }
    if (format !== 'brackets') {
      const fix = "flatten it, or set queryFormat: 'brackets' to send a[b]=1";
      throw invalidArgument(method, labelOf('body', name), `holds a nested object; ${fix}`);
    }
    return [...bracketFields(name, value, method, 'body')].flatMap(
      ([path, leaf]) => flatFields(method, path, leaf, format).fields,
    );
  }

  return Object.entries(requireFields(body, method, 'the body of a form'))
    .flatMap(([name, value]) => fieldsOf(name, value))
    .map((field) => field.map((text) => percentEncode(text, method, 'the body')).join('='))
    .join('&');
}
