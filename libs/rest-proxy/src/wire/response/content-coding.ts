import { PassThrough, type Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createInflateRaw, createUnzip } from 'node:zlib';
import type { ProxyResponse } from '../../call/exchange.js';

const MAX_CODINGS = 3;

/** The codings of a body, in the order in which they are undone. */
export function codingsOf({ headers }: ProxyResponse): string[] {
  // Some servers put the charset or "none" there, and mean no compression.
  const codings = String(headers['content-encoding'] ?? '')
    .toLowerCase()
    .split(/[\s,]+/)
    .filter((coding) => !/^(identity|none|utf-?8|binary|)$/.test(coding));
  // Each one takes memory, so a long list counts as one that is not known.
  return codings.length > MAX_CODINGS ? [codings.join(', ').slice(0, 80)] : codings.reverse();
}

function inflaterFor(coding: string, start: Uint8Array): Transform | undefined {
  if (coding === 'br') return createBrotliDecompress();
  if (coding === 'gzip' || coding === 'x-gzip') return createUnzip();
  if (coding !== 'deflate') return undefined;
  // Some servers leave the zlib wrapper out.
  return (start[0]! & 0x0f) === 8 ? createUnzip() : createInflateRaw();
}

/** `source` with one coding undone. An empty body stays empty, whatever its coding. */
export function inflated(source: Readable, coding: string, fail: (cause: Error) => void): Readable {
  const output = new PassThrough();
  let inflater: Transform | undefined;
  const onEmpty = (): void => void output.end();
  source.once('end', onEmpty);
  source.once('data', (first: Buffer) => {
    source.off('end', onEmpty);
    inflater = inflaterFor(coding, first);
    if (!inflater) return fail(new Error('only gzip, deflate and br are known'));
    inflater.on('error', fail).pipe(output);
    source.pause().unshift(first);
    source.pipe(inflater);
  });
  return output.once('close', () => inflater?.destroy());
}
