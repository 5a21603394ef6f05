import type { ResponseHeaders } from '../options/wire-options.js';

function bytesEqual(bytes: Buffer, text: string | undefined): boolean {
  if (bytes.length !== text?.length) return false;
  for (let at = 0; at < text.length; at++) if (bytes[at] !== text.charCodeAt(at)) return false;
  return true;
}

/**
 * Decodes the headers of a server's answers. An answer repeats most of the last one's, and
 * comparing bytes costs less than decoding them.
 */
export class HeaderReader {
  /** The last answer's names and values in turn, as they were sent. */
  readonly #texts: string[] = [];
  readonly #lowerCaseNames: string[] = [];

  /** A repeated header gives a list, as in undici's own reading. */
  read(raw: readonly Buffer[]): ResponseHeaders {
    const texts = this.#texts;
    const headers: ResponseHeaders = {};
    for (let at = 0; at < raw.length; at += 2) {
      if (!bytesEqual(raw[at]!, texts[at]))
        this.#lowerCaseNames[at / 2] = (texts[at] = raw[at]!.toString('latin1')).toLowerCase();
      if (!bytesEqual(raw[at + 1]!, texts[at + 1])) texts[at + 1] = raw[at + 1]!.toString('latin1');
      const name = this.#lowerCaseNames[at / 2]!;
      const value = texts[at + 1]!;
      headers[name] = Object.hasOwn(headers, name) ? [headers[name]!, value].flat() : value;
    }
    return headers;
  }
}
