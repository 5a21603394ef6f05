// Runs one scenario on the built package in a process of its own, and prints what it cost.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { Controller, Get, Inject, Module } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';

const [scenario, format, platform] = process.argv.slice(2);
const require = createRequire(import.meta.url);
const ours =
  format === 'cjs' ? require('../../dist/index.cjs') : await import('../../dist/index.mjs');
const { RestProxyModule, RestProxyFactory, Proxyable, createClient } = ours;

let contexts = 0;
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  contexts++;
  return run.apply(this, args);
};

/** Axios is known by a CommonJS dependency, which shows in the cache in both formats. */
const loaded = () =>
  Object.entries({ axios: 'follow-redirects', 'proxy agent': 'https-proxy-agent' })
    .filter(([, name]) => Object.keys(require.cache).some((file) => file.includes(`/${name}/`)))
    .map(([label]) => label);

function controller(path, get, token) {
  class Thing {
    constructor(injected) {
      this.injected = injected;
    }
    async get() {
      await new Promise(setImmediate);
      return get(this.injected);
    }
  }
  Get()(Thing.prototype, 'get', Object.getOwnPropertyDescriptor(Thing.prototype, 'get'));
  if (token) Inject(token)(Thing, undefined, 0);
  Controller(path)(Thing);
  return Thing;
}

const echo = createServer(({ headers }, response) => response.end(headers.traceparent));
await once(echo.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${echo.address().port}`;
const Api = controller('api', () => 'local');
const marked = () => (Proxyable('api')(Api), Api);

const SCENARIOS = {
  'no client': () => ({ get: () => 'own' }),
  local: () => ({ token: marked(), get: (api) => api.get(), controllers: [Api] }),
  remote: () => ({ token: marked(), get: (api) => api.get() }),
  factory: () => ({ token: RestProxyFactory, get: (factory) => factory.create(Api).get() }),
  'lazy module': () => ({
    token: LazyModuleLoader,
    async get(loader) {
      class Lazy {}
      Module({ imports: [RestProxyModule.forFeature([marked()])] })(Lazy);
      return (await loader.load(() => Lazy)).get(Api, { strict: false }).get();
    },
  }),
  createClient: () => ({
    options: { propagate: ['x-tenant'] },
    get: () => createClient(Api, { url }).get(),
  }),
};

const { token, get, controllers = [], options } = SCENARIOS[scenario]();
class App {}
Module({
  imports: [RestProxyModule.forRoot({ baseUrl: url, ...options })],
  controllers: [controller('own', get, token), ...controllers],
})(App);
const adapter =
  platform === 'fastify'
    ? new (await import('@nestjs/platform-fastify')).FastifyAdapter()
    : new (await import('@nestjs/platform-express')).ExpressAdapter();
const app = await NestFactory.create(App, adapter, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
const atBoot = loaded();
const response = await fetch(`${await app.getUrl()}/own`, { headers: { traceparent: 'traced' } });
const answer = await response.text();
console.log(JSON.stringify({ answer, atBoot, atEnd: loaded(), contexts }));
process.exit();
