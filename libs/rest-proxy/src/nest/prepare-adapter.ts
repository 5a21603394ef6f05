import type { HttpServer } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { processWide } from '../contract/process-wide.js';
import { RESULT_HEADER } from '../protocol/headers.js';
import { whenAdapterIsSet } from './adapter-host.js';
import { prepareBinary } from './binary-reply.js';
import { admitRawBodies } from './fastify-raw-bodies.js';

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

export function prepareAdapterOf(host: HttpAdapterHost): void {
  if (prepared.has(host)) return;
  prepared.add(host);
  whenAdapterIsSet(host, prepareAdapter);
}
