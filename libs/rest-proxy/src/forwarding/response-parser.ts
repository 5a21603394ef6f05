// Reads a service's answers (RFC 9112). It is strict, since the connection serves many clients:
// an answer whose end is in doubt is refused, so that none of it can reach the next one.
import { codedError } from '../call/errors/network-error.js';
import { isHopByHop, withoutListed } from './header-lists.js';

export interface ResponseHead {
  readonly status: number;
  readonly message: string;
  /** Names and values in turn, as they were spelt, without those that are about the connection. */
  readonly headers: string[];
  /** The milliseconds for which the server keeps an idle connection, if it says. */
  readonly keepAlive: number | undefined;
  /** The server closes the connection after this answer. */
  readonly closes: boolean;
}

export interface ResponseListener {
  /** It is called for each 1xx answer too. */
  onHead(head: ResponseHead): void;
  onBody(chunk: Buffer): void;
  /** @param reusable Whether the connection can take another request. */
  onEnd(last: Buffer | undefined, trailers: string[] | undefined, reusable: boolean): void;
}

type State = 'head' | 'body' | 'size' | 'chunk' | 'chunk-end' | 'trailers' | 'until-close' | 'done';

const LONGEST_HEAD = 256 * 1024;
const STATUS_LINE = /^HTTP\/1\.[01] [1-9]\d\d(?: |\r\n|$)/;
const CHUNK_SIZE = /^[\da-f]{1,13}(?:$|[ \t]*;)/i;

const isLength = (name: string): boolean => name === 'content-length';

const invalid = (what: string): Error => codedError('EPROTO', `its answer has ${what}`);

/** Node checks the characters of names and values when they are written to the client. */
function addField(fields: string[], line: string): void {
  const colon = line.indexOf(':');
  if (colon < 1) throw invalid('a header without a name');
  let start = colon + 1;
  while (line[start] === ' ' || line[start] === '\t') start++;
  fields.push(line.slice(0, colon), line.slice(start));
}

/** Parses one answer. */
export class ResponseParser {
  #state: State = 'head';
  /** The start of a head or line whose end has not come. */
  #pending: Buffer | undefined;
  #remaining = 0;
  #reusable = false;
  #trailers: string[] | undefined;
  #trailerBytes = 0;

  /** @param bodiless The request was a HEAD. */
  constructor(
    private readonly listener: ResponseListener,
    private readonly bodiless: boolean,
  ) {}

  /** Throws if the bytes are not a valid answer. */
  push(bytes: Buffer): void {
    const data = this.#pending ? Buffer.concat([this.#pending, bytes]) : bytes;
    this.#pending = undefined;
    let at = 0;
    while (at < data.length && this.#state !== 'done') {
      const state = this.#state;
      if (state === 'until-close') return this.listener.onBody(data.subarray(at));
      if (state === 'body' || state === 'chunk') {
        const part = data.subarray(at, Math.min(data.length, at + this.#remaining));
        at += part.length;
        this.#remaining -= part.length;
        if (this.#remaining === 0 && state === 'body') return this.#end(part, at === data.length);
        if (this.#remaining === 0) this.#state = 'chunk-end';
        this.listener.onBody(part);
        continue;
      }
      const mark = state === 'head' ? '\r\n\r\n' : '\r\n';
      const end = data.indexOf(mark, at, 'latin1');
      if ((end < 0 ? data.length : end) - at > LONGEST_HEAD) throw invalid('too many headers');
      if (end < 0) return void (this.#pending = data.subarray(at));
      const text = data.toString('latin1', at, end);
      at = end + mark.length;
      if (state === 'head' ? this.#head(text) : this.#line(text))
        return this.#end(undefined, at === data.length);
    }
  }

  /** Takes in the end of the connection, and returns whether that has completed the answer. */
  close(): boolean {
    if (this.#state !== 'until-close') return false;
    this.#end(undefined, false);
    return true;
  }

  /** Makes it ignore the rest. */
  stop(): void {
    this.#state = 'done';
  }

  #end(last: Buffer | undefined, exact: boolean): void {
    if (this.#state === 'done') return;
    this.#state = 'done';
    this.listener.onEnd(last, this.#trailers, exact && this.#reusable);
  }

  /** Returns whether the answer ends with its head. */
  #head(text: string): boolean {
    if (!STATUS_LINE.test(text)) throw invalid('no status line');
    const lines = text.split('\r\n');
    const status = Number(text.slice(9, 12));
    let headers: string[] = [];
    let length: string | undefined;
    let chunked = false;
    let connection = '';
    let keepAlive: number | undefined;
    for (let index = 1; index < lines.length; index++) {
      addField(headers, lines[index]!);
      const name = headers[headers.length - 2]!.toLowerCase();
      if (name === 'content-length') {
        if (length !== undefined) throw invalid('two lengths');
        length = headers[headers.length - 1]!;
      } else if (isHopByHop(name)) {
        const value = headers.pop()!.toLowerCase();
        headers.pop();
        if (name === 'connection') connection = connection ? `${connection},${value}` : value;
        else if (name === 'keep-alive') keepAlive = timeoutIn(value);
        else if (name !== 'transfer-encoding') continue;
        else if (chunked || value.trim() !== 'chunked') throw invalid('an unknown transfer coding');
        else chunked = true;
      }
    }
    if (length !== undefined && (chunked || !/^\d{1,15}[ \t]*$/.test(length)))
      throw invalid('an unclear length');
    if (status === 101) throw invalid('a change of protocol that nobody asked for');
    headers = withoutListed(headers, connection, isLength);
    const empty = this.bodiless || status === 204 || status === 304 || Number(length) === 0;
    const closes = text[7] === '0' || connection.includes('close');
    if (status >= 200) {
      this.#reusable = !closes;
      this.#remaining = Number(length);
      this.#state = chunked ? 'size' : length === undefined ? 'until-close' : 'body';
    }
    this.listener.onHead({ status, message: lines[0]!.slice(13), headers, keepAlive, closes });
    return status >= 200 && empty;
  }

  /** Takes a line of a chunked body, and returns whether it was the last. */
  #line(text: string): boolean {
    if (this.#state === 'size') {
      if (!CHUNK_SIZE.test(text)) throw invalid('an invalid chunk size');
      this.#remaining = Number.parseInt(text, 16);
      this.#state = this.#remaining > 0 ? 'chunk' : 'trailers';
    } else if (this.#state === 'chunk-end') {
      if (text !== '') throw invalid('a chunk that is too long');
      this.#state = 'size';
    } else {
      if (text === '') return true;
      if ((this.#trailerBytes += text.length) > LONGEST_HEAD) throw invalid('too many trailers');
      addField((this.#trailers ??= []), text);
    }
    return false;
  }
}

function timeoutIn(keepAlive: string): number | undefined {
  const seconds = /timeout=(\d+)/.exec(keepAlive)?.[1];
  return seconds === undefined ? undefined : Number(seconds) * 1000;
}
