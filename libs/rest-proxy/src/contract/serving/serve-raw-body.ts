import { File } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import {
  BadRequestException,
  PayloadTooLargeException,
  UnsupportedMediaTypeException,
  type NestInterceptor,
} from '@nestjs/common';
import { NEST, read } from '../metadata.js';
import { codecFor, type Codecs } from './codecs.js';
import { charsetOf, essenceOf, FORM, isJsonType } from './media-type.js';
import { isBytesClass } from './serve-forms.js';

interface BodyRequest {
  headers: Record<string, string | undefined>;
  body?: unknown;
  rawBody?: Buffer;
  /** Fastify */
  raw?: IncomingMessage;
  routeOptions?: { bodyLimit?: number };
}

const DEFAULT_LIMIT = 1024 * 1024;

/** On the interceptor: whether it wants bytes, or else only what the platform has no parser for. */
const WANTS_BYTES = Symbol.for('nestjs-rest-proxy.wants-bytes');

export const isStreamClass = (type: unknown): boolean =>
  type === Readable || (typeof type === 'function' && type.prototype instanceof Readable);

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

interface FastifyRoute {
  handler: object;
  preParsing?: unknown;
}

interface FastifyInstance {
  addHook(name: 'onRoute', hook: (route: FastifyRoute) => void): void;
  hasContentTypeParser(type: string): boolean;
  addContentTypeParser(
    type: string,
    parse: (request: BodyRequest, payload: unknown, done: (error: null) => void) => void,
  ): void;
}

const LEFT_UNREAD = 'application/x-rest-proxy-unread';
const BUILT_IN: readonly string[] = ['text/plain', 'application/json', FORM];

/**
 * Fastify refuses a type that has no parser, and its parsers are for all routes. So on a route that
 * reads its own body, the request goes by a type of ours until the parsing is over.
 */
export function admitRawBodies(fastify: FastifyInstance): void {
  const realTypes = new WeakMap<object, string>();
  if (fastify.hasContentTypeParser(LEFT_UNREAD)) return;
  fastify.addContentTypeParser(LEFT_UNREAD, (request, _payload, done) => {
    request.raw!.headers['content-type'] = realTypes.get(request) ?? LEFT_UNREAD;
    done(realTypes.has(request) ? null : (new UnsupportedMediaTypeException() as never));
  });
  fastify.addHook('onRoute', (route) => {
    const interceptors = read<Record<symbol, boolean>[]>(NEST.interceptors, route.handler) ?? [];
    const reader = interceptors.find((interceptor) => WANTS_BYTES in interceptor);
    if (!reader) return;
    const disguise = (
      request: BodyRequest,
      _reply: unknown,
      _payload: unknown,
      done: () => void,
    ): void => {
      const { headers } = request.raw!;
      const essence = essenceOf(headers['content-type'] ?? '');
      const ours = BUILT_IN.includes(essence)
        ? reader[WANTS_BYTES] || essence === 'text/plain'
        : essence !== '' && !fastify.hasContentTypeParser(essence);
      if (ours) {
        realTypes.set(request, headers['content-type']!);
        headers['content-type'] = LEFT_UNREAD;
      }
      done();
    };
    route.preParsing = [route.preParsing ?? [], disguise].flat();
  });
}
