import { isDeepStrictEqual } from 'node:util';
import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor, ParameterRole } from '../../contract/descriptor.js';
import { fieldType } from '../../contract/metadata.js';
import { isAbsent } from '../../protocol/kind-of.js';
import { scalarOfValue, scalarText } from '../../protocol/scalars.js';
import { requireFields } from './request-draft.js';

export interface Field {
  readonly value: unknown;
  /** Its declared type. */
  readonly type: unknown;
  /** How a message names the argument that it came from. */
  readonly from: string;
}

/** Outside a body, `1` and `'1'` are the same text. */
const isSameValue = (role: ParameterRole, a: unknown, b: unknown): boolean =>
  isDeepStrictEqual(a, b) ||
  (role !== 'body' && !!scalarOfValue(a) && !!scalarOfValue(b) && scalarText(a) === scalarText(b));

/**
 * Makes a function that collects the fields of one part of a request, such as the query, from the
 * arguments and then from `extra`. Two arguments that set the same key must agree.
 */
export function fieldMerger(
  method: MethodDescriptor,
  role: ParameterRole,
): (args: readonly unknown[], extra: unknown) => Map<string, Field> {
  // An argument with a key of its own goes last, and its declared type counts.
  const parameters = method.parameters
    .filter((each) => each.role === role)
    .sort((a, b) => +!!a.key - +!!b.key);
  const missing = role === 'body' ? (value: unknown): boolean => value === undefined : isAbsent;
  return (args, extra) => {
    const fields = new Map<string, Field>();
    const add = (key: string, value: unknown, type: unknown, from: string): void => {
      if (missing(value)) return;
      const other = fields.get(key);
      if (other && !isSameValue(role, other.value, value)) {
        const problem = `is also in ${other.from}, with another value; pass it once`;
        throw invalidArgument(method, labelOf(role, key), problem);
      }
      fields.set(key, { value, type, from });
    };
    for (const { index, key, type, label } of parameters) {
      if (key !== undefined) add(key, args[index], type, `parameter ${index + 1}`);
      else {
        for (const [name, value] of Object.entries(requireFields(args[index], method, label)))
          add(name, value, fieldType(type, name), label);
      }
    }
    if (extra === undefined) return fields;
    const from = `${labelOf(role, undefined)} of withOptions`;
    for (const [key, value] of Object.entries(requireFields(extra, method, from))) {
      if (!fields.has(key)) add(key, value, undefined, from);
    }
    return fields;
  };
}
