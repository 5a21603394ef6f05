// undici 7 still takes handlers of its older kind, which get the headers as bytes. Answers repeat
// most of theirs, so comparing them with the last answer's costs less than decoding them.
import type { Dispatcher } from 'undici';
import type { ResponseHeaders } from '../options/wire-options.js';
import type { Flow, Handler } from './handler.js';

function spells(bytes: Buffer, text: string | undefined): boolean {
  if (bytes.length !== text?.length) return false;
  for (let at = 0; at < text.length; at++) if (bytes[at] !== text.charCodeAt(at)) return false;
  return true;
}

export class HeaderReader {
  /** The last answer's names and values in turn, as they were sent. */
  readonly #texts: string[] = [];
  readonly #lowerCaseNames: string[] = [];

  /** A repeated header gives a list, as in undici's own reading. */
  read(raw: readonly Buffer[]): ResponseHeaders {
    const texts = this.#texts;
    const headers: ResponseHeaders = {};
    for (let at = 0; at < raw.length; at += 2) {
      if (!spells(raw[at]!, texts[at]))
        this.#lowerCaseNames[at / 2] = (texts[at] = raw[at]!.toString('latin1')).toLowerCase();
      if (!spells(raw[at + 1]!, texts[at + 1])) texts[at + 1] = raw[at + 1]!.toString('latin1');
      const name = this.#lowerCaseNames[at / 2]!;
      const value = texts[at + 1]!;
      // As in Node's client, it would only set the prototype.
      if (name === '__proto__') continue;
      headers[name] = Object.hasOwn(headers, name) ? [headers[name]!, value].flat() : value;
    }
    return headers;
  }
}

export class RawHandler implements Dispatcher.DispatchHandler, Flow {
  #paused = false;
  #resume: (() => void) | undefined;

  constructor(
    private readonly handler: Handler,
    private readonly reader: HeaderReader,
  ) {}

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#resume!();
  }

  onConnect(): void {
    this.handler.onRequestStart();
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void): boolean {
    this.#resume = resume;
    this.handler.onResponseStart(this, status, this.reader.read(raw));
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.handler.onResponseData(this, chunk);
    return !this.#paused;
  }

  onComplete(): void {
    this.handler.onResponseEnd();
  }

  onError(error: Error): void {
    this.handler.onResponseError(this, error);
  }
}
