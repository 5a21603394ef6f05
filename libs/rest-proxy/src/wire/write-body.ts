import type { MergedOptions } from '../call/client-options.js';
import { invalidArgument } from '../call/exceptions.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { codecFor } from '../protocol/codecs.js';
import {
  BYTES,
  charsetOf,
  essenceOf,
  FORM,
  isJsonType,
  MULTIPART,
} from '../protocol/media-type.js';
import { scalarOfValue, scalarText } from '../protocol/scalars.js';
import { toJson } from './json.js';
import { bodyFrom, contentOf, isSpent } from './outgoing-body.js';
import { kindOf, type RequestDraft, type Writer } from './request-draft.js';
import { formText } from './write-form.js';
import { multipartWriter, SPENT } from './write-multipart.js';

/** The body that the arguments stand for: the whole one, or an object of the keyed ones. */
function bodyValue(method: MethodDescriptor): ((args: readonly unknown[]) => unknown) | undefined {
  const parameters = method.parameters.filter(({ role }) => role === 'body');
  const [first] = parameters;
  if (!first) return undefined;
  // The callee turns the text back into the declared bigint.
  const sendable = (value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);
  if (first.key === undefined) return (args) => sendable(args[first.index]);
  return (args) =>
    Object.fromEntries(parameters.map(({ key, index }) => [key, sendable(args[index])]));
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
): Writer | undefined {
  const { contentType, codecs, queryFormat = 'repeat' } = options;
  const valueOf = bodyValue(method);
  const writeMultipart = multipartWriter(method, queryFormat, uploadField);
  if (method.parameters.some(({ role }) => role === 'file' || role === 'files')) {
    return (args, draft) => writeMultipart(args, valueOf?.(args), contentType ?? '', draft);
  }
  if (!valueOf) return undefined;
  const refuse = (problem: string): Error => invalidArgument(method, 'the body', problem);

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
    if (json) return toJson(value, refuse);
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
      if (isSpent(content.piece)) throw refuse(SPENT);
      draft.body = bodyFrom([content.piece]);
      draft.headers['content-type'] = given ?? content.type ?? BYTES;
      return;
    }
    const type = given ?? defaultTypeOf(value);
    if (/^multipart\//i.test(type)) return writeMultipart([], value, type, draft);
    const written = serialise(value, type, draft);
    draft.body = typeof written === 'string' ? inCharset(written, type) : written;
    // Without a charset, many servers read text as Latin-1.
    const vague = typeof written === 'string' && /^text\//i.test(type) && !charsetOf(type);
    draft.headers['content-type'] = vague ? `${type}; charset=utf-8` : type;
  }

  return (args, draft) => {
    const value = valueOf(args);
    if (value === undefined) return;
    const given = draft.headers['content-type'] ?? contentType;
    if (given !== undefined || codecs || !isPlainData(value)) return writeAny(value, given, draft);
    draft.body = toJson(value, refuse);
    draft.headers['content-type'] = 'application/json';
  };
}
