import { constants } from 'node:buffer';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, inflateRaw, unzip } from 'node:zlib';
import { InvalidResponseException } from './exceptions.js';
import { headerOf, type Call, type ProxyResponse, type ResponseHeaders } from './exchange.js';
import { bytesOf } from './read-text.js';
import { DEFAULT_MAX_RESPONSE_SIZE } from './wire-options.js';

export const sizeLimitOf = (call: Call): number =>
  call.options.maxResponseSize ?? DEFAULT_MAX_RESPONSE_SIZE;

export const tooLarge = (call: Call, what = 'the answer'): InvalidResponseException =>
  new InvalidResponseException(
    `${call.descriptor.label}: ${what} is larger than ${sizeLimitOf(call)} bytes; ask for less, ` +
      `${call.streaming ? '' : 'stream a file with @Returns(StreamableFile), '}or raise maxResponseSize`,
  );

/** Reads a body to its end, and gives up as soon as it passes the call's limit. */
export function collect(body: Readable, call: Call): Promise<Buffer> {
  const limit = sizeLimitOf(call);
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    body.on('data', (chunk: Buffer) => {
      if ((size += chunk.length) > limit) body.destroy(tooLarge(call));
      else chunks.push(chunk);
    });
    body.on('end', () => {
      if (size <= limit) resolve(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks, size));
    });
    body.on('error', reject);
    body.on('close', () => {
      if (!body.readableEnded) reject(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }));
    });
  });
}

const CODINGS: ReadonlySet<string> = new Set(['gzip', 'x-gzip', 'deflate', 'br']);
const MAX_CODINGS = 3;
const INFLATE = { br: brotliDecompress, raw: inflateRaw, zip: unzip };

export const undecompressable = (call: Call, coding: string, cause?: unknown): Error =>
  new InvalidResponseException(
    `${call.descriptor.label}: the answer cannot be decompressed as "${coding}"` +
      (cause ? '' : '; accept only gzip, deflate or br'),
    { cause },
  );

/** The codings of a body, in the order in which they are undone. */
export function codingsOf({ headers }: ProxyResponse, call: Call): string[] {
  // Some servers put the charset or "none" there, and mean no compression.
  const codings = String(headers['content-encoding'] ?? '')
    .toLowerCase()
    .split(/[\s,]+/)
    .filter((coding) => !/^(identity|none|utf-?8|binary|)$/.test(coding));
  if (codings.length > MAX_CODINGS || !codings.every((coding) => CODINGS.has(coding))) {
    throw undecompressable(call, codings.join(', ').slice(0, 80));
  }
  return codings.reverse();
}

/** Some servers leave the zlib wrapper out of "deflate". */
export const formatOf = (coding: string, start: Uint8Array): keyof typeof INFLATE =>
  coding === 'br' ? 'br' : coding === 'deflate' && (start[0]! & 0x0f) !== 8 ? 'raw' : 'zip';

export function withoutCoding(response: ProxyResponse): ResponseHeaders {
  const { 'content-encoding': _encoding, 'content-length': _length, ...headers } = response.headers;
  return headers;
}

async function inflate(response: ProxyResponse, call: Call): Promise<Buffer> {
  const limits = { maxOutputLength: Math.min(sizeLimitOf(call), constants.MAX_LENGTH) };
  let body = bytesOf(response);
  for (const coding of body.length === 0 ? [] : codingsOf(response, call)) {
    try {
      const undo = promisify<Buffer, typeof limits, Buffer>(INFLATE[formatOf(coding, body)]);
      body = await undo(body, limits);
    } catch (cause) {
      const tooMuch = (cause as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE';
      throw tooMuch ? tooLarge(call) : undecompressable(call, coding, cause);
    }
  }
  return body;
}

/** Undoes the `content-encoding` of a collected body, up to the call's limit. */
export async function decompress(response: ProxyResponse, call: Call): Promise<ProxyResponse> {
  const { status } = response;
  const body = await inflate(response, call).catch((error: unknown) => {
    // The status is the news.
    if (status >= 400) return undefined;
    throw error;
  });
  return { status, headers: withoutCoding(response), body };
}

/** Collects and decompresses an answer that a streaming call got instead of its stream. */
export async function settle(response: ProxyResponse, call: Call): Promise<ProxyResponse> {
  const { body } = response;
  const whole =
    body instanceof Readable ? { ...response, body: await collect(body, call) } : response;
  return headerOf(whole, 'content-encoding') === undefined ? whole : decompress(whole, call);
}
