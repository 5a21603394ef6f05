import { createServer } from 'node:http';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { RestProxyModule } from 'nestjs-rest-proxy';

/**
 * A new Nest 12 app wraps every provider in a Proxy. This is only that wrapper: the module that
 * reports to a collector is never imported into an app.
 */
const instrument = process.env.INSTRUMENTED
  ? (await import('@nestjs/observe')).createObserveModule().ObserveInstrument
  : undefined;

export const PLATFORMS = ['express', 'fastify'];
export const PLACEMENTS = ['pipeline', 'http', 'remote'];

/** For `describe.each`: every placement on every platform. */
export const EVERYWHERE = PLACEMENTS.flatMap((placement) =>
  PLATFORMS.map((platform) => ({ placement, platform })),
);

/** A logger for Nest that keeps its lines. Nest has one logger per process: the latest app's. */
export function recordingLogger() {
  const lines: string[] = [];
  const keep = (level) => (message) => void lines.push(`${level} ${message?.stack ?? message}`);
  return {
    lines,
    log: keep('log'),
    warn: keep('warn'),
    error: keep('error'),
    debug: keep('debug'),
  };
}

/** A provider that injects the contracts, so that they count as in use. */
export const callerOf = (...contracts) => ({
  provide: 'Caller',
  inject: contracts,
  useFactory: (...clients) => clients,
});

export function moduleOf(metadata, configure?) {
  @Module(metadata)
  class TestModule {}
  if (configure) Object.assign(TestModule.prototype, { configure });
  return TestModule;
}

/**
 * Boots an app from module metadata. `platform: 'none'` makes an application context;
 * `setup(app)` runs before init; `configure(consumer)` binds Nest middleware.
 */
export async function startApp({
  platform = 'express',
  listen = true,
  setup,
  configure,
  adapterOptions,
  logger = recordingLogger(),
  ...metadata
}: any) {
  const module = moduleOf(metadata, configure);
  const options = { logger, abortOnError: false, forceCloseConnections: true, instrument };
  if (platform === 'none') {
    const app: any = await NestFactory.createApplicationContext(module, options);
    return { app, url: '', logs: logger.lines as string[], close: () => app.close() };
  }
  const adapter =
    platform === 'fastify'
      ? new FastifyAdapter({ forceCloseConnections: true, ...adapterOptions })
      : new ExpressAdapter();
  const app: any = await NestFactory.create(module, adapter, options);
  await setup?.(app);
  await (listen ? app.listen(0, '127.0.0.1') : app.init());
  const url = listen ? `http://127.0.0.1:${app.getHttpServer().address().port}` : '';
  return { app, url, logs: logger.lines as string[], close: () => app.close() };
}

/**
 * Runs a callee and returns a client for `contract` that reaches it in the given placement.
 * `options` go to the caller's `forRoot`; the rest describes the callee, as for `startApp`.
 */
export async function place({ placement, platform }, contract, { options = {}, ...callee }: any) {
  const logger = recordingLogger();
  const { imports = [], providers = [] } = callee;
  const proxy = (more) => RestProxyModule.forRoot({ contracts: [contract], ...options, ...more });
  if (placement !== 'remote') {
    const both = await startApp({
      ...callee,
      platform,
      logger,
      imports: [...imports, proxy({ local: placement })],
      providers: [...providers, callerOf(contract)],
    });
    return { ...both, client: both.app.get('Caller')[0], caller: both.app };
  }
  const server = await startApp({ ...callee, platform, logger });
  const caller = await startApp({
    platform: 'none',
    logger,
    imports: [proxy({ baseUrl: server.url })],
    providers: [callerOf(contract)],
  });
  const close = async () => {
    await caller.close();
    await server.close();
  };
  return { ...server, close, client: caller.app.get('Caller')[0], caller: caller.app };
}

/** A plain Node server that records its requests, each with its body, and answers with `handle`. */
export async function rawServer(handle: any = (_request, response) => response.end()) {
  const requests: any[] = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    requests.push({ method: request.method, url: request.url, headers: request.headers, body });
    handle(request, response, body);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(undefined)));
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { server, requests, close, url: `http://127.0.0.1:${(server.address() as any).port}` };
}

/** What the promise rejects with. It fails if the promise resolves. */
export const failureOf = (promise): Promise<any> =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a failure, got ${JSON.stringify(value)}`)),
    (error) => error,
  );
