import type { ServerResponse } from 'node:http';
import { StreamableFile, type HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { onClose } from '../../call/on-close.js';
import { processWide } from '../../contract/process-wide.js';
import { KEEP_HEADER, RESULT_HEADER } from '../../protocol/headers.js';
import { whenAdapterIsSet } from './adapter-host.js';
import { allowRawBodies } from './fastify-raw-bodies.js';
import { respellRoutes } from '../router/route-spelling.js';

/** Set on the response of a contract's route: `true`, or a `WriteTypes` for a request with `keepTypes`. */
export const CONTRACT_RESPONSE: unique symbol = Symbol.for('nestjs-rest-proxy.response');

/** Gives the `x-rest-proxy-keep` header and the body for a successful result. */
export type WriteTypes = (result: unknown) => { header: string; body: unknown };

const prepared = processWide('adapters', () => new WeakSet<object>());

/** Readies a result that is a file or bytes for the reply, and names it for the result header. */
function prepareBinary(
  body: unknown,
  response: ServerResponse & { raw?: ServerResponse },
  adapter: HttpServer,
): 'file' | 'bytes' | 'bytes-as-json' | undefined {
  if (Buffer.isBuffer(body)) return adapter.getType() === 'express' ? 'bytes-as-json' : 'bytes';
  if (!(body instanceof StreamableFile)) return undefined;
  const raw = response.raw ?? response;
  const stream = body.getStream();
  // Older versions of Nest end the response of a failed file as if it were complete.
  stream.prependOnceListener(
    'error',
    () => raw.headersSent && !stream.readableEnded && raw.destroy(),
  );
  onClose(raw, () => stream.readableEnded || stream.destroy?.());
  return 'file';
}

/** Adds to one app's HTTP adapter what contracts need from it. */
export function prepareAdapter(adapter: HttpServer): void {
  if (prepared.has(adapter)) return;
  prepared.add(adapter);

  // Only `reply` sees the final result, after every interceptor and cache.
  const reply = adapter.reply.bind(adapter);
  adapter.reply = (response, body: unknown, status?: number): unknown => {
    const mark: true | WriteTypes | undefined = response[CONTRACT_RESPONSE];
    if (!mark || (body === undefined && mark === true)) return reply(response, body, status);
    const type = body === null ? 'null' : typeof body;
    const kind = type === 'object' ? prepareBinary(body, response, adapter) : type;
    if (adapter.isHeadersSent(response)) return reply(response, body, status);
    if (kind && kind !== 'undefined') adapter.setHeader(response, RESULT_HEADER, kind);
    if (mark !== true && (status ?? response.statusCode) < 400) {
      const typed = mark(kind ? undefined : body);
      adapter.setHeader(response, KEEP_HEADER, typed.header);
      if (!kind) return reply(response, typed.body, status);
    }
    // Express writes these as text. Fastify would try JSON, which has no bigint and no NaN.
    const asText =
      type === 'bigint' || (mark !== true && type === 'number' && !Number.isFinite(body));
    return reply(response, asText ? String(body) : body, status);
  };

  respellRoutes(adapter);
  if (adapter.getType() === 'fastify') allowRawBodies(adapter);
}

export function prepareAdapterOf(host: HttpAdapterHost): void {
  if (prepared.has(host)) return;
  prepared.add(host);
  whenAdapterIsSet(host, prepareAdapter);
}
