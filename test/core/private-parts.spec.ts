// Each test changes a part of another package that the table in docs/architecture.md lists.
import { ServerResponse } from 'node:http';
import {
  Body,
  Controller,
  Get,
  Post,
  Query,
  SetMetadata,
  UnauthorizedException,
  UploadedFile,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, NestApplication, NestFactory } from '@nestjs/core';
import { Injector } from '@nestjs/core/injector/injector.js';
import { InstanceLoader } from '@nestjs/core/injector/instance-loader.js';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { RouterExplorer } from '@nestjs/core/router/router-explorer.js';
import { RoutesResolver } from '@nestjs/core/router/routes-resolver.js';
import { ExpressAdapter, FileInterceptor } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import axios from 'axios';
import {
  axiosTransport,
  Proxyable,
  RestProxyConfigError,
  RestProxyModule,
} from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { billingAt, startProcess } from '../forwarding/split.js';
import { placeOnce, startOnce, statusOf } from '../placements/ways.js';
import { callerOf, failureOf, moduleOf, PLATFORMS, recordingLogger } from '../support/apps.js';

class Filter {
  @SetMetadata('typed', true) open!: boolean;
}

let served = 0;

@Proxyable()
@Controller('vault')
class Vault {
  @Get() async list() {
    return ++served && 'all';
  }
  @Get('find') async find(@Query() _filter: Filter) {}
  @Post() async write(@Body() _item: object) {}
}

const ADAPTERS = { express: ExpressAdapter, fastify: FastifyAdapter };

function refuse(_request, response) {
  response.statusCode = 403;
  response.end();
}

/** Redefines a member until the test ends. */
function change(owner, name, descriptor: PropertyDescriptor = { value: undefined }) {
  const before = Object.getOwnPropertyDescriptor(owner, name);
  Object.defineProperty(owner, name, { ...descriptor, configurable: true });
  onTestFinished(
    () => void (before ? Object.defineProperty(owner, name, before) : delete owner[name]),
  );
}

/** The package goes on using the symbol, but it can no longer be found by its description. */
function renameSymbol(description: string) {
  const { get } = Object.getOwnPropertyDescriptor(Symbol.prototype, 'description')!;
  change(Symbol.prototype, 'description', {
    get() {
      return get!.call(this) === description ? 'renamed' : get!.call(this);
    },
  });
}

async function boot(adapter, { setup, options, ...appOptions }: any = {}) {
  const logger = recordingLogger();
  const module = moduleOf({
    imports: [RestProxyModule.forRoot({ contracts: [Vault], ...options })],
    controllers: [Vault],
    providers: [callerOf(Vault)],
  });
  const app: any = await NestFactory.create(module, adapter, {
    logger,
    abortOnError: false,
    ...appOptions,
  });
  await setup?.(app);
  await app.init();
  onTestFinished(() => app.close());
  const passes = logger.lines.filter((line) => line.includes('Local calls to')).join();
  return { client: app.get('Caller')[0], log: logger.lines.join('\n'), passes };
}

async function expectRefusal(promise, part: string) {
  const error = await failureOf(promise);
  expect(error.message).toContain(part);
  expect(error).toBeInstanceOf(RestProxyConfigError);
}

describe('the boot stops and names the part', () => {
  it.each([
    ['loadPerContext', Injector],
    ['getGlobalRequestPipes', ApplicationConfig],
    ['registerExceptionHandler', RoutesResolver],
    ['applyPathsToRouterProxy', RouterExplorer],
    ['create', RoutePathFactory],
  ])("without Nest's %s", async (name, type) => {
    change(type.prototype, name);
    await expectRefusal(boot(new ExpressAdapter()), `.${name}`);
  });

  it('when a module is marked and Nest builds classes some other way', async () => {
    const Billing = moduleOf({});
    Proxyable('billing')(Billing);
    change(Injector.prototype, 'loadProvider');
    await expectRefusal(startOnce({ imports: [Billing] }), 'relies on InstanceLoader,');
    change(InstanceLoader.prototype, 'createInstancesOfDependencies');
    expect(() => Proxyable('stock')(moduleOf({}))).toThrow(
      'relies on InstanceLoader.createInstancesOfDependencies',
    );
  });

  it('when HttpAdapterHost has no accessors', async () => {
    change(HttpAdapterHost.prototype, 'httpAdapter', { value: undefined, writable: true });
    await expectRefusal(boot(new ExpressAdapter()), 'HttpAdapterHost.httpAdapter');
  });

  describe.each(PLATFORMS)('on %s', (platform) => {
    const Adapter = ADAPTERS[platform];

    it.each([
      'registerParserMiddleware',
      'enableCors',
      'initHttpServer',
      'createMiddlewareFactory',
      'setNotFoundHandler',
      'setErrorHandler',
      'close',
    ])("without the adapter's %s", async (name) => {
      await expectRefusal(
        boot(Object.assign(new Adapter(), { [name]: undefined })),
        `${Adapter.name}.${name}`,
      );
    });

    it("when one of the adapter's methods is read-only", async () => {
      const adapter = Object.defineProperty(new Adapter(), 'enableCors', { value() {} });
      await expectRefusal(boot(adapter), `${Adapter.name}.enableCors`);
    });

    it.runIf('setOnRequestHook' in Adapter.prototype)('when a hook is kept elsewhere', async () => {
      change(Adapter.prototype, 'setOnRequestHook', {
        value(hook) {
          this.renamed = hook;
        },
      });
      await expectRefusal(boot(new Adapter()), `${Adapter.name}.onRequestHook`);
    });

    it.runIf(Object.hasOwn(Adapter.prototype, 'beforeClose'))(
      'without the flag of return503OnClosing',
      async () => {
        const adapter = new Adapter();
        delete adapter.isShuttingDown;
        await expectRefusal(
          boot(adapter, { return503OnClosing: true }),
          `${Adapter.name}.isShuttingDown`,
        );
      },
    );
  });

  it.each([
    ['router.params', (app) => delete app.router.params],
    ['router.param', (app) => (app.router.param = undefined)],
    ['"query parser fn"', (app) => delete app.settings['query parser fn']],
    ['app.handle', (app) => (app.handle = undefined)],
    ['Layer.handle', (app) => app.router.stack.push({ name: 'gate' })],
  ])("without Express's %s", async (part, alter) => {
    const setup = (app) => void alter(app.getHttpAdapter().getInstance());
    await expectRefusal(boot(new ExpressAdapter(), { setup }), part);
  });

  it.each(
    'hooks options state children contentTypeParser Request Reply replySerializerDefault'.split(
      ' ',
    ),
  )("without Fastify's symbol for %s", async (name) => {
    renameSymbol(`fastify.${name}`);
    await expectRefusal(boot(new FastifyAdapter()), `"fastify.${name}"`);
  });

  it("when Nest keeps Fastify's CORS function out of sight", async () => {
    change(FastifyAdapter.prototype, 'enableCors', { value() {}, writable: true });
    const setup = (app) => app.enableCors({ origin: () => {} });
    await expectRefusal(boot(new FastifyAdapter(), { setup }), 'FastifyAdapter.corsHook');
  });
});

it('works with an adapter that lacks the optional normalizePath', async () => {
  const { client } = await boot(Object.assign(new ExpressAdapter(), { normalizePath: undefined }), {
    options: { local: 'http' },
  });
  expect(await client.list()).toBe('all');
});

describe('a process that forwards requests', () => {
  @Controller('invoices')
  class Invoices {
    @Get() list() {}
  }

  function start(platform) {
    const Billing = moduleOf({ controllers: [Invoices] });
    Proxyable('billing')(Billing);
    // Nothing is sent there.
    return startProcess('main', billingAt('http://127.0.0.1:1'), { platform, imports: [Billing] });
  }

  it("does not boot without Nest's host filter", async () => {
    const { applyHostFilter, applyCallbackToRouter } = RouterExplorer.prototype as any;
    change(RouterExplorer.prototype, 'applyHostFilter');
    // Nest itself still has it, as after a renaming.
    change(RouterExplorer.prototype, 'applyCallbackToRouter', {
      value(...args) {
        const self = Object.create(this, { applyHostFilter: { value: applyHostFilter } });
        return applyCallbackToRouter.apply(self, args);
      },
    });
    await expectRefusal(start('express'), 'RouterExplorer.applyHostFilter');
  });

  it("does not boot without Express's Layer.match", async () => {
    const { router } = new ExpressAdapter().getInstance().use(refuse);
    change(Object.getPrototypeOf(router.stack[0]), 'match');
    await expectRefusal(start('express'), 'Layer.match');
  });

  it("does not boot without Fastify's list of servers", async () => {
    renameSymbol('fastify.serverBindings');
    await expectRefusal(start('fastify'), 'fastify.serverBindings');
  });

  it("refuses a request without Fastify's route context", async () => {
    const { app, logs, close } = await start('fastify');
    onTestFinished(close);
    renameSymbol('fastify.context');
    const { statusCode } = await app.inject('/invoices');
    expect([statusCode, logs.join()]).toEqual([500, expect.stringContaining('"fastify.context"')]);
  });
});

describe('a call takes the way that needs no such knowledge', () => {
  it("passes app.use() when middie's list cannot be found", async () => {
    renameSymbol('fastify-middie-middlewares');
    const { client, log } = await boot(new FastifyAdapter(), { setup: (app) => app.use(refuse) });
    expect(await statusOf(client.list())).toBe(403);
    expect(log).toContain('the symbol "fastify-middie-middlewares" has changed');
  });

  it.each([
    ['throws', () => Promise.reject(new Error('changed'))],
    [
      'adds another hook',
      (second) => second.getInstance().addHook('onRequest', function other() {}),
    ],
  ])("passes middie's hook when a second Fastify adapter %s", async (_name, alter) => {
    const adapter = new FastifyAdapter();
    const { init } = FastifyAdapter.prototype;
    change(FastifyAdapter.prototype, 'init', {
      value() {
        return this === adapter ? init.call(this) : alter(this);
      },
    });
    const { client, passes } = await boot(adapter);
    expect([await client.list(), passes]).toEqual(['all', expect.stringContaining('runMiddie')]);
  });

  it("speaks HTTP when Node's response has changed", async () => {
    change(ServerResponse.prototype, 'headersSent', {
      get() {
        return String(this._header).startsWith('HTTP');
      },
    });
    const { client, ways, logs } = await placeOnce(
      { placement: 'pipeline', platform: 'express' },
      Vault,
      {
        controllers: [Vault],
        setup: (app) => app.use((_request, _response, next) => next()),
      },
    );
    expect([await client.list(), ways()]).toEqual(['all', ['http']]);
    expect(logs.join()).toContain("Node's ServerResponse._header has changed");
  });

  it('speaks HTTP for a Fastify decorator that it does not know', async () => {
    @Proxyable()
    @Controller('new')
    class Newer {
      @Get() @SetMetadata('__fastify_route_rules__', {}) async list() {}
    }
    const { client, ways, logs } = await placeOnce(
      { placement: 'pipeline', platform: 'fastify' },
      Newer,
      { controllers: [Newer] },
    );
    await client.list();
    expect([ways(), logs.join()]).toEqual([
      ['http'],
      expect.stringContaining('__fastify_route_rules__'),
    ]);
  });

  it("shares no request when axios's interceptors cannot be read", async () => {
    const instance = axios.create();
    instance.interceptors.request = { forEach() {} } as never;
    const { client, logs } = await placeOnce({ placement: 'remote', platform: 'express' }, Vault, {
      controllers: [Vault],
      options: { transport: axiosTransport(instance), dedupe: true },
    });
    served = 0;
    await Promise.all([client.list(), client.list()]);
    expect([served, logs.join()]).toEqual([
      2,
      expect.stringContaining('interceptors.request.handlers'),
    ]);
  });
});

describe('a call fails, and the part is named', () => {
  const here = { placement: 'pipeline', platform: 'express' };

  it('when a private server cannot be set up', async () => {
    change(NestApplication.prototype, 'registerRouterHooks');
    const { app } = await startOnce({
      platform: 'none',
      imports: [RestProxyModule.forRoot({ contracts: [Vault], local: 'http' })],
      controllers: [Vault],
      providers: [callerOf(Vault)],
    });
    await expectRefusal(app.get('Caller')[0].list(), 'NestApplication.registerRouterHooks');
  });

  it('when its route cannot be built, and the next call tries again', async () => {
    const { client } = await placeOnce(here, Vault, { controllers: [Vault] });
    const { registerExceptionHandler: value } = RoutesResolver.prototype;
    change(RoutesResolver.prototype, 'registerExceptionHandler', {
      value: vi.fn(value).mockImplementationOnce(() => {
        throw new Error('registerExceptionHandler has changed');
      }),
    });
    expect((await failureOf(client.list())).message).toContain('registerExceptionHandler');
    expect(await client.list()).toBe('all');
  });

  it("when a ValidationPipe's options cannot be read", async () => {
    const pipe: any = new ValidationPipe();
    delete pipe.transformOptions;
    const setup = (app) => app.useGlobalPipes(pipe);
    const { client, logs } = await placeOnce(here, Vault, { controllers: [Vault], setup });
    expect(await statusOf(client.find({ open: false }))).toBe(500);
    expect(logs.join()).toContain('ValidationPipe.transformOptions');
  });

  it("when FileInterceptor does not show its field, and no interceptor of the app's is tried", async () => {
    let runs = 0;
    class MixinInterceptor {
      intercept(_context, next) {
        runs++;
        return next.handle();
      }
    }
    const Changed: any = FileInterceptor('photo');
    const { intercept } = Changed.prototype;
    Changed.prototype.intercept = function (...args) {
      return this instanceof Changed ? intercept.apply(this, args) : this.renamed.single();
    };
    @Proxyable()
    @Controller('photos')
    class Photos {
      @Post() @UseInterceptors(MixinInterceptor, Changed) async add(
        @UploadedFile() _photo: unknown,
      ) {}
    }
    const { client, logs } = await placeOnce(here, Photos, { controllers: [Photos] });
    expect([await statusOf(client.add(new Blob(['a']))), runs]).toEqual([400, 1]);
    expect(logs.join()).toContain(
      'Photos.add: an upload was refused, because the field of its FileInterceptor',
    );
  });
});

describe.each(PLATFORMS)("Nest's own middleware on %s", (platform) => {
  const Adapter = ADAPTERS[platform];

  it("is told from the app's, so calls skip the router", async () => {
    const { passes } = await boot(new Adapter(), {
      cors: true,
      forceCloseConnections: true,
      return503OnClosing: true,
    });
    expect(passes).toBe('');
    expect((await boot(new Adapter(), { bodyParser: false })).passes).toBe('');
  });

  it.each(['jsonParser', 'textParser', 'rawParser', 'runMiddie'])(
    'is not known by the name %s',
    async (name) => {
      let runs = 0;
      const named = (gate) => Object.defineProperty(gate, 'name', { value: name });
      const gate = named((request, response) => (runs++, refuse(request, response)));
      const { client } = await boot(new Adapter(), { setup: (app) => app.use(gate) });
      expect([await statusOf(client.list()), await statusOf(client.write({})), runs]).toEqual([
        403, 403, 2,
      ]);
    },
  );

  it.each(['', 'runMiddie'])(
    'is told from a gate named "%s" that was there first',
    async (name) => {
      const adapter = new Adapter();
      const gate =
        platform === 'express'
          ? (...[a, b]) => refuse(a, b)
          : () => Promise.reject(new UnauthorizedException());
      Object.defineProperty(gate, 'name', { value: name });
      if (platform === 'express') adapter.use(gate);
      else adapter.getInstance().addHook('onRequest', gate);
      const { client } = await boot(adapter);
      expect(await statusOf(client.list())).toBe(platform === 'express' ? 403 : 401);
    },
  );

  it('includes a parser from useBodyParser(), which a call without a body skips', async () => {
    const type = platform === 'express' ? 'json' : 'application/json';
    const parse = (_request, body, done) => done(null, JSON.parse(body));
    const { passes } = await boot(new Adapter(), {
      setup: (app) => app.useBodyParser(type, {}, parse),
    });
    expect(passes).toMatch(/Local calls to Vault.write pass the [^,]* "jsonParser"$/);
  });
});

it("keeps the limit of the app's own JSON parser when that is ignored", async () => {
  const source = new ExpressAdapter();
  source.useBodyParser('json', false, { limit: 300_000 });
  const { handle } = source.getInstance().router.stack.at(-1);
  const { client } = await boot(new ExpressAdapter(), {
    options: { ignoreMiddleware: true },
    setup: (app) => app.use(handle).use(refuse),
  });
  const write = (size) => statusOf(client.write({ text: 'a'.repeat(size) }));
  expect([await write(200_000), await write(400_000)]).toEqual(['ok', 413]);
});
