import type { IncomingMessage } from 'node:http';
import { UnsupportedMediaTypeException, type HttpServer } from '@nestjs/common';
import { NEST, read } from '../../contract/metadata.js';
import { essenceOf, FORM } from '../../protocol/media-type.js';
import { onFastifyRoute } from '../router/route-hooks.js';

export interface BodyRequest {
  headers: Record<string, string | undefined>;
  body?: unknown;
  rawBody?: Buffer;
  /** Fastify */
  raw?: IncomingMessage;
  routeOptions?: { bodyLimit?: number };
}

/** Marks the interceptor that reads a raw body. If true, it also wants JSON and forms unparsed. */
export const WANTS_BYTES = Symbol.for('nestjs-rest-proxy.wants-bytes');

type Done = (error?: Error | null) => void;

interface FastifyInstance {
  hasContentTypeParser(type: string): boolean;
  addContentTypeParser(type: string, parse: Parser): void;
}

type Parser = (request: BodyRequest, payload: unknown, done: Done) => void;
type PreParsing = (request: BodyRequest, reply: unknown, payload: unknown, done: Done) => void;

const LEFT_UNREAD = 'application/x-rest-proxy-unread';

const BUILT_IN: readonly string[] = ['text/plain', 'application/json', FORM];

/**
 * Fastify refuses a type that has no parser, and its parsers are for all routes. So on a route that
 * reads its own body, the content type is replaced by one of ours until the parsing is over.
 */
export function allowRawBodies(adapter: HttpServer): void {
  const fastify: FastifyInstance = adapter.getInstance();
  const realTypes = new WeakMap<object, string>();
  if (fastify.hasContentTypeParser(LEFT_UNREAD)) return;
  fastify.addContentTypeParser(LEFT_UNREAD, (request, _payload, done) => {
    request.raw!.headers['content-type'] = realTypes.get(request) ?? LEFT_UNREAD;
    done(realTypes.has(request) ? null : new UnsupportedMediaTypeException());
  });
  onFastifyRoute(adapter, (route, handler) => {
    const interceptors = read<Record<symbol, boolean>[]>(NEST.interceptors, handler) ?? [];
    const reader = interceptors.find((interceptor) => WANTS_BYTES in interceptor);
    if (!reader) return;
    const swapType: PreParsing = (request, _reply, _payload, done) => {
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
    route.preParsing = [route.preParsing ?? [], swapType].flat();
  });
}
