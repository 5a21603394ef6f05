import { setImmediate as turn } from 'node:timers/promises';
import {
  Controller,
  ForbiddenException,
  Get,
  Global,
  Injectable,
  Module,
  NotFoundException,
  Param,
  Req,
  ServiceUnavailableException,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  callInfo,
  Implements,
  Proxyable,
  remote,
  RestProxyFactory,
  RestProxyModule,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { createAppClient, createMockServer, inEachPlacement } from 'nestjs-rest-proxy/testing';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { callerOf, failureOf, moduleOf } from '../support/apps.js';
import { BookApi, dune } from './contracts.js';

const ADAPTERS = [
  ['Express', () => new ExpressAdapter()],
  ['Fastify', () => new FastifyAdapter()],
] as const;

@Proxyable('shelves')
@Controller('shelves')
abstract class ShelfApi {
  @Get('size')
  size(): Promise<number> {
    return remote();
  }

  @Get(':id')
  label(@Param('id') _id: number): Promise<string> {
    return remote();
  }
}

@Proxyable('rooms')
@Controller('rooms')
abstract class RoomApi {
  @Get('name')
  name(): Promise<string> {
    return remote();
  }

  @Get('size')
  size(): Promise<number> {
    return remote();
  }
}

@Implements(ShelfApi)
class Shelves {
  async size() {
    return 3;
  }

  async label(id: number) {
    if (id === 503) throw new ServiceUnavailableException();
    if (id > 3) throw new NotFoundException('No such shelf');
    return `shelf ${id}`;
  }
}

afterEach(() => void vi.unstubAllEnvs());

describe('a mock server in an app', () => {
  async function boot(proxy, { controllers = [], ...install }: any = {}) {
    const mock = createMockServer();
    const AppModule = moduleOf({
      imports: [proxy],
      controllers,
      providers: [callerOf(BookApi, ShelfApi)],
    });
    const builder = Test.createTestingModule({ imports: [AppModule] });
    const module = await mock.install(builder, install).compile();
    await module.init();
    onTestFinished(() => module.close());
    return { mock, module, books: module.get(BookApi), shelves: module.get(ShelfApi) };
  }

  it("can be the module's transport, with no URL", async () => {
    const mock = createMockServer();
    const module = await Test.createTestingModule({
      imports: [RestProxyModule.forRoot({ transport: mock })],
      providers: [callerOf(BookApi)],
    }).compile();
    mock.expect(BookApi, 'findOne').reply(dune);
    expect(await module.get(BookApi).findOne(1)).toEqual(dune);
    await module.close();
  });

  const options = {
    headers: { 'x-app': 'library' },
    interceptors: [(request, next) => next({ ...request, url: `${request.url}?signed=1` })],
    services: { books: { url: 'http://books.invalid/api', retry: 2 } },
  };
  it.each([
    ['forRoot', () => RestProxyModule.forRoot(options)],
    ['forRootAsync', () => RestProxyModule.forRootAsync({ useFactory: async () => options })],
  ])('keeps the options of %s', async (_name, proxy) => {
    const { mock, books } = await boot(proxy());
    mock
      .expect('GET', 'http://books.invalid/api/books/1')
      .withHeaders({ 'x-app': 'library' })
      .withQuery({ signed: 1 })
      .respond({ status: 503 })
      .times(2);
    expect(await failureOf(books.findOne(1))).toBeInstanceOf(ServiceUnavailableException);
    mock.verify();
  });

  it('outranks a transport at every level', async () => {
    const transport = { send: vi.fn() };
    const { mock, books, module } = await boot(
      RestProxyModule.forRoot({
        transport,
        services: { books: { transport, methods: { 'BookApi.findOne': { transport } } } },
      }),
    );
    mock.expect(BookApi, 'findOne').reply(dune).times(3);
    await books.findOne(1);
    await withOptions(books, { transport }).findOne(1);
    await module.get(RestProxyFactory).create(BookApi, { transport }).findOne(1);
    mock.verify();
    expect(transport.send).not.toHaveBeenCalled();
  });

  it.each([
    ['dns+http://books.invalid:81/api', 'http://books.invalid:81/api/books/1'],
    ['srv+http://_books._tcp.invalid', 'http://_books._tcp.invalid/books/1'],
    ['http://a.invalid,http://b.invalid', 'http://a.invalid/books/1'],
    ['', 'http://mock.invalid/books/1'],
  ])('looks nothing up for the URL "%s"', async (url, sent) => {
    vi.stubEnv('REST_PROXY_BOOKS_URL', url);
    const resolveUrl = vi.fn();
    const { mock, books } = await boot(RestProxyModule.forRoot({ resolveUrl }));
    mock.expect('GET', sent).respond({ body: dune }).times(2);
    expect([await books.findOne(1), await books.findOne(1)]).toEqual([dune, dune]);
    expect(resolveUrl).not.toHaveBeenCalled();
  });

  it('leaves a local call local, and says so', async () => {
    const { mock, shelves } = await boot(RestProxyModule.forRoot(), { controllers: [Shelves] });
    mock.expect(ShelfApi, 'size').reply(99);
    expect(await shelves.size()).toBe(3);
    expect(() => mock.verify()).toThrow(
      'ShelfApi.size was expected once, and was never called.\nThe app implements ShelfApi, so ' +
        'its calls stay local; to mock it, use mock.install(builder, { also: [ShelfApi] }).',
    );
  });

  it.each([{}, { placement: 'local' }, { local: 'direct' }])(
    'mocks a contract that the app implements with %o, if asked',
    async (given: any) => {
      const { mock, shelves } = await boot(
        RestProxyModule.forRoot({ services: { shelves: given } }),
        { controllers: [Shelves], also: [ShelfApi] },
      );
      mock.expect(ShelfApi, 'size').reply(99);
      expect(await shelves.size()).toBe(99);
    },
  );

  it("still reports the app's wrong options", async () => {
    const proxy = RestProxyModule.forRoot({ services: { books: 'books:80' } });
    expect((await failureOf(boot(proxy))).message).toContain("services['books'] must be a URL");
  });
});

describe.each(ADAPTERS)('a client bound to an app on %s', (_name, adapter) => {
  async function appOf(metadata) {
    const module = await Test.createTestingModule(metadata).compile();
    const app = module.createNestApplication(adapter(), { logger: false });
    onTestFinished(() => app.close());
    return app;
  }

  it('goes through middleware, guards and filters, with no port and no retry', async () => {
    const app = await appOf({ controllers: [Shelves] });
    const seen: string[] = [];
    const middleware = (request, response, next) => {
      seen.push(request.url);
      response.header('x-middleware', 'ran');
      next();
    };
    const server = app.getHttpAdapter().getInstance();
    if (server.addHook) server.addHook('onRequest', middleware);
    else app.use(middleware);
    app.useGlobalGuards({
      canActivate: (context) => context.switchToHttp().getRequest().headers['x-key'] === 'k',
    });
    const shelves = createAppClient(app, ShelfApi, { headers: { 'x-key': 'k' } });
    const [first] = await Promise.all([withResponse(shelves).label(1), shelves.size()]);
    expect(first).toMatchObject({ body: 'shelf 1', headers: { 'x-middleware': 'ran' } });
    expect(await failureOf(shelves.label(4))).toBeInstanceOf(NotFoundException);
    expect(await failureOf(createAppClient(app, ShelfApi).size())).toBeInstanceOf(
      ForbiddenException,
    );
    expect(callInfo(await failureOf(shelves.label(503)))?.attempts).toBe(1);
    expect(seen).toHaveLength(5);
    expect(app.getHttpServer().listening).toBe(false);
  });

  it("follows the app's prefix, its exclusions, module paths and versioning", async () => {
    vi.stubEnv('REST_PROXY_SHELVES_URL', 'http://elsewhere.invalid/x');
    @Controller('where')
    class Where {
      @Get()
      inside(@Req() request?) {
        return request.url;
      }

      @Get('outside')
      outside(@Req() request?) {
        return request.url;
      }
    }
    const module = moduleOf({ controllers: [Shelves, Where] });
    const app = await appOf({ imports: [module, RouterModule.register([{ path: 'm', module }])] });
    const where = createAppClient(app, Where);
    app.setGlobalPrefix('api', { exclude: ['m/where/outside'] });
    app.enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
    expect(await where.inside()).toBe('/api/v2/m/where');
    expect(await where.outside()).toBe('/v2/m/where/outside');
    expect(await createAppClient(app, ShelfApi).size()).toBe(3);
  });

  it('takes an interceptor class from the app, or else has the app build it', async () => {
    const seen: unknown[] = [];
    class Provided {
      intercept(request, next) {
        seen.push(this);
        return next(request);
      }
    }
    class Unlisted extends Provided {}
    const app = await appOf({ controllers: [Shelves], providers: [Provided] });
    const shelves = createAppClient(app, ShelfApi, { interceptors: [Provided, Unlisted] });
    expect(await shelves.size()).toBe(3);
    expect(seen[0]).toBe(app.get(Provided));
    expect(seen[1]).toBeInstanceOf(Unlisted);
    expect(
      (await failureOf(withOptions(shelves, { placement: 'local' }).size())).message,
    ).toContain("ShelfApi: its placement is 'local'");
  });

  it('says what it needs instead of a testing module', async () => {
    const module = await Test.createTestingModule({}).compile();
    expect(() => createAppClient(module as any, ShelfApi)).toThrow(
      'createAppClient(ShelfApi): it needs an HTTP app; pass module.createNestApplication()',
    );
  });
});

describe('a test in each placement', () => {
  @Injectable()
  class Memory {
    name = 'unnamed';
  }

  @Global()
  @Module({ providers: [Memory], exports: [Memory] })
  class MemoryModule {}

  @Implements(ShelfApi)
  class RoomShelves {
    constructor(
      private readonly rooms: RoomApi,
      private readonly memory: Memory,
    ) {}

    async size() {
      this.memory.name = 'study';
      return 3;
    }

    async label(id: number) {
      return `shelf ${id} of ${await this.rooms.name()}`;
    }
  }

  @Implements(RoomApi)
  class Rooms {
    constructor(
      private readonly shelves: ShelfApi,
      private readonly memory: Memory,
    ) {}

    async name() {
      return this.memory.name;
    }

    size() {
      return this.shelves.size();
    }
  }

  const modules = [moduleOf({ controllers: [RoomShelves] }), moduleOf({ controllers: [Rooms] })];
  const system = { modules, shared: [MemoryModule] };

  it.each(ADAPTERS)('runs in one app, then over real HTTP, on %s', async (_name, adapter) => {
    const runs: unknown[] = [];
    const hops: string[] = [];
    const note = (request, next) => (hops.push(request.url.replace(/:\d+/, '')), next(request));
    await inEachPlacement(
      {
        ...system,
        adapter,
        options: { interceptors: [note], baseUrl: 'dns+http://production.invalid/api' },
        setup: (app) => app.setGlobalPrefix('api'),
      },
      async ({ placement, apps, client, get }) => {
        expect(await client(ShelfApi).label(1)).toBe('shelf 1 of unnamed');
        expect(await client(RoomApi).size()).toBe(3);
        expect(get(Rooms)).toBeInstanceOf(Rooms);
        runs.push([placement, apps.length, hops.splice(0)]);
      },
    );
    const via = (origin) => [`${origin}/api/rooms/name`, `${origin}/api/shelves/size`];
    expect(runs).toEqual([
      ['together', 1, via('http://in-process.invalid')],
      ['split', 2, via('http://127.0.0.1')],
    ]);
  });

  it('finds state that the modules share, and leaves no socket behind', async () => {
    const sockets = () => process.getActiveResourcesInfo().filter((name) => name.startsWith('TCP'));
    const before = sockets();
    const error = await failureOf(
      inEachPlacement(system, async ({ client }) => {
        await client(RoomApi).size();
        expect(await client(RoomApi).name()).toBe('study');
      }),
    );
    const message = "It passes in one app, but split into 2: expected 'unnamed' to be 'study'";
    expect(error.message).toContain(message);
    expect(error.stack).toContain(message);
    expect(error).toMatchObject({ actual: 'unnamed', expected: 'study' });
    while (sockets().length > before.length) await turn();
  });

  it("finds a module that injects another's provider", async () => {
    const error = await failureOf(
      inEachPlacement({ modules: [[modules[0], MemoryModule], modules[1]] }, () => {}),
    );
    expect(error.message).toMatch(/^It passes in one app, but split into 2: Nest can't resolve/);
  });

  it('finds a contract that is implemented but not served', async () => {
    const unserved = [moduleOf({ providers: [RoomShelves] }), modules[1]];
    const error = await failureOf(
      inEachPlacement({ ...system, modules: unserved }, ({ client }) => client(RoomApi).size()),
    );
    expect(error.message).toBe('It passes in one app, but split into 2: Cannot GET /shelves/size');
  });

  it('lets a module call another while it starts', async () => {
    const sizes: number[] = [];
    const starter = {
      provide: 'Starter',
      inject: [ShelfApi],
      useFactory: (shelves) => ({
        onApplicationBootstrap: async () => sizes.push(await shelves.size()),
      }),
    };
    const apps = [moduleOf({ providers: [starter] }), moduleOf({ controllers: [Shelves] })];
    await inEachPlacement({ modules: apps }, () => {});
    expect(sizes).toEqual([3, 3]);
  });

  it('reports why an app did not start, and not the call to it that then failed', async () => {
    let [builds, calls] = [0, 0];
    const starter = {
      provide: 'Starter',
      inject: [ShelfApi],
      useFactory: (shelves) => ({ onApplicationBootstrap: () => (calls++, shelves.size()) }),
    };
    const database = {
      provide: 'Database',
      async useFactory() {
        if (++builds === 1) return;
        await vi.waitUntil(() => calls === 2, { timeout: 20_000, interval: 5 });
        throw new Error('the database is locked');
      },
    };
    const apps = [
      moduleOf({ providers: [starter] }),
      moduleOf({ controllers: [Shelves], providers: [database] }),
    ];
    const error = await failureOf(
      inEachPlacement({ modules: apps, options: { retry: false } }, () => {}),
    );
    expect(error.message).toBe('It passes in one app, but split into 2: the database is locked');
  });

  it('overrides providers, and leaves services outside the system to a mock', async () => {
    const mock = createMockServer();
    mock.expect(BookApi, 'findOne').reply(dune).times(2);
    await inEachPlacement(
      {
        modules,
        shared: [MemoryModule, RestProxyModule.forRoot({ transport: mock })],
        override: (builder) => builder.overrideProvider(Memory).useValue({ name: 'attic' }),
      },
      async ({ client, get }) => {
        expect(await client(ShelfApi).label(1)).toBe('shelf 1 of attic');
        expect(await get(BookApi).findOne(1)).toEqual(dune);
      },
    );
    mock.verify();
  });

  it.each([
    [{ modules: [modules[0]] }, 'modules must be a list of two or more modules'],
    [{ modules, sharde: [] }, 'sharde is not an option; did you mean "shared"?'],
    [{ modules, shared: [RestProxyModule.forRoot()], options: {} }, '"options" would be lost'],
    [
      {
        modules: [{ module: moduleOf({}), imports: [RestProxyModule.forRoot()] }, modules[0]],
        options: {},
      },
      '"modules" holds a RestProxyModule',
    ],
    [system, 'With the modules in one app: BookApi: no module of the system implements it'],
  ])('refuses a wrong system: %#', async (given: any, message) => {
    const error = await failureOf(inEachPlacement(given, ({ client }) => client(BookApi)));
    expect(error.message).toContain(message);
  });
});
