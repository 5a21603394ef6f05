import { isUtf8 } from 'node:buffer';
import { headerOf, type ProxyResponse } from '../../call/exchange.js';
import { charsetOf } from '../../protocol/media-type.js';

/** Its message completes "the answer ...". */
export class UnreadableText extends Error {}

/** The encoding that the first bytes reveal. As in browsers, it outranks the header's charset. */
export function evidentEncoding(bytes: Uint8Array): string | undefined {
  // By index, since an iterator over bytes is slow.
  const { 0: a, 1: b, 2: c, 3: d } = bytes;
  if (a === 0xef) return b === 0xbb && c === 0xbf ? 'utf-8' : undefined;
  if (a === 0 && b === 0 && d) return 'utf-32be';
  if (a && c === 0 && d === 0 && (b === 0 || b === 0xfe)) return 'utf-32le';
  if (a === 0xff && b === 0xfe) return 'utf-16le';
  if (a === 0xfe && b === 0xff) return 'utf-16be';
  // Without a byte-order mark, UTF-16 shows in the zero half of an ASCII character.
  if (bytes.length % 2 !== 0) return undefined;
  return a && b === 0 ? 'utf-16le' : a === 0 && b ? 'utf-16be' : undefined;
}

function notIn(encoding: string): UnreadableText {
  return new UnreadableText(
    `is not valid ${encoding.toUpperCase()}; have the server name its charset in content-type, ` +
      'set that header in an interceptor, or add @Returns(Buffer) if it is not text',
  );
}

/** Decodes text piece by piece; call it without bytes at the end. Throws `UnreadableText`. */
export function textReader(encoding = 'utf-8'): (bytes?: Uint8Array) => string {
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new UnreadableText(`is in the charset ${encoding}, which Node cannot read`);
  }
  return (bytes) => {
    try {
      // Always in pieces: given the whole text, some versions of Node lose the € of windows-1252.
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw notIn(encoding);
    }
  };
}

/**
 * A collected body as text, in its charset. Throws `UnreadableText` rather than garble it.
 * @param keepBom The body is a string from our own callee, so a leading U+FEFF belongs to it.
 */
export function readText(response: ProxyResponse, keepBom = false): string {
  const { body } = response;
  if (body === undefined || typeof body === 'string') return body ?? '';
  const bytes = body as Buffer;
  if (keepBom) return bytes.toString();
  const encoding =
    evidentEncoding(bytes) ?? charsetOf(headerOf(response, 'content-type') ?? '') ?? 'utf-8';
  if (encoding === 'utf-8' && bytes[0] !== 0xef) {
    const text = bytes.toString();
    if (text.includes('\ufffd') && !isUtf8(bytes)) throw notIn(encoding);
    return text;
  }
  const read = textReader(encoding);
  return read(bytes) + read();
}

/** Like `readText`, but it accepts a few wrong characters instead of throwing. */
export function readTextLeniently(response: ProxyResponse): string {
  try {
    return readText(response);
  } catch {
    return String(response.body);
  }
}

export function bytesOf({ body }: ProxyResponse): Buffer {
  return Buffer.isBuffer(body) ? body : Buffer.from((body ?? '') as string);
}
