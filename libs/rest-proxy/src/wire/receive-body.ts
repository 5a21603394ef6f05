import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, inflateRaw, unzip } from 'node:zlib';
import { InvalidResponseException } from './exceptions.js';
import { headerOf, type Call, type ProxyResponse } from './exchange.js';
import { DEFAULT_MAX_RESPONSE_SIZE } from './wire-options.js';

export const sizeLimitOf = (call: Call): number =>
  call.options.maxResponseSize ?? DEFAULT_MAX_RESPONSE_SIZE;

export const tooLarge = (call: Call): InvalidResponseException =>
  new InvalidResponseException(
    `${call.descriptor.label}: the answer is larger than ${sizeLimitOf(call)} bytes; ask for ` +
      'less, or raise maxResponseSize',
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
  });
}

/** Undoes the `content-encoding` of a collected body, up to the call's limit. */
export async function decompress(response: ProxyResponse, call: Call): Promise<ProxyResponse> {
  const { 'content-encoding': _encoding, 'content-length': _length, ...headers } = response.headers;
  const codings = headerOf(response, 'content-encoding')!
    .toLowerCase()
    .split(/\s*,\s*/);
  const limits = { maxOutputLength: sizeLimitOf(call) };
  let body = Buffer.from((response.body ?? '') as Buffer);
  for (const coding of codings.reverse()) {
    if (body.length === 0 || coding === 'identity') continue;
    // Some servers leave the zlib wrapper out of "deflate".
    const raw = coding === 'deflate' && (body[0]! & 0x0f) !== 8;
    const undo = coding === 'br' ? brotliDecompress : raw ? inflateRaw : unzip;
    try {
      body = await promisify<Buffer, typeof limits, Buffer<ArrayBuffer>>(undo)(body, limits);
    } catch (cause) {
      if ((cause as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(call);
      const message = `${call.descriptor.label}: the answer cannot be decompressed as "${coding}"`;
      throw new InvalidResponseException(message, { cause });
    }
  }
  return { status: response.status, headers, body };
}
