import type { MergedOptions } from '../../call/client-options.js';
import { invalidArgument } from '../../call/errors/exceptions.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { codecFor } from '../../protocol/codecs.js';
import {
  BYTES,
  charsetOf,
  essenceOf,
  FORM,
  isJsonType,
  MULTIPART,
} from '../../protocol/media-type.js';
import { scalarOfValue, scalarText } from '../../protocol/scalars.js';
import { hasFields, kindOf } from '../../protocol/kind-of.js';
import { toJson } from '../json.js';
import { fieldMerger } from './merge-fields.js';
import { bodyFrom, contentOf, requireUnread } from './outgoing-body.js';
import type { RequestDraft, Writer } from './request-draft.js';
import { typedJson } from '../keep-types/typed-body.js';
import { formText } from './write-form.js';
import { multipartWriter } from './write-multipart.js';

/** Makes the function that joins a call's `@Body()` arguments and `withOptions`' body into one value. */
function bodyValue(
  method: MethodDescriptor,
  { keepTypes }: MergedOptions,
): (args: readonly unknown[], extra: unknown) => unknown {
  const parameters = method.parameters.filter(({ role }) => role === 'body');
  const wholes = parameters.filter(({ key }) => key === undefined);
  const keyed = parameters.filter(({ key }) => key !== undefined);
  const merge = fieldMerger(method, 'body');
  // The callee turns the text back into the declared bigint.
  const sendable = (value: unknown, type: unknown): unknown =>
    typeof value === 'bigint' && (type === BigInt || !keepTypes) ? String(value) : value;
  return (args, extra) => {
    if (extra === undefined && parameters.length === 1 && wholes[0])
      return sendable(args[wholes[0].index], wholes[0].type);
    const given = parameters.filter(({ index }) => args[index] !== undefined);
    if (given.length === 0) return extra === undefined && keyed.length > 0 ? {} : extra;
    const first = args[given[0]!.index];
    // A list, text or bytes has no fields to add to.
    const alone = given.every(({ index, key }) => key === undefined && args[index] === first);
    if (alone && (extra === undefined || !hasFields(first) || contentOf(first)))
      return sendable(first, given[0]!.type);
    const fields = [...merge(args, extra)];
    const own = (name: string): boolean => keyed.some(({ key }) => key === name);
    return Object.fromEntries(
      fields.map(([name, { value, type }]) => [name, own(name) ? sendable(value, type) : value]),
    );
  };
}

const isPlainData = (value: unknown): boolean =>
  Array.isArray(value) || (value as object | null)?.constructor === Object;

const defaultTypeOf = (value: unknown): string =>
  value instanceof URLSearchParams
    ? FORM
    : value instanceof FormData
      ? MULTIPART
      : 'application/json';

export function bodyWriter(
  method: MethodDescriptor,
  options: MergedOptions,
  uploadField: string | undefined,
): Writer {
  const { contentType, codecs, queryFormat } = options;
  const valueOf = bodyValue(method, options);
  const writeMultipart = multipartWriter(method, queryFormat, uploadField);
  if (method.parameters.some(({ role }) => role === 'file' || role === 'files')) {
    return (args, draft) =>
      writeMultipart(args, valueOf(args, draft.call.parts?.body), contentType ?? '', draft);
  }
  const refuse = (problem: string): Error => invalidArgument(method, 'the body', problem);

  const jsonOf = (value: unknown, draft: RequestDraft): string =>
    options.keepTypes ? typedJson(value, draft, refuse) : toJson(value, refuse);

  function inCharset(text: string, type: string): string | Buffer {
    const charset = charsetOf(type) ?? 'utf-8';
    if (/^utf-?8$/.test(charset)) return text;
    if (charset === 'utf-16le') return Buffer.from(text, 'utf16le');
    const unfit = /^(iso-8859-1|latin1)$/.test(charset) ? /[\u0100-\uffff]/ : /[\u0080-\uffff]/;
    if (!unfit.test(text) && !charset.startsWith('utf')) return Buffer.from(text, 'latin1');
    throw refuse(`cannot be written in the charset ${charset}; use UTF-8, or pass a Buffer`);
  }

  function serialise(value: unknown, type: string, draft: RequestDraft): string | Uint8Array {
    const json = isJsonType(type);
    // Text for a type other than JSON has been written already.
    if (typeof value === 'string' && !json) return value;
    const codec = codecFor(codecs, type, 'encode');
    if (codec) {
      const written = codec.encode(value);
      if (typeof written === 'string' || written instanceof Uint8Array) return written;
      throw refuse(`became ${kindOf(written)} in the codec for ${type}; return text or bytes`);
    }
    if (json) return jsonOf(value, draft);
    if (essenceOf(type) === FORM) {
      if (value instanceof URLSearchParams) return String(value);
      return formText(method, value, queryFormat, draft);
    }
    if (scalarOfValue(value)) return scalarText(value);
    throw refuse(
      `is ${kindOf(value)}, not ${type}; pass text or bytes, or add a codec to "codecs"`,
    );
  }

  function writeAny(value: unknown, given: string | undefined, draft: RequestDraft): void {
    const content = contentOf(value);
    if (content) {
      requireUnread(content.piece, method, 'the body');
      draft.body = bodyFrom([content.piece]);
      draft.headers['content-type'] = given ?? content.type ?? BYTES;
      return;
    }
    const type = given ?? defaultTypeOf(value);
    if (/^multipart\//i.test(type)) return writeMultipart([], value, type, draft);
    const written = serialise(value, type, draft);
    draft.body = typeof written === 'string' ? inCharset(written, type) : written;
    // Without a charset, many servers read text as Latin-1. An `asIs` controller gets the type
    // unchanged, since it may compare the header with what its other callers send.
    const needsCharset =
      !method.asIs && typeof written === 'string' && /^text\//i.test(type) && !charsetOf(type);
    draft.headers['content-type'] = needsCharset ? `${type}; charset=utf-8` : type;
  }

  const declared = method.parameters.some(({ role }) => role === 'body');
  return (args, draft) => {
    const extra = draft.call.parts?.body;
    const value = declared ? valueOf(args, extra) : extra;
    if (value === undefined) return;
    if (!declared && (method.verb === 'GET' || method.verb === 'HEAD')) {
      throw refuse(`of withOptions cannot travel in a ${method.verb} request; use "query"`);
    }
    const given = draft.headers['content-type'] ?? contentType;
    if (given !== undefined || codecs || !isPlainData(value)) return writeAny(value, given, draft);
    // The common case, without the checks of `writeAny`.
    draft.body = jsonOf(value, draft);
    draft.headers['content-type'] = 'application/json';
  };
}
