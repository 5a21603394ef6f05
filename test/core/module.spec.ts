import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Optional,
  Param,
  Post,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { LazyModuleLoader, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { inspect } from 'node:util';
import {
  createClient,
  Implements,
  Proxyable,
  remote,
  RestProxyFactory,
  RestProxyModule,
  ServiceMap,
  withOptions,
} from 'nestjs-rest-proxy';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { callerOf, failureOf, moduleOf, PLATFORMS, rawServer, startApp } from '../support/apps.js';

// Made before any contract exists, as when forRoot stands first in the import order.
const early = RestProxyModule.forRoot();

@Proxyable('project-service')
@Controller('projects')
abstract class ProjectApi {
  @Get(':id') findOne(@Param('id') id: number): Promise<unknown> {
    return remote(id);
  }
  @Post() create(): Promise<unknown> {
    return remote();
  }
  async both(a: number, b: number) {
    return [await this.findOne(a), await this.findOne(b)];
  }
}

@Implements(ProjectApi)
class ProjectController {
  static inits = 0;
  async findOne(id: number) {
    return { id, from: 'here' };
  }
  async create() {
    return {};
  }
  onModuleInit() {
    ProjectController.inits++;
  }
}

async function app(options, metadata: any = {}) {
  const started = await startApp({
    platform: 'none',
    ...metadata,
    imports: [
      options.module ? options : RestProxyModule.forRoot(options),
      ...(metadata.imports ?? []),
    ],
    providers: [callerOf(ProjectApi), ...(metadata.providers ?? [])],
  });
  onTestFinished(started.close);
  return { ...started, client: started.app.get('Caller')[0] };
}

async function server(name) {
  const started = await rawServer((request, response) => {
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ from: name, url: request.url }));
  });
  onTestFinished(async () => void (await started.close()));
  return started;
}

const lines = (logs) => logs.filter((line) => line.includes(' -> '));

afterEach(() => void vi.unstubAllEnvs());

describe('where a call goes', () => {
  it('stays in the process when the implementation is there, even with a URL', async () => {
    const { client, logs } = await app(
      { baseUrl: (await server('far')).url },
      { controllers: [ProjectController] },
    );
    expect(await client.findOne(1)).toEqual({ id: 1, from: 'here' });
    expect(lines(logs)).toEqual(['log ProjectApi -> local (ProjectController, pipeline)']);
  });

  it('takes the URL from the environment, then services, then resolveUrl, then baseUrl', async () => {
    const [env, services, registry, base] = await Promise.all(
      ['env', 'services', 'registry', 'base'].map(server),
    );
    const options: any = {
      services: { 'project-service': services.url },
      resolveUrl: async () => registry.url,
      baseUrl: base.url,
    };
    const outcome = async () => {
      const { client, logs } = await app(options);
      return [(await client.findOne(1)).from, ...lines(logs)];
    };
    vi.stubEnv('REST_PROXY_PROJECT_SERVICE_URL', ` "${env.url}"\r`);
    expect(await outcome()).toEqual([
      'env',
      `log ProjectApi -> remote ${env.url} (from REST_PROXY_PROJECT_SERVICE_URL)`,
    ]);
    vi.stubEnv('REST_PROXY_PROJECT_SERVICE_URL', '');
    expect(await outcome()).toEqual([
      'services',
      `log ProjectApi -> remote ${services.url} (from services['project-service'])`,
    ]);
    delete options.services;
    expect(await outcome()).toEqual([
      'registry',
      `log ProjectApi -> remote ${registry.url} (from resolveUrl)`,
    ]);
    options.resolveUrl = () => undefined;
    expect(await outcome()).toEqual([
      'base',
      `log ProjectApi -> remote ${base.url} (from baseUrl)`,
    ]);
  });

  it('takes a list of URLs from the environment', async () => {
    const replicas = await Promise.all(['a', 'b'].map(server));
    vi.stubEnv('REST_PROXY_PROJECT_SERVICE_URL', replicas.map(({ url }) => url).join(', '));
    const { client } = await app({});
    const answers = await Promise.all(Array.from({ length: 40 }, () => client.findOne(1)));
    expect(new Set(answers.map(({ from }) => from))).toEqual(new Set(['a', 'b']));
  });

  it.each(['option', 'variable'])("leaves the process when the %s says 'remote'", async (how) => {
    if (how === 'variable') vi.stubEnv('REST_PROXY_PROJECT_SERVICE_PLACEMENT', 'Remote');
    const options = {
      baseUrl: (await server('far')).url,
      placement: how === 'option' ? 'remote' : 'local',
    };
    const { client } = await app(options, { controllers: [ProjectController] });
    expect((await client.findOne(1)).from).toBe('far');
  });

  it('places single methods apart, and logs them', async () => {
    const { url } = await server('far');
    const services = {
      'project-service': { url, methods: { 'ProjectApi.create': { placement: 'remote' } } },
    };
    const { client, logs } = await app({ services }, { controllers: [ProjectController] });
    expect([(await client.findOne(1)).from, (await client.create()).from]).toEqual(['here', 'far']);
    expect(lines(logs)[1]).toBe(
      `log ProjectApi.create -> remote ${url} (from services['project-service'])`,
    );
  });

  it.each(['/api', '/api/'])('joins the base path %s to the route', async (path) => {
    const { client } = await app({ baseUrl: (await server('far')).url + path });
    expect((await client.findOne(1)).url).toBe('/api/projects/1');
  });

  it("sends a URL's credentials as basic auth, and keeps them out of the log", async () => {
    const far = await server('far');
    const { client, logs } = await app({ baseUrl: far.url.replace('//', '//ann:p%40ss@') });
    await client.findOne(1);
    expect(far.requests[0].headers.authorization).toBe(`Basic ${btoa('ann:p@ss')}`);
    expect(logs.join()).not.toContain('p%40ss');
  });

  it('boots while the registry is down, and asks it again', async () => {
    const far = await server('far');
    let up = false;
    const { client, logs } = await app({
      resolveUrl: async () => (up ? far.url : Promise.reject(new Error('down'))),
    });
    expect(logs).toContain(
      "warn resolveUrl('project-service') failed; it is asked again on the first call",
    );
    up = true;
    expect((await client.findOne(1)).from).toBe('far');
  });

  it('moves a service at run time, and back', async () => {
    const [first, second] = await Promise.all(['first', 'second'].map(server));
    const { client, app: nest } = await app({ baseUrl: first.url });
    const derived = withOptions<any>(client, { timeout: '5s' });
    const from = async () => [(await client.findOne(1)).from, (await derived.findOne(1)).from];
    const map = nest.get(ServiceMap);
    expect(await from()).toEqual(['first', 'first']);
    map.setUrl('project-service', second.url);
    expect(await from()).toEqual(['second', 'second']);
    expect(await map.entries()).toEqual([
      {
        contract: 'ProjectApi',
        service: 'project-service',
        callers: ['Caller'],
        methods: ['findOne', 'create'].map((method) => ({
          method,
          placement: 'remote',
          urls: [second.url],
          source: 'setUrl',
        })),
      },
    ]);
    map.setUrl('project-service', undefined);
    expect(await from()).toEqual(['first', 'first']);
    expect(() => map.setUrl('project-servce', first.url)).toThrow(
      'did you mean "project-service"?',
    );
    expect(() => map.setUrl('project-service', 'nowhere')).toThrow('must be a URL');
  });
});

describe('the module', () => {
  it('provides contracts that were loaded after forRoot was called', async () => {
    const { client } = await app(early, { controllers: [ProjectController] });
    expect((await client.findOne(2)).id).toBe(2);
  });

  it('takes contracts as a module namespace, ignoring its other exports', async () => {
    const { client } = await app(
      { contracts: { ProjectApi, ProjectController, limit: 5 } },
      { controllers: [ProjectController] },
    );
    expect((await client.findOne(2)).id).toBe(2);
  });

  it('reads its options from @nestjs/config', async () => {
    const { url } = await server('far');
    const { client } = await app(
      RestProxyModule.forRootAsync({
        imports: [ConfigModule.forRoot({ ignoreEnvFile: true, load: [() => ({ projects: url })] })],
        inject: [ConfigService],
        useFactory: (config: ConfigService) => ({
          services: { 'project-service': config.getOrThrow('projects') },
        }),
      }),
    );
    expect((await client.findOne(1)).from).toBe('far');
  });

  it('merges headers across levels, and removes one with null', async () => {
    const far = await server('far');
    const { client } = await app({
      headers: { 'X-A': 'module', 'x-b': 'module', 'x-c': 'module' },
      services: {
        'project-service': {
          url: far.url,
          headers: async ({ method }) => ({ 'x-b': method, 'x-c': null }),
        },
      },
    });
    await client.findOne(1);
    expect(far.requests[0].headers).toMatchObject({
      'x-a': 'module',
      'x-b': 'findOne',
      accept: expect.stringMatching(/^application\/json/),
    });
    expect(far.requests[0].headers).not.toHaveProperty('x-c');
  });

  it('serves a lazily loaded module through forFeature, and checks it as it loads', async () => {
    const { app: nest } = await app(
      { contracts: [ProjectApi] },
      { controllers: [ProjectController] },
    );
    @Proxyable()
    abstract class LateApi {
      @Get('late') get(): Promise<string> {
        return remote();
      }
    }
    @Implements(LateApi)
    class Late {
      async get() {
        return 'late';
      }
    }
    const load = (...providers) =>
      nest.get(LazyModuleLoader).load(() =>
        moduleOf({
          imports: [RestProxyModule.forFeature([LateApi])],
          providers: [callerOf(LateApi), ...providers],
        }),
      );
    expect((await failureOf(load())).message).toContain('REST_PROXY_LATE_API_URL');
    expect(await (await load(Late)).get('Caller')[0].get()).toBe('late');
  });

  it('boots two services that call each other, with no forwardRef', async () => {
    @Proxyable()
    @Controller('ping')
    abstract class PingApi {
      @Get(':n') ping(@Param('n') n: number): Promise<string> {
        return remote();
      }
    }
    @Proxyable()
    @Controller('pong')
    abstract class PongApi {
      @Get(':n') pong(@Param('n') n: number): Promise<string> {
        return remote();
      }
    }
    @Implements(PingApi)
    class Ping {
      constructor(private readonly other: PongApi) {}
      async ping(n: number) {
        return `ping ${await this.other.pong(n)}`;
      }
    }
    @Implements(PongApi)
    class Pong {
      @Inject() private readonly other: PingApi;
      async pong(n: number) {
        return n > 0 ? `pong ${await this.other.ping(n - 1)}` : 'pong';
      }
    }
    const { app: nest } = await app(
      {},
      {
        controllers: [ProjectController],
        imports: [moduleOf({ controllers: [Ping] }), moduleOf({ providers: [Pong] })],
      },
    );
    expect(await nest.get(PingApi).ping(1)).toBe('ping pong ping pong');
  });

  it('keeps the callers of a request-scoped implementation singletons', async () => {
    let made = 0;
    @Implements(ProjectApi)
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      private readonly serial = ++made;
      constructor(@Inject(REQUEST) private readonly request) {}
      async findOne() {
        return [this.serial, this.request.url];
      }
      async create() {}
    }
    const { client } = await app({}, { controllers: [Scoped] });
    expect([await client.findOne(1), await client.findOne(2)]).toEqual([
      [1, '/projects/1'],
      [2, '/projects/2'],
    ]);
  });

  it("runs an implementation's lifecycle hooks once, also when it is its own contract", async () => {
    let inits = 0;
    @Proxyable()
    @Controller('cats')
    class CatsController {
      @Get() async list() {
        return ['Tom'];
      }
      onModuleInit() {
        inits++;
      }
    }
    ProjectController.inits = 0;
    const cats = { provide: 'Cats', inject: [CatsController], useFactory: (client) => [client] };
    const { app: nest } = await app(
      {},
      { controllers: [CatsController, ProjectController], providers: [cats] },
    );
    expect(await nest.get('Cats')[0].list()).toEqual(['Tom']);
    expect([inits, ProjectController.inits]).toEqual([1, 1]);
  });

  it.each(PLATFORMS)(
    'serves none of the routes of a contract that it only injects, on %s',
    async (platform) => {
      const { url } = await app({ baseUrl: (await server('far')).url }, { platform });
      expect((await fetch(`${url}/projects/1`)).status).toBe(404);
    },
  );

  it('lets an optional dependency go unresolved until it is called', async () => {
    @Injectable()
    class Hopeful {
      constructor(@Optional() readonly projects: ProjectApi) {}
    }
    const { app: nest, close } = await startApp({
      platform: 'none',
      imports: [RestProxyModule.forRoot()],
      providers: [Hopeful],
    });
    onTestFinished(close);
    expect((await failureOf(nest.get(Hopeful).projects.findOne(1))).message).toContain(
      'REST_PROXY_PROJECT_SERVICE_URL',
    );
  });

  it('needs no URL for a contract that a test has overridden', async () => {
    const module = await Test.createTestingModule({
      imports: [RestProxyModule.forRoot()],
      providers: [callerOf(ProjectApi)],
    })
      .overrideProvider(ProjectApi)
      .useValue({ findOne: async () => 'fake' })
      .compile();
    await module.init();
    expect(await module.get('Caller')[0].findOne(1)).toBe('fake');
    await module.close();
  });

  it('warns when a module hands out the implementation itself', async () => {
    const { logs } = await app(
      {},
      { providers: [{ provide: ProjectApi, useClass: ProjectController }] },
    );
    expect(logs).toContainEqual(
      expect.stringContaining(
        'warn Caller gets ProjectController itself for ProjectApi, so no guard',
      ),
    );
  });

  it('also warns of an implementation that a module passes on from another', async () => {
    const providers = [{ provide: ProjectApi, useClass: ProjectController }];
    const inner = moduleOf({ providers, exports: [ProjectApi] });
    const {
      app: nest,
      logs,
      close,
    } = await startApp({
      platform: 'none',
      imports: [moduleOf({ imports: [inner], exports: [inner] }), RestProxyModule.forRoot()],
      providers: [callerOf(ProjectApi)],
    });
    onTestFinished(close);
    expect(nest.get('Caller')[0]).toBeInstanceOf(ProjectController);
    expect(logs.join()).toContain('warn Caller gets ProjectController itself for ProjectApi');
  });

  it('takes a module of contracts, and a marked provider, in its list', async () => {
    @Proxyable('taxes')
    @Injectable()
    class Taxes {}
    const contracts = [{ ProjectApi, LIMIT: 5 }, Taxes];
    const { client } = await app({ contracts }, { controllers: [ProjectController] });
    expect(await client.findOne(1)).toEqual({ id: 1, from: 'here' });
  });

  it('takes one function as the fallback of every method', async () => {
    const { client } = await app({
      url: 'http://127.0.0.1:1',
      retry: false,
      fallback: () => 'cached',
    });
    expect(await client.findOne(1)).toBe('cached');
  });

  it("holds a constructor's call until the implementation's own guards are built", async () => {
    @Injectable()
    class Closed {
      constructor(@Inject('slow') readonly open) {}
      canActivate = () => this.open;
    }
    @UseGuards({ canActivate: () => true }, Closed)
    @Implements(ProjectApi)
    class Guarded extends ProjectController {}
    const { app: nest } = await app(
      {},
      {
        providers: [
          Guarded,
          { provide: 'slow', useFactory: () => new Promise((done) => setImmediate(done, false)) },
          {
            provide: 'Early',
            inject: [ProjectApi],
            useFactory: (api) => [failureOf(api.create())],
          },
        ],
      },
    );
    expect((await nest.get('Early')[0]).getStatus()).toBe(403);
  });

  it('warns of skipped middleware only if the calls to a provider are local', async () => {
    const setup = (nest) =>
      nest.use(function gate(_request, _response, next) {
        next();
      });
    const metadata = { platform: 'express', listen: false, setup, providers: [ProjectController] };
    expect((await app({}, metadata)).logs.join()).toContain(
      'middleware "gate" does not run for it',
    );
    const away = await app({ placement: 'remote', url: 'http://127.0.0.1:1' }, metadata);
    expect(away.logs.join()).not.toContain('gate');
  });

  it('reuses one connection, and closes it with the app', async () => {
    const far = await server('far');
    const closed: Promise<unknown>[] = [];
    far.server.on('connection', (socket) =>
      closed.push(new Promise((resolve) => socket.on('close', resolve))),
    );
    far.server.keepAliveTimeout = 0;
    const { client, close } = await app({ baseUrl: far.url });
    for (const id of [1, 2, 3]) await client.findOne(id);
    expect(closed).toHaveLength(1);
    await close();
    await closed[0];
    expect(
      await new Promise((resolve) => far.server.getConnections((_error, count) => resolve(count))),
    ).toBe(0);
  });
});

describe('a client', () => {
  it('can be awaited, logged and inspected without a request or a secret', async () => {
    const far = await server('far');
    const { client } = await app({ baseUrl: far.url, headers: { authorization: 'hunter2' } });
    expect(await client).toBe(client);
    const shown =
      inspect(client, { showHidden: true, depth: 9 }) + JSON.stringify(client) + String(client);
    expect(shown).toMatch(/^ProjectApi \{/);
    expect(shown).not.toContain('hunter2');
    expect(far.requests).toEqual([]);
  });

  it("has the contract's own convenience methods, and methods that work detached", async () => {
    const { client } = await app({}, { controllers: [ProjectController] });
    const { findOne } = client;
    expect([await findOne(1), ...(await client.both(2, 3))].map(({ id }) => id)).toEqual([1, 2, 3]);
  });

  @Controller('plain')
  class Unmarked {
    @Get(':id') async get(@Param('id') id: string): Promise<any> {
      return { from: 'here', id };
    }
  }

  it('comes from the factory for any controller, with the defaults of the module', async () => {
    const far = await server('far');
    const { app: nest } = await app(
      { headers: { 'x-a': '1' } },
      { controllers: [ProjectController, Unmarked] },
    );
    const factory = nest.get(RestProxyFactory);
    expect(await factory.create(Unmarked).get('a')).toEqual({ from: 'here', id: 'a' });
    expect(await factory.create(Unmarked, { url: far.url }).get('a')).toEqual({
      from: 'far',
      url: '/plain/a',
    });
    expect(far.requests[0].headers['x-a']).toBe('1');
    expect(() => factory.create(Unmarked, { timout: 1 })).toThrow(
      'RestProxyFactory.create(Unmarked): timout is not an option; did you mean "timeout"?',
    );
  });

  it('comes from createClient with no app', async () => {
    expect(await createClient(Unmarked, { url: (await server('far')).url }).get('a')).toEqual({
      from: 'far',
      url: '/plain/a',
    });
    expect(() => createClient(Unmarked)).toThrow(
      "createClient(Unmarked): it has no URL; pass { url: 'http://host:port' }",
    );
  });
});

it('runs no stub', () => {
  @Module({})
  class Anything extends ProjectApi {}
  expect(() => new Anything().findOne(1)).toThrow("A contract's stub method was called");
});
