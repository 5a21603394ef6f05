import { headerOf, type ProxyResponse } from './exchange.js';

export const isJsonType = (contentType: string): boolean =>
  /^[^;]*[/+]json\s*(;|$)/i.test(contentType);

/** The encoding that a byte-order mark names. It outranks the header, as it does in browsers. */
function markedEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 'utf-8' : undefined;
}

/** A collected body as text, in its charset. Throws a `RangeError` for a charset it does not know. */
export function readText(response: ProxyResponse, keepMark = false): string {
  const { body } = response;
  if (body === undefined || typeof body === 'string') return body ?? '';
  const bytes = body as Buffer;
  if (keepMark) return bytes.toString();
  const declared = /charset="?([^\s;"]+)/i.exec(headerOf(response, 'content-type') ?? '')?.[1];
  const encoding = markedEncoding(bytes) ?? declared?.toLowerCase() ?? 'utf-8';
  if (encoding === 'utf-8' && bytes[0] !== 0xef) return bytes.toString();
  return new TextDecoder(encoding).decode(bytes);
}
