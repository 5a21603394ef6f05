import { finished, Readable } from 'node:stream';
import { invalidArgument } from '../call/errors/exceptions.js';
import type { ProxyRequest } from '../call/exchange.js';

/**
 * The caller's stream as bytes for an HTTP client. Its faults go to `fail`, so a file that cannot
 * be read is never taken for a network failure, nor half an upload for a whole one.
 */
export function checkedUpload(
  source: Readable,
  { call, headers }: ProxyRequest,
  fail: (error: unknown) => void,
): Readable {
  const refuse = (problem: string): void =>
    fail(invalidArgument(call.descriptor, 'the stream to upload', problem));
  const spent = source.readableEnded;
  finished(source, { writable: false }, (error) => {
    if (error && source.errored) fail(source.errored);
    else if (error) refuse('was closed before its end');
  });

  async function* bytes(): AsyncGenerator<Uint8Array> {
    if (spent) return refuse('has been read already; open a new one');
    const declared = Number(headers['content-length']);
    const wrongLength = `does not hold the ${declared} bytes that were declared`;
    let size = 0;
    for await (const chunk of source as AsyncIterable<unknown>) {
      const piece = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      if (!(piece instanceof Uint8Array)) return refuse('must yield text or bytes');
      if ((size += piece.length) > declared) return refuse(wrongLength);
      yield piece;
    }
    if (size < declared) refuse(wrongLength);
  }
  return Readable.from(bytes(), { objectMode: false }).on('error', () => {});
}
