import { File } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import {
  BadRequestException,
  PayloadTooLargeException,
  UnsupportedMediaTypeException,
  type NestInterceptor,
} from '@nestjs/common';
import type { ClientOptions } from '../../call/client-options.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { WANTS_BYTES, type BodyRequest } from '../../nest/adapter/fastify-raw-bodies.js';
import type { Codecs } from '../../options/wire-options.js';
import { codecFor } from '../../protocol/codecs.js';
import { charsetOf, essenceOf, FORM, isJsonType } from '../../protocol/media-type.js';
import { isBytesClass } from './serve-forms.js';

const DEFAULT_LIMIT = 1024 * 1024;

export const isStreamClass = (type: unknown): boolean =>
  type === Readable || (typeof type === 'function' && type.prototype instanceof Readable);

/** How the method's declaration says that its request body comes. */
export function bodyKindOf(
  method: MethodDescriptor,
  contractOptions: ClientOptions | undefined,
): 'plain' | 'uploads' | 'form' | 'raw' {
  if (method.parameters.some(({ role }) => role === 'file' || role === 'files')) return 'uploads';
  if (method.asIs || !method.parameters.some(({ role }) => role === 'body')) return 'plain';
  const declared = method.options?.contentType ?? contractOptions?.contentType;
  // A malformed option is reported at boot.
  const essence = essenceOf(String(declared ?? 'application/json'));
  if (essence === FORM || essence.startsWith('multipart/')) return 'form';
  const type = wholeBodyType(method);
  const unparsed = type === String || isBytesClass(type) || isStreamClass(type);
  return unparsed || essence !== 'application/json' ? 'raw' : 'plain';
}

export const wholeBodyType = ({ parameters }: MethodDescriptor): unknown =>
  parameters.find(({ role, key }) => role === 'body' && key === undefined)?.type;

async function readAll(raw: IncomingMessage, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > limit) break;
    chunks.push(chunk);
  }
  if (size <= limit) return Buffer.concat(chunks);
  raw.resume();
  throw new PayloadTooLargeException(`The body is larger than ${limit} bytes`);
}

function valueOf(
  bytes: Buffer,
  contentType: string,
  type: unknown,
  codecs: Codecs | undefined,
): unknown {
  if (type === Blob || type === File) return new File([bytes], 'blob', { type: contentType });
  if (isBytesClass(type)) return bytes;
  const json = isJsonType(contentType);
  const codec = type === String ? undefined : codecFor(codecs, contentType, 'decode');
  try {
    const lenient = codec !== undefined || (type !== String && !json);
    const decoder = new TextDecoder(charsetOf(contentType), { fatal: !lenient, ignoreBOM: !json });
    const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
    if (codec) return codec.decode(text, bytes);
    if (json) return text === '' ? undefined : JSON.parse(text);
    return type === String || /^text\/|xml|yaml/i.test(contentType) ? text : bytes;
  } catch {
    throw new BadRequestException(`The body is not valid ${contentType}`);
  }
}

/**
 * Reads a body that Nest's default parsers leave alone, as the parameter's declared type. It runs
 * after the guards, and steps aside for any parser that the app has set up.
 */
export function rawBodyInterceptor(type: unknown, codecs: Codecs | undefined): NestInterceptor {
  const wantsBytes = isBytesClass(type) || isStreamClass(type);
  const interceptor: NestInterceptor = {
    async intercept(context, next) {
      const request = context.getArgByIndex<BodyRequest>(0);
      const { headers, body } = request;
      const contentType = headers['content-type'];
      if (contentType === undefined) return next.handle();
      const raw = request.raw ?? (request as unknown as IncomingMessage);
      // Early versions of Express 5 leave an empty object in place of a body that they do not parse.
      const unset = body === undefined || (body?.constructor === Object && !request.raw);
      const unread = unset && raw instanceof Readable && !raw.readableDidRead && !raw.readableEnded;
      if (unread && (headers['content-encoding'] ?? 'identity') !== 'identity') {
        throw new UnsupportedMediaTypeException('The body must not be compressed');
      }
      if (unread && isStreamClass(type)) request.body = raw;
      else if (unread) {
        const bytes = await readAll(raw, request.routeOptions?.bodyLimit ?? DEFAULT_LIMIT);
        request.body = valueOf(bytes, contentType, type, codecs);
      } else if (wantsBytes && body !== undefined && !(body instanceof Readable)) {
        const bytes = Buffer.isBuffer(body) ? body : request.rawBody;
        if (!bytes) {
          throw new UnsupportedMediaTypeException(
            `The body must be bytes, but this server parses ${essenceOf(contentType)}; send it ` +
              'as application/octet-stream',
          );
        }
        request.body = isStreamClass(type)
          ? Readable.from([bytes], { objectMode: false })
          : valueOf(bytes, contentType, type, codecs);
      }
      return next.handle();
    },
  };
  return Object.assign(interceptor, { [WANTS_BYTES]: wantsBytes });
}
