import { randomUUID } from 'node:crypto';
import { invalidArgument } from '../../call/errors/exceptions.js';
import { labelOf } from '../../contract/compile-parameters.js';
import type { MethodDescriptor, ParameterDescriptor } from '../../contract/descriptor.js';
import { formatOf, type QueryFormats } from '../../options/wire-options.js';
import { addFieldHint } from '../../protocol/form-fields.js';
import { headerProblem } from '../../protocol/header-syntax.js';
import { UNNAMED_HEADER } from '../../protocol/headers.js';
import { BYTES, essenceOf, MULTIPART } from '../../protocol/media-type.js';
import { hasFields, isAbsent, kindOf } from '../../protocol/kind-of.js';
import {
  bodyFrom,
  contentOf,
  requireUnread,
  uploadOf,
  type Content,
  type Piece,
} from './outgoing-body.js';
import { isNested, percentEncode, requireFields, type RequestDraft } from './request-draft.js';
import { flatFields } from './write-form.js';

interface Part extends Content {
  readonly field: string;
}

/** Escapes quotes and line breaks as browsers do. */
const quoted = (name: string): string => `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;

/** The header lines of one part. */
function headOf(method: MethodDescriptor, { field, name, type }: Part): string {
  let head = `Content-Disposition: form-data; name=${quoted(field)}`;
  if (name !== undefined) head += `; filename=${quoted(name.replaceAll('\\', '\\\\'))}`;
  // Multer reads a plain name as Latin-1; it and other servers prefer this form where it is given.
  if (name !== undefined && /[^\x20-\x7e]|"/.test(name)) {
    const encoded = percentEncode(name, method, `the name of file "${field}"`).replace(
      /['()*]/g,
      (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
    );
    head += `; filename*=UTF-8''${encoded}`;
  }
  if (type === undefined) return head;
  const problem = headerProblem('content-type', type);
  if (problem) throw invalidArgument(method, `the type of file "${field}"`, problem);
  return `${head}\r\nContent-Type: ${type}`;
}

/** Makes the function that writes a method's uploads, with the fields of its body beside them. */
export function multipartWriter(
  method: MethodDescriptor,
  formats: QueryFormats | undefined,
  declaredField: string | undefined,
): (args: readonly unknown[], body: unknown, contentType: string, draft: RequestDraft) => void {
  const uploads = method.parameters.filter(({ role }) => role === 'file' || role === 'files');

  function fileParts(field: string, files: unknown, label: string): Part[] {
    return [files ?? []].flat().map((file) => {
      const content = uploadOf(file);
      if (!content) {
        const problem = `is ${kindOf(file)}; pass a File, a Blob, a Buffer or a stream`;
        throw invalidArgument(method, label, problem);
      }
      requireUnread(content.piece, method, label);
      return { ...content, field, name: content.name || field, type: content.type ?? BYTES };
    });
  }

  function uploadParts(
    parameter: ParameterDescriptor,
    value: unknown,
    draft: RequestDraft,
  ): Part[] {
    const { role, key, label } = parameter;
    // The shape that FileFieldsInterceptor gives: files by field.
    if (role === 'files' && hasFields(value) && !uploadOf(value)) {
      return Object.entries(value).flatMap(([field, files]) =>
        fileParts(field, files, labelOf('file', field)),
      );
    }
    const field = key || declaredField;
    if (!field) draft.headers[UNNAMED_HEADER] = role;
    return fileParts(field || role, value, label);
  }

  function fieldParts(field: string, value: unknown, draft: RequestDraft): Part[] {
    const label = labelOf('body', field);
    if (isAbsent(value)) return [];
    if ([value].flat().some(contentOf)) return fileParts(field, value, label);
    const type = isNested(value) ? 'application/json' : undefined;
    const format = type ? 'json' : formatOf(formats, field, value);
    const { fields, hint } = flatFields(method, field, value, format);
    draft.hints = addFieldHint(draft.hints, field, hint);
    return fields.map(([name, text]) => ({ field: name, piece: Buffer.from(text), type }));
  }

  return (args, body, contentType, draft) => {
    // Fields go first, so that a server knows them by the time it stores a file.
    const parts = [
      ...(body instanceof FormData
        ? [...body]
        : Object.entries(requireFields(body, method, 'the body beside an upload'))
      ).flatMap(([field, value]) => fieldParts(field, value, draft)),
      ...uploads.flatMap((parameter) => uploadParts(parameter, args[parameter.index], draft)),
    ];
    const boundary = randomUUID();
    const pieces = parts.flatMap((part): Piece[] => [
      Buffer.from(`--${boundary}\r\n${headOf(method, part)}\r\n\r\n`),
      part.piece,
      Buffer.from('\r\n'),
    ]);
    draft.body = bodyFrom([...pieces, Buffer.from(`--${boundary}--\r\n`)]);
    const essence = essenceOf(contentType);
    const type = essence.startsWith('multipart/') ? essence : MULTIPART;
    draft.headers['content-type'] = `${type}; boundary=${boundary}`;
  };
}
