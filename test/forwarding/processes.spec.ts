import 'reflect-metadata';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { RouterExplorer } from '@nestjs/core/router/router-explorer.js';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { listening, serve, stoppedUrl } from '../network/servers.js';
import { withVariables } from '../providers/system.js';
import { failureOf, PLATFORMS, recordingLogger } from '../support/apps.js';
import { imports, kept, mainFor, post, ran } from './small-app.js';
import { billingAt, open, SECRET, send, startBilling, startProcess } from './split.js';

describe.each(PLATFORMS)('several processes on %s', (platform) => {
  const definition = { platform, imports };

  it('lose no request, and run none twice, while a replica closes', async () => {
    const replicas = [
      await kept(startBilling(definition, 'a')),
      await kept(startBilling(definition, 'b')),
    ];
    const main = await mainFor(
      replicas.map(({ url }) => url),
      { platform },
    );
    ran.length = 0;
    let [next, closed] = [0, false];
    const statuses = new Set();
    const lane = async () => {
      while (!closed) statuses.add((await send(main.url, '/bills', post(next++))).status);
    };
    const lanes = Promise.all(Array.from({ length: 8 }, lane));
    await vi.waitFor(() => expect(replicas[0].seen.length).toBeGreaterThan(20), 10_000);
    await replicas[0].close();
    closed = true;
    await lanes;
    expect([...statuses]).toEqual([200]);
    expect([ran.length, new Set(ran).size]).toEqual([next, next]);
  });

  it('send a request again that met the closing of an idle connection', async () => {
    const [closing, other] = [
      await kept(startBilling(definition, 'a')),
      await kept(startBilling(definition, 'b')),
    ];
    // It holds back what the replica sends, as a slow network would.
    let back: Socket;
    const slow = await listening(
      createServer({ allowHalfOpen: true }, (socket) => {
        back = connect({
          port: Number(new URL(closing.url).port),
          host: '127.0.0.1',
          allowHalfOpen: true,
        });
        socket.pipe(back.on('error', () => {})).pipe(socket);
        socket.on('close', () => back.destroy());
      }),
    );
    const main = await mainFor([slow.url, other.url], { platform });
    while (closing.seen.length === 0) await send(main.url, '/bills');
    back!.pause();
    const closed = closing.close();
    await vi.waitFor(() => expect(back.readableLength).toBeGreaterThan(0), 10_000);
    ran.length = 0;
    const [front] = slow.open;
    void once(front!, 'data').then(() => back.resume());
    let count = 0;
    while (back!.isPaused() && !back!.destroyed && count < 50)
      expect((await send(main.url, '/bills', post(count++))).headers['x-process']).toBe('b');
    expect([count < 50, ran.length]).toEqual([true, count]);
    await closed;
  });

  it('finish a streamed answer while its replica closes, and use the connection no more', async () => {
    let finish;
    const stream = (_request, response) =>
      response.write('a', () => (finish = () => response.end('b')));
    const closing = await startBilling({ ...definition, setup: (app) => app.use(stream) });
    const main = await mainFor(closing.url, { platform });
    const { request, response } = open(main.url, '/bills');
    request.end();
    const body = (await response).toArray();
    const closed = closing.close();
    await vi.waitFor(() => expect(closing.app.getHttpServer().listening).toBe(false), 10_000);
    finish();
    expect((await body).join('')).toBe('ab');
    await closed;
    expect((await send(main.url, '/bills')).status).toBe(503);
  });

  it.runIf('beforeClose' in ExpressAdapter.prototype)(
    'turn to another replica from the start of return503OnClosing',
    async () => {
      let release;
      const hook = {
        provide: 'Hook',
        useValue: { onModuleDestroy: () => new Promise((resolve) => (release = resolve)) },
      };
      const closing = await startBilling(
        { ...definition, providers: [hook], nest: { return503OnClosing: true } },
        'a',
      );
      const other = await kept(startBilling(definition, 'b'));
      const main = await mainFor([closing.url, other.url], { platform });
      const closed = closing.close();
      await vi.waitFor(() => expect(release).toBeDefined(), 10_000);
      const answers = await Promise.all(
        [1, 2, 3, 4].map((id) => send(main.url, '/bills', post(id))),
      ).finally(release);
      expect(answers.map(({ status, headers }) => [status, headers['x-process']])).toEqual(
        Array(4).fill([200, 'b']),
      );
      await closed;
    },
  );

  it("forward from a testing module, mounted in a server of the user's own", async () => {
    const serveOwn = async (own, variables) => {
      const proxy = RestProxyModule.forRoot({ contracts: [], secret: SECRET, ...own });
      const builder = Test.createTestingModule({ imports: [proxy, ...imports] }).setLogger(
        recordingLogger(),
      );
      const module = await withVariables(variables, () => builder.compile());
      const adapter = platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
      const app = await kept(module.createNestApplication(adapter).init());
      const instance: any = adapter.getInstance();
      await instance.ready?.();
      const { url } = await serve(
        instance.routing ?? (new ExpressAdapter().getInstance() as any).use('/shop', instance),
      );
      return { url, app };
    };
    const search = await serveOwn({}, { REST_PROXY_SERVE: 'search' });
    const main = await serveOwn(
      { services: { search: { url: search.url, placement: 'remote' } } },
      {},
    );
    const answer = await send(main.url, platform === 'fastify' ? '/search' : '/shop/search', {
      localAddress: '127.0.0.9',
    });
    expect(answer.json()).toEqual({ ip: '127.0.0.9' });
  });

  it("pass on a request for another service's route, with its client", async () => {
    const search = await kept(startProcess('search', { REST_PROXY_SERVE: 'search' }, definition));
    const billing = await kept(
      startBilling(definition, 'billing', { REST_PROXY_SEARCH_URL: search.url }),
    );
    const variables = { REST_PROXY_SEARCH_URL: billing.url, REST_PROXY_SEARCH_PLACEMENT: 'remote' };
    const answer = await send(billing.url, '/search', { localAddress: '127.0.0.9' });
    expect([answer.headers['x-process'], answer.json()]).toEqual(['search', { ip: '127.0.0.9' }]);
    // The URL is another service's, which is a mistake even though that one knows the way.
    const main = await kept(startProcess('main', variables, definition));
    expect((await send(main.url, '/search')).status).toBe(508);
  });

  it.each([
    ['the same secret', {}],
    ['different secrets', { REST_PROXY_SECRET: 'another-secret-another-secret-another' }],
  ])('end a loop with a clear error, given %s', async (_name, variables) => {
    const url = await stoppedUrl();
    const first = await mainFor(url, { platform });
    await kept(
      startProcess(
        'second',
        { ...billingAt(first.url), ...variables },
        { ...definition, port: Number(new URL(url).port) },
      ),
    );
    const answer = await send(first.url, '/bills', post(1));
    expect([answer.status, answer.json().message]).toEqual([
      508,
      expect.stringMatching(/does not serve it.*REST_PROXY_SERVE=billing/),
    ]);
  });

  it.each([{ forward: false }, { services: { billing: { forward: false } } }])(
    'forward nothing with %j',
    async (options) => {
      const service = await serve();
      const main = await mainFor(service.url, { platform, options });
      expect((await send(main.url, '/bills')).json()).toMatchObject({
        statusCode: 404,
        message: 'Cannot GET /bills',
      });
      expect(service.requests).toEqual([]);
    },
  );
});

describe('a private part that has changed', () => {
  function rename(description) {
    const { get } = Object.getOwnPropertyDescriptor(Symbol.prototype, 'description')!;
    const spy = vi.spyOn(Symbol.prototype, 'description', 'get').mockImplementation(function (
      this: symbol,
    ) {
      return get!.call(this) === description ? 'renamed' : get!.call(this);
    });
    onTestFinished(() => spy.mockRestore());
  }

  function remove(owner, name) {
    const before = Object.getOwnPropertyDescriptor(owner, name)!;
    delete owner[name];
    onTestFinished(() => void Object.defineProperty(owner, name, before));
  }

  /** Nest goes on using it, but no other instance has it. */
  function hideHostFilter() {
    const prototype: any = RouterExplorer.prototype;
    const { applyHostFilter, explore } = prototype;
    remove(prototype, 'applyHostFilter');
    remove(prototype, 'explore');
    prototype.explore = function (...args) {
      if (args[2]) this.applyHostFilter = applyHostFilter;
      return explore.apply(this, args);
    };
  }

  function removeMatch() {
    const app: any = new ExpressAdapter().getInstance();
    remove(Object.getPrototypeOf(app.use(() => {}).router.stack[0]), 'match');
  }

  it.each([
    ['fastify', 'fastify.hooks', rename],
    ['fastify', 'fastify.children', rename],
    ['fastify', 'fastify.serverBindings', rename],
    ['express', 'RouterExplorer.applyHostFilter', hideHostFilter],
    ['express', 'Layer.match', removeMatch],
  ])('stops the boot on %s: %s', async (platform, part, change) => {
    const url = await stoppedUrl();
    change(part);
    expect((await failureOf(mainFor(url, { platform }))).message).toContain(part);
  });

  it('fails each request: fastify.context', async () => {
    const main = await mainFor(await stoppedUrl(), { platform: 'fastify' });
    rename('fastify.context');
    expect((await send(main.url, '/bills')).status).toBe(500);
    expect(main.logs.join()).toMatch(/relies on .*fastify\.context/);
  });
});
