import { Agent, get, ServerResponse } from 'node:http';
import { Controller, Get, Global, Inject, Param, Res, StreamableFile } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Proxyable, RestProxyModule, Returns, remote } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { PLATFORMS, moduleOf, rawServer, recordingLogger } from '../support/apps.js';

const never = new Promise<never>(() => {});
const until = (check) => vi.waitFor(check, { interval: 2, timeout: 10_000 });

@Proxyable('far')
@Controller('far')
abstract class FarApi {
  @Get('hang') hang(): Promise<string> {
    return remote();
  }
  @Get('file') @Returns(StreamableFile) file(): Promise<StreamableFile> {
    return remote();
  }
}

@Proxyable('near')
@Controller('near')
class Near {
  @Get('hang') hang(): Promise<string> {
    return never;
  }
  @Get('answer') async answer(): Promise<string> {
    return 'answered';
  }
}

@Controller('front')
class Front {
  entered = 0;
  release;
  held = new Promise((resolve) => (this.release = resolve));

  constructor(
    @Inject(FarApi) readonly far,
    @Inject(Near) readonly near,
  ) {}

  @Get('hang/:where') hang(@Param('where') where) {
    this.entered++;
    return this[where].hang();
  }
  @Get('relay') relay() {
    return this.far.file();
  }
  @Get('careless') async careless(@Res() response) {
    (await this.far.file())
      .getStream()
      .on('error', () => {})
      .pipe(response.raw ?? response);
  }
  @Get('later') async later() {
    this.entered++;
    await this.held;
    return this.near.answer();
  }
  @Get('recover') async recover() {
    this.entered++;
    await this.far.hang().catch(() => this.held);
    return 'recovered';
  }
  @Get('own') async own() {
    this.entered++;
    await this.held;
    return 'own';
  }
}

const passing = (_request, _response, next) => next();

describe.each(PLATFORMS)('close() on %s', (platform) => {
  /** Nothing here forces connections shut, and the client keeps its own alive. */
  async function start({
    options = {},
    appOptions = {},
    setup = (_app) => {},
    imports = [],
    adapterOptions,
  }: any = {}) {
    const far = await rawServer((request, response) => {
      if (request.url.endsWith('file')) response.write('first');
    });
    onTestFinished(async () => void (await far.close()));
    const logger = recordingLogger();
    const module = moduleOf({
      imports: [
        ...imports,
        RestProxyModule.forRoot({
          contracts: [FarApi, Near],
          baseUrl: far.url,
          timeout: false,
          ...options,
        }),
      ],
      controllers: [Near, Front],
    });
    const adapter =
      platform === 'fastify' ? new FastifyAdapter(adapterOptions) : new ExpressAdapter();
    const app: any = await NestFactory.create(module, adapter, { logger, ...appOptions });
    app.use(passing);
    setup(app);
    await app.listen(0, '127.0.0.1');
    const server = app.getHttpServer();
    server.keepAliveTimeout = 600_000;
    const { port } = server.address();
    const agent = new Agent({ keepAlive: true });
    onTestFinished(() => agent.destroy());
    const ask = (path): Promise<any> =>
      new Promise((resolve, reject) =>
        get({ host: '127.0.0.1', port, path: `/front/${path}`, agent }, resolve).on(
          'error',
          reject,
        ),
      );
    const front = app.get(Front);
    const entered = () => until(() => expect(front.entered).toBe(1));
    const stopped = () => until(() => expect(server.listening).toBe(false));
    return { app, front, ask, entered, stopped, logs: logger.lines };
  }

  const textOf = async (response) => (await response.toArray()).join('');

  it.each(['far', 'near'])('ends a request that waits on a hung service, %s', async (where) => {
    const { app, ask, entered, logs } = await start({ options: { shutdownTimeout: 50 } });
    const answer = ask(`hang/${where}`);
    await entered();
    await app.close();
    expect((await answer).statusCode).toBeGreaterThanOrEqual(500);
    expect(logs).toContain('warn Shutting down: 1 calls did not finish within 50 ms');
  });

  it.each(['relay', 'careless'])('ends a stream that a request passes on: %s', async (path) => {
    const { app, ask } = await start({ options: { shutdownTimeout: 50 } });
    const response = await ask(path);
    const reading = textOf(response).catch(() => {});
    await Promise.all([app.close(), reading]);
    expect(response.destroyed).toBe(true);
  });

  it.each([
    ['pipeline', {}],
    ['http', {}],
    ['pipeline', { return503OnClosing: true }],
  ])("lets a request in flight make a local call, '%s' with %j", async (local, appOptions) => {
    const { app, front, ask, entered, stopped } = await start({ options: { local }, appOptions });
    const answer = ask('later');
    await entered();
    const closing = app.close();
    await stopped();
    front.release();
    const response = await answer;
    expect([await textOf(response), response.headers.connection]).toEqual(['answered', 'close']);
    await closing;
  });

  it('leaves a request alone that waits for no call', async () => {
    const { app, front, ask, entered } = await start({ options: { shutdownTimeout: 1 } });
    const answer = ask('own');
    await entered();
    const closing = app.close();
    setTimeout(front.release, 150);
    expect(await textOf(await answer)).toBe('own');
    await closing;
  });

  it.each(['hang/near', 'careless'])('spares other requests when it cuts %s', async (path) => {
    const { app, front, ask } = await start({ options: { shutdownTimeout: 300 } });
    await front.near.answer();
    const slow = ['own', 'later', 'recover'].map((each) => ask(each).then(textOf));
    const hung = ask(path);
    if (path === 'careless') await hung;
    await until(() => expect(front.entered).toBe(path === 'careless' ? 3 : 4));
    const closing = app.close();
    await hung.then(textOf).catch(() => {});
    setTimeout(front.release, 150);
    expect(await Promise.all(slow)).toEqual(['own', 'answered', 'recovered']);
    await closing;
  });

  it('ends a local call that starts after the grace period, and hangs', async () => {
    const { app, front, ask } = await start({ options: { shutdownTimeout: 20 } });
    const [slow, hung] = [ask('own'), ask('hang/far')];
    await until(() => expect(front.entered).toBe(2));
    const closing = app.close();
    await hung;
    await expect(front.near.hang()).rejects.toThrow('Near.hang: the app has shut down');
    front.release();
    await Promise.all([slow.then(textOf), closing]);
  });

  it.each([
    ['pipeline', false, false],
    ['http', true, false],
    ['pipeline', true, true],
  ])("lets a job finish its '%s' calls (global: %s, forced: %s)", async (local, global, forced) => {
    const seen: unknown[] = [];
    // A queue's module waits for its running job in this hook, after the server has closed.
    const onApplicationShutdown = async () => {
      seen.push(await front.near.answer().catch(String), server.listening);
    };
    const worker = moduleOf({
      providers: [{ provide: 'Worker', useValue: { onApplicationShutdown } }],
    });
    if (global) Global()(worker);
    const { app, front } = await start({
      options: { local },
      imports: [worker],
      adapterOptions: forced ? { forceCloseConnections: true } : undefined,
      setup(created) {
        created.use((_request, _response, next) => (seen.push('middleware'), next()));
        const instance = created.getHttpAdapter().getInstance();
        instance.addHook?.('onClose', async () => void seen.push('onClose'));
      },
    });
    const server = app.getHttpServer();
    await app.close();
    expect(seen).toEqual([
      'middleware',
      'answered',
      false,
      ...(platform === 'fastify' ? ['onClose'] : []),
    ]);
  });

  it("does not boot if Node's sockets no longer name their answer", async () => {
    const changed = vi.spyOn(ServerResponse.prototype, 'assignSocket').mockImplementation(() => {});
    onTestFinished(() => changed.mockRestore());
    await expect(start()).rejects.toThrow("relies on Node's Socket._httpMessage");
  });

  if (platform === 'fastify') {
    it("runs Fastify's preClose hooks once, before it waits, and onClose after", async () => {
      const order: string[] = [];
      const { app, ask, entered } = await start({
        setup(created) {
          const fastify = created.getHttpAdapter().getInstance();
          fastify.addHook('onClose', async () => void order.push('onClose'));
          fastify.register(async (child) =>
            child.addHook('preClose', (done) => {
              order.push('preClose');
              created.get(Front).release();
              done();
            }),
          );
        },
      });
      const answer = ask('later').then(textOf);
      await entered();
      await app.close();
      expect([await answer, order]).toEqual(['answered', ['preClose', 'onClose']]);
    });

    it('gives 503 to a request that comes while those hooks run', async () => {
      let late;
      const { app, ask } = await start({
        setup: (created) =>
          created
            .getHttpAdapter()
            .getInstance()
            .addHook('preClose', async () => void (late = await ask('own'))),
      });
      await app.close();
      expect([late.statusCode, late.headers.connection]).toEqual([503, 'close']);
    });

    it('says why a call that middleware covers cannot be made afterwards', async () => {
      const { app, front } = await start();
      await app.close();
      await expect(front.near.answer()).rejects.toThrow(
        'Near.answer: the app.use() middleware "passing" runs before it, and the server cannot run it after it has closed',
      );
    });
  }
});
