import type { Readable } from 'node:stream';
import { InvalidResponseException } from '../../call/errors/exceptions.js';
import type { Call, ProxyResponse } from '../../call/exchange.js';
import { codedError } from '../../call/errors/network-error.js';
import { sizeLimitOf, tooLarge } from './invalid-answer.js';
import { openStream } from './receive-stream.js';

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
      if (!body.readableEnded) reject(codedError('ECONNRESET', 'aborted'));
    });
  });
}

/** Collects a body, if the transport has not, and undoes its `content-encoding` as it arrives. */
export async function decompress(response: ProxyResponse, call: Call): Promise<ProxyResponse> {
  const plain = openStream(response, call);
  const body = await collect(plain.body, call).catch((error: unknown) => {
    // For an error response the status matters most, so an unreadable body is dropped.
    if (response.status >= 400 && error instanceof InvalidResponseException) return undefined;
    throw error;
  });
  return { ...plain, body };
}
