import type { HttpServer } from '@nestjs/common';
import { AbstractHttpAdapter } from '@nestjs/core';
import { RestProxyConfigError } from '../../contract/config.error.js';

type AdapterClass = new (instance?: never) => unknown;

/** Nest's class for the adapter's platform, though the app may use a subclass of it. */
export function adapterClassOf(adapter: HttpServer): AdapterClass | undefined {
  for (let type = adapter.constructor; type; type = Object.getPrototypeOf(type)) {
    if (Object.getPrototypeOf(type) === AbstractHttpAdapter) return type as AdapterClass;
  }
  return undefined;
}

/** Nest's core imports this package too, so naming it asks nothing new of a bundler. */
async function loadExpress(): Promise<AdapterClass | undefined> {
  try {
    return (await import('@nestjs/platform-express')).ExpressAdapter;
  } catch {
    return undefined;
  }
}

/** The name is put together at run time, or a bundler would demand the package. */
async function loadFastify(): Promise<AdapterClass | undefined> {
  const name = ['@nestjs', 'platform-fastify'].join('/');
  try {
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)).FastifyAdapter;
  } catch {
    return undefined;
  }
}

/** A fresh adapter of the app's own kind or, if it has none, of a platform that is installed. */
export async function newAdapter(like: HttpServer | undefined): Promise<HttpServer> {
  const type = (like && adapterClassOf(like)) ?? (await loadExpress()) ?? (await loadFastify());
  if (type) return new type() as HttpServer;
  throw new RestProxyConfigError([
    'A local call needs an HTTP platform, for middleware or an upload or the like, and none is ' +
      'installed; run "npm install @nestjs/platform-express"',
  ]);
}
