import { Readable } from 'node:stream';
import { HttpException } from '@nestjs/common';
import { ServiceUnreachableException } from '../../call/errors/exceptions.js';
import { headerOf, type Call, type ProxyResponse } from '../../call/exchange.js';
import { codedError } from '../../call/errors/network-error.js';
import { charsetOf } from '../../protocol/media-type.js';
import { codingsOf, inflated, notInflatable } from './content-coding.js';
import { bytesOf, evidentEncoding, textReader } from './read-text.js';

export const cutShort = (call: Call, how: string, cause?: Error): ServiceUnreachableException =>
  new ServiceUnreachableException(
    `${call.descriptor.label}: the answer of ${call.service} was cut short (${how})`,
    { cause },
  );

/** A streamed answer. If it is cut short, it hands over what did arrive before it fails. */
export class Download extends Readable {
  #cut: Error | undefined;

  constructor(resume: () => void, abandon: () => void) {
    super({
      highWaterMark: 64 * 1024,
      read: resume,
      destroy(error, done) {
        abandon();
        done(error);
      },
    });
    // It may fail before anybody listens; a reader that comes later still finds the error.
    this.on('error', () => {});
  }

  /** Fails once the buffered data has been read. `destroy` would drop that data. */
  failAtEnd(error: Error): void {
    this.#cut ??= error;
    if (this.readableLength === 0) this.destroy(this.#cut);
    // A reader may be waiting for more bytes than will now come.
    else this.emit('readable');
  }

  override read(size?: number): unknown {
    if (!this.#cut) return super.read(size);
    const chunk: unknown = super.read(size && Math.min(size, this.readableLength));
    if (this.readableLength === 0) this.destroy(this.#cut);
    return chunk;
  }
}

/**
 * The answer with its body as a stream of plain bytes, whatever the transport gave. The
 * stream fails with one of our exceptions, and destroying it ends the request.
 */
export function openStream(
  response: ProxyResponse,
  call: Call,
): ProxyResponse & { body: Readable } {
  const source =
    response.body instanceof Readable
      ? response.body
      : Readable.from([bytesOf(response)], { objectMode: false });
  const stages = [source];
  const body = new Download(
    () => stages.at(-1)!.resume(),
    () => stages.forEach((stage) => stage.destroy()),
  );
  const fail = (error: Error): void => void body.destroy(error);
  const onBreak = (error?: (Error & { code?: unknown }) | null): void => {
    if (source.readableEnded || body.destroyed) return;
    if (error instanceof HttpException) return fail(error);
    // A transport's own error may hold the whole request, so only its code is kept.
    const code = typeof error?.code === 'string' ? error.code : 'ECONNRESET';
    body.failAtEnd(cutShort(call, code, codedError(code, code)));
  };
  source.on('error', onBreak).on('close', onBreak);
  if (source.destroyed) onBreak(source.errored);

  const codings = codingsOf(response);
  for (const coding of codings) {
    const broken = (cause: Error): void => fail(notInflatable(call, coding, cause));
    stages.push(inflated(stages.at(-1)!, coding, broken));
  }
  const plain = stages.at(-1)!;
  plain.on('data', (chunk) => body.push(chunk) || plain.pause()).on('end', () => body.push(null));
  // An interceptor may have read it already.
  if (plain.readableEnded) body.push(null);
  const headers = { ...response.headers };
  delete headers['content-encoding'];
  if (codings.length > 0) delete headers['content-length'];
  return { status: response.status, headers, body };
}

/** An open stream as text, with LF for every line end, also where a piece ends inside one. */
export async function* textPieces(
  response: ProxyResponse,
  read?: ReturnType<typeof textReader>,
): AsyncGenerator<string> {
  const declared = charsetOf(headerOf(response, 'content-type') ?? '');
  let afterReturn = false;
  for await (const chunk of response.body as Readable) {
    read ??= textReader(evidentEncoding(chunk as Buffer) ?? declared);
    const text = read(chunk as Buffer);
    if (text === '') continue;
    const fresh: string = afterReturn && text[0] === '\n' ? text.slice(1) : text;
    afterReturn = text.endsWith('\r');
    yield fresh.replace(/\r\n?/g, '\n');
  }
  try {
    read?.();
  } catch {
    // The stream ended inside a character. This makes the reader see an unfinished line.
    yield '\ufffd';
  }
}
