// Bytes, blobs and streams as the body of a request.
import { basename } from 'node:path';
import { unescape as unescapeQuery } from 'node:querystring';
import { Readable } from 'node:stream';
import type { StreamableFile } from '@nestjs/common';
import { invalidArgument } from '../../call/errors/exceptions.js';
import type { ProxyRequest } from '../../call/exchange.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { isAsyncIterable } from '../../protocol/kind-of.js';

/**
 * A file as Nest's upload interceptors hand it to a handler. Pass it as an `Upload` to send it on.
 */
export interface ReceivedFile {
  originalname: string;
  mimetype?: string;
  buffer?: Uint8Array;
  stream?: Readable;
}

/** What a caller may pass for `@UploadedFile()`. The implementation gets Nest's usual file object. */
export type Upload = Blob | Uint8Array | Readable | StreamableFile | ReceivedFile;

export type Piece = Uint8Array | Blob | AsyncIterable<unknown>;

/** Bytes to send, with what is known about them. */
export interface Content {
  readonly piece: Piece;
  readonly type?: string | undefined;
  readonly name?: string | undefined;
}

const BLOB_SLICE = 256 * 1024;

function fileNameIn(disposition: string): string | undefined {
  const encoded = /filename\*=utf-8''([^;\s]+)/i.exec(disposition)?.[1];
  const [, quoted, bare] = /filename=(?:"((?:\\.|[^"\\])*)"|([^;\s]+))/i.exec(disposition) ?? [];
  if (encoded) return unescapeQuery(encoded);
  return quoted?.replace(/\\(.)/g, '$1') ?? bare;
}

/** The value as bytes to send, if it is any kind of bytes. */
export function contentOf(value: unknown): Content | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (ArrayBuffer.isView(value)) {
    return { piece: Buffer.from(value.buffer, value.byteOffset, value.byteLength) };
  }
  if (value instanceof ArrayBuffer) return { piece: Buffer.from(value) };
  if (value instanceof Blob) {
    return { piece: value, type: value.type || undefined, name: (value as File).name };
  }
  if (isAsyncIterable(value)) {
    const { path } = value as { path?: unknown };
    return { piece: value, name: typeof path === 'string' ? basename(path) : undefined };
  }
  if (typeof (value as StreamableFile).getStream !== 'function') return undefined;
  const { type, disposition = '' } = (value as StreamableFile).getHeaders();
  const name = fileNameIn(String(disposition));
  return { piece: (value as StreamableFile).getStream(), type, name };
}

/** As `contentOf`, or a `ReceivedFile`. Its `path` is never opened: a client could have sent it. */
export function uploadOf(value: unknown): Content | undefined {
  const { originalname, mimetype, buffer, stream } = (value ?? {}) as Partial<ReceivedFile>;
  if (typeof originalname !== 'string') return contentOf(value);
  const piece = contentOf(buffer ?? stream)?.piece;
  return piece && { piece, type: mimetype, name: originalname };
}

/** Refuses a stream of which some or all is gone, since less would be sent than was meant. */
export function requireUnread(piece: Piece, method: MethodDescriptor, label: string): void {
  const spent =
    piece instanceof Readable
      ? !piece.errored && (piece.destroyed || piece.readableEnded)
      : piece instanceof ReadableStream && Readable.isDisturbed(piece as never);
  const problem = 'is a stream that has already been read or closed; pass a new one';
  if (spent) throw invalidArgument(method, label, problem);
}

async function* chunksOf(pieces: readonly Piece[]): AsyncGenerator<unknown> {
  for (const piece of pieces) {
    if (piece instanceof Uint8Array) yield piece;
    else if (!(piece instanceof Blob)) yield* piece;
    else {
      // Blob.stream() reads ahead without bound.
      for (let start = 0; start < piece.size; start += BLOB_SLICE) {
        yield Buffer.from(await piece.slice(start, start + BLOB_SLICE).arrayBuffer());
      }
    }
  }
}

/** A request body that is read as it is sent, once. Destroying it releases the caller's streams. */
export class OutgoingBody extends Readable {
  /** In bytes, unless a piece is a stream. */
  readonly size: number | undefined;
  /** What one of the caller's own streams failed with. */
  failure: { readonly error: unknown } | undefined;
  readonly #pieces: readonly Piece[];
  readonly #chunks: AsyncGenerator<unknown>;

  constructor(pieces: readonly Piece[]) {
    super();
    this.#pieces = pieces;
    this.#chunks = chunksOf(pieces);
    const sizes = pieces.map((piece) =>
      piece instanceof Uint8Array ? piece.length : piece instanceof Blob ? piece.size : NaN,
    );
    const size = sizes.reduce((sum, each) => sum + each, 0);
    this.size = Number.isNaN(size) ? undefined : size;
    // A stream may fail before anything reads it. The call reports that, so it must not crash.
    for (const piece of [this, ...pieces])
      if (piece instanceof Readable) piece.on('error', () => {});
  }

  override _read(): void {
    this.#pushNext().catch((error: unknown) => {
      if (!this.destroyed) this.failure = { error };
      this.destroy(error as Error);
    });
  }

  async #pushNext(): Promise<void> {
    for (;;) {
      const { done, value } = await this.#chunks.next();
      if (done) return void this.push(null);
      if (typeof value !== 'string' && !(value instanceof Uint8Array)) {
        throw new TypeError(`A stream in a request must give bytes or text, not ${typeof value}`);
      }
      if (value.length > 0) return void this.push(value);
    }
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    for (const piece of this.#pieces) if (piece instanceof Readable) piece.destroy();
    this.#chunks.return(undefined).catch(() => {});
    done(error);
  }
}

/** Returns bytes instead of a stream where it can, so that the request can be retried. */
export function bodyFrom(pieces: readonly Piece[]): Uint8Array | OutgoingBody {
  if (!pieces.every((piece) => piece instanceof Uint8Array)) return new OutgoingBody(pieces);
  return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
}

/** A `Blob` up to this size is read first, so that its request can be sent again. */
const SMALL_BODY = 1024 * 1024;

export async function readyToSend(request: ProxyRequest, body: OutgoingBody): Promise<void> {
  if (body.size === undefined) return;
  if (body.size <= SMALL_BODY) request.body = Buffer.concat(await body.toArray());
  else request.headers['content-length'] = String(body.size);
}
