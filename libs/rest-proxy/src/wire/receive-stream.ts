import { PassThrough, Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createInflateRaw, createUnzip } from 'node:zlib';
import { HttpException } from '@nestjs/common';
import { charsetOf } from '../contract/serving/media-type.js';
import { ServiceUnreachableException } from './exceptions.js';
import { headerOf, type Call, type ProxyResponse } from './exchange.js';
import { bytesOf, textReader } from './read-text.js';
import { codingsOf, formatOf, undecompressable, withoutCoding } from './receive-body.js';

const INFLATERS = { br: createBrotliDecompress, raw: createInflateRaw, zip: createUnzip };

export const cutShort = (call: Call, how: string): ServiceUnreachableException =>
  new ServiceUnreachableException(
    `${call.descriptor.label}: the stream from ${call.service} was cut short (${how})`,
  );

/** Pipes `source` through an inflater, which is chosen when its first byte shows the format. */
function inflated(source: Readable, coding: string, fail: (cause: Error) => void): Readable {
  const output = new PassThrough();
  let inflater: Transform | undefined;
  source.once('end', () => inflater ?? output.end());
  source.once('data', (first: Buffer) => {
    inflater = INFLATERS[formatOf(coding, first)]().on('error', fail);
    inflater.pipe(output);
    source.pause().unshift(first);
    source.pipe(inflater);
  });
  return output.once('close', () => inflater?.destroy());
}

/**
 * A successful answer whose body is a stream of plain bytes, whatever the transport gave. The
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
  // Whoever reads later finds the error on the stream; until then it must not end the process.
  const body = new PassThrough().on('error', () => {});
  const fail = (error: Error): void => void body.destroy(error);
  const onBreak = (error?: (Error & { code?: unknown }) | null): void => {
    if (source.readableEnded || body.destroyed) return;
    if (error instanceof HttpException) return fail(error);
    fail(cutShort(call, typeof error?.code === 'string' ? error.code : 'connection closed'));
  };
  source.on('error', onBreak).on('close', onBreak);
  if (source.destroyed) onBreak(source.errored);

  const stages = [source];
  body.once('close', () => stages.forEach((stage) => stage.destroy()));
  try {
    for (const coding of codingsOf(response, call)) {
      const broken = (cause: Error): void => fail(undecompressable(call, coding, cause));
      stages.push(inflated(stages.at(-1)!, coding, broken));
    }
  } catch (error) {
    source.destroy();
    throw error;
  }
  stages.at(-1)!.pipe(body);
  const headers = stages.length > 1 ? withoutCoding(response) : response.headers;
  return { status: response.status, headers, body };
}

/** An open stream as text, with LF for every line end, also where a piece ends inside one. */
export async function* textPieces(response: ProxyResponse): AsyncGenerator<string> {
  const read = textReader(charsetOf(headerOf(response, 'content-type') ?? ''));
  let afterReturn = false;
  for await (const chunk of response.body as Readable) {
    const text = read(chunk as Buffer);
    if (text === '') continue;
    const fresh: string = afterReturn && text[0] === '\n' ? text.slice(1) : text;
    afterReturn = text.endsWith('\r');
    yield fresh.replace(/\r\n?/g, '\n');
  }
  try {
    read();
  } catch {
    // Half a character: its reader finds an unfinished line.
    yield '\ufffd';
  }
}
