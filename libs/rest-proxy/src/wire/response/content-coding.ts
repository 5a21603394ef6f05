// Undoes an answer's `content-encoding`, as a stream or all at once.
import { constants } from 'node:buffer';
import { PassThrough, type Readable, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import { InvalidResponseException } from '../../call/errors/exceptions.js';
import type { Call, ProxyResponse } from '../../call/exchange.js';

const MAX_CODINGS = 3;

/** The codings of a body, in the order in which they are undone. */
export function codingsOf({ headers }: Pick<ProxyResponse, 'headers'>): string[] {
  // Some servers put the charset or "none" there, and mean no compression.
  const codings = String(headers['content-encoding'] ?? '')
    .toLowerCase()
    .split(/[\s,]+/)
    .filter((coding) => !/^(identity|none|utf-?8|binary|)$/.test(coding));
  // Each decompressor takes memory, so a long list is treated as one unknown coding.
  return codings.length > MAX_CODINGS ? [codings.join(', ').slice(0, 80)] : codings.reverse();
}

interface Inflater {
  stream(): Transform;
  whole(bytes: Buffer, options: { maxOutputLength: number }): Buffer;
}

const UNZIP: Inflater = { stream: zlib.createUnzip, whole: zlib.unzipSync };
const RAW: Inflater = { stream: zlib.createInflateRaw, whole: zlib.inflateRawSync };
const BROTLI: Inflater = { stream: zlib.createBrotliDecompress, whole: zlib.brotliDecompressSync };

/** Node 22.15 and later have it. Only an app's own axios instance asks for it. */
const zstd = zlib as {
  createZstdDecompress?: Inflater['stream'];
  zstdDecompressSync?: Inflater['whole'];
};
const ZSTD = zstd.createZstdDecompress && {
  stream: zstd.createZstdDecompress,
  whole: zstd.zstdDecompressSync!,
};

const UNKNOWN = 'only gzip, deflate and br are known';

function inflaterFor(coding: string, start: Uint8Array): Inflater | undefined {
  if (coding === 'br') return BROTLI;
  if (coding === 'gzip' || coding === 'x-gzip') return UNZIP;
  if (coding === 'zstd') return ZSTD;
  if (coding !== 'deflate') return undefined;
  // Some servers leave the zlib wrapper out.
  return (start[0]! & 0x0f) === 8 ? UNZIP : RAW;
}

export const notInflatable = (call: Call, coding: string, cause: Error): Error =>
  new InvalidResponseException(
    `${call.descriptor.label}: the answer cannot be decompressed as "${coding}" (${cause.message})`,
    { cause },
  );

/** `bytes` with one coding undone. Past `limit`, it throws `ERR_BUFFER_TOO_LARGE`. */
export function inflatedWhole(bytes: Buffer, coding: string, limit: number): Buffer {
  if (bytes.length === 0) return bytes;
  const inflater = inflaterFor(coding, bytes);
  if (!inflater) throw new Error(UNKNOWN);
  return inflater.whole(bytes, { maxOutputLength: Math.min(limit, constants.MAX_LENGTH) });
}

/** `source` with one coding undone. An empty body stays empty, whatever its coding. */
export function inflated(source: Readable, coding: string, fail: (cause: Error) => void): Readable {
  const output = new PassThrough();
  let inflater: Transform | undefined;
  const onEmpty = (): void => void output.end();
  source.once('end', onEmpty);
  source.once('data', (first: Buffer) => {
    source.off('end', onEmpty);
    inflater = inflaterFor(coding, first)?.stream();
    if (!inflater) return fail(new Error(UNKNOWN));
    inflater.on('error', fail).pipe(output);
    source.pause().unshift(first);
    source.pipe(inflater);
  });
  return output.once('close', () => inflater?.destroy());
}
