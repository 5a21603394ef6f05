import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor, ParameterDescriptor } from '../../contract/descriptor.js';
import { fieldType } from '../../contract/metadata.js';
import { headerProblem, TRANSPORT_HEADERS } from '../../protocol/header-syntax.js';
import { isAbsent } from '../../protocol/kind-of.js';
import { scalarOfType, scalarText } from '../../protocol/scalars.js';
import {
  addHint,
  commaListHint,
  requireFields,
  requireScalar,
  type RequestDraft,
  type Writer,
} from './request-draft.js';

export function headersWriter(
  method: MethodDescriptor,
  { index, key, type, label }: ParameterDescriptor,
): Writer {
  function textOf(draft: RequestDraft, name: string, value: unknown, declared: unknown): string {
    const what = labelOf('headers', name);
    if (!Array.isArray(value)) {
      const { code } = requireScalar(value, method, what);
      if (code !== 's' && !scalarOfType(declared)) addHint(draft, 'headers', name, code);
      return scalarText(value);
    }
    addHint(draft, 'headers', name, commaListHint(value, method, what, 'encode it'));
    return value.map(scalarText).join();
  }

  function write(draft: RequestDraft, name: string, value: unknown, declared: unknown): void {
    if (isAbsent(value)) return;
    const text = textOf(draft, name, value, declared);
    const problem =
      headerProblem(name, text) ??
      (/^[ \t]|[ \t]$/.test(text) && 'starts or ends with a space, which HTTP drops; trim it');
    if (problem) throw invalidArgument(method, `header ${JSON.stringify(name)}`, problem);
    // An empty list is sent as its hint alone.
    if (!Array.isArray(value) || value.length > 0) draft.headers[name] = text;
  }

  if (key !== undefined) {
    // The callee reads these from the connection; a caller's value would corrupt the request.
    return TRANSPORT_HEADERS.has(key)
      ? () => {}
      : (args, draft) => write(draft, key, args[index], type);
  }
  return (args, draft) => {
    for (const [given, value] of Object.entries(requireFields(args[index], method, label))) {
      const name = given.toLowerCase();
      // The object may well be an inbound request's headers, handed on whole.
      if (TRANSPORT_HEADERS.has(name) || name.startsWith('x-rest-proxy-')) continue;
      write(draft, name, value, fieldType(type, name));
    }
  };
}
