import type { HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { processWide } from '../process-wide.js';
import { prepareBinary } from './serve-files.js';
import { admitRawBodies } from './serve-raw-body.js';

/**
 * Express sends `0` and `false` as text and `null` as nothing, and no server marks `'123'` as a
 * string. This response header names the type of such a result; the body stays as it is.
 */
export const RESULT_HEADER = 'x-rest-proxy-result';

/** Set on the response of a contract's route. Other routes of the app are left alone. */
export const CONTRACT_RESPONSE: unique symbol = Symbol.for('nestjs-rest-proxy.response');

const prepared = processWide('adapters', () => new WeakSet<object>());

/** Teaches one app's HTTP adapter what contracts need from it. */
export function prepareAdapter(adapter: HttpServer): void {
  if (prepared.has(adapter)) return;
  prepared.add(adapter);

  // Only `reply` sees the final result, after every interceptor and cache.
  const reply = adapter.reply.bind(adapter);
  adapter.reply = (response, body: unknown, status?: number): unknown => {
    if (body !== undefined && response[CONTRACT_RESPONSE]) {
      const type = body === null ? 'null' : typeof body;
      const kind = type === 'object' ? prepareBinary(body, response, adapter) : type;
      if (kind && !adapter.isHeadersSent(response))
        adapter.setHeader(response, RESULT_HEADER, kind);
    }
    return reply(response, body, status);
  };

  if (adapter.getType() === 'fastify') {
    admitRawBodies(adapter.getInstance());
    // Fastify refuses a named wildcard, and Express wants one.
    const normalize = adapter.normalizePath?.bind(adapter) ?? ((path: string): string => path);
    adapter.normalizePath = (path: string): string => normalize(path.replace(/\/\*\w+$/, '/*'));
  }
}

/** Calls `listener` with the app's adapter now or, in a testing module, when the app is created. */
export function whenAdapterIsSet(
  host: HttpAdapterHost,
  listener: (adapter: HttpServer) => void,
): void {
  if (host.httpAdapter) return listener(host.httpAdapter);
  const accessors = accessorsOf(host);
  Object.defineProperty(host, 'httpAdapter', {
    ...accessors,
    set(adapter: HttpServer | undefined) {
      if (adapter) listener(adapter);
      accessors.set!.call(host, adapter);
    },
  });
}

export function prepareAdapterOf(host: HttpAdapterHost): void {
  if (prepared.has(host)) return;
  prepared.add(host);
  whenAdapterIsSet(host, prepareAdapter);
}

export const accessorsOf = (host: HttpAdapterHost): PropertyDescriptor =>
  Object.getOwnPropertyDescriptor(host, 'httpAdapter') ??
  Object.getOwnPropertyDescriptor(Object.getPrototypeOf(host), 'httpAdapter')!;
