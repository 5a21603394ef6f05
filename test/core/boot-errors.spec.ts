import {
  Body,
  Controller,
  Get,
  Headers,
  Inject,
  Injectable,
  Ip,
  Param,
  Post,
  Query,
  Req,
  VersioningType,
} from '@nestjs/common';
import {
  CallOptions,
  createClient,
  Implements,
  Proxyable,
  remote,
  RestProxyConfigError,
  RestProxyModule,
  Returns,
  Throws,
} from 'nestjs-rest-proxy';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { callerOf, failureOf, moduleOf, startApp } from '../support/apps.js';

const url = 'http://127.0.0.1:1';

async function problemsOf(options, metadata = {}) {
  const error = await failureOf(
    startApp({ platform: 'none', imports: [RestProxyModule.forRoot(options)], ...metadata }),
  );
  expect(error).toBeInstanceOf(RestProxyConfigError);
  return error.problems;
}

@Proxyable('user-service')
@Controller('users')
abstract class UserApi {
  @Get(':id') findOne(@Param('id') id: number): Promise<object> {
    return remote();
  }
}

@Implements(UserApi)
class UserController {
  async findOne() {
    return {};
  }
}

const callers = { providers: [callerOf(UserApi)] };

async function logsOf(options, metadata = {}) {
  const imports = [RestProxyModule.forRoot(options)];
  const { close, logs } = await startApp({ platform: 'none', imports, ...metadata });
  await close();
  return logs;
}

afterEach(() => void vi.unstubAllEnvs());

describe('a wrong contract', () => {
  @Proxyable({ timeout: 'soon' as any })
  @Controller('bad')
  abstract class BadApi {
    @Get('a') roleless(@Query('a') a: string, b: string): Promise<void> {
      return remote();
    }
    @Get('b/:id') misnamed(@Param('di') id: string): Promise<void> {
      return remote();
    }
    @Get('c') bodyOnGet(@Body() body: object): Promise<void> {
      return remote();
    }
    @Post('d') mixed(@Body() body: object, @Body('a') a: string): Promise<void> {
      return remote();
    }
    @Get('e') twice(@Query('a') a: string, @Query('a') b: string): Promise<void> {
      return remote();
    }
    @Get('f') keyless(@Query() page: number): Promise<void> {
      return remote();
    }
    @Get('g') header(@Headers('x y') a: string): Promise<void> {
      return remote();
    }
    @Get('h') sync(): string {
      return remote();
    }
    @Get('h') duplicate(): Promise<void> {
      return remote();
    }
    @Get('i?x=1') query(): Promise<void> {
      return remote();
    }
    @Get('j') @Returns(undefined as any) returns(): Promise<void> {
      return remote();
    }
    @Get('k') @Throws(Date as any) throws(): Promise<void> {
      return remote();
    }
    @Get('l') @CallOptions({ header: {} } as any) options(): Promise<void> {
      return remote();
    }
    forgotten(): Promise<void> {
      return remote();
    }
  }

  it('stops the boot with every problem, each with its place and its fix', async () => {
    expect(await problemsOf({ baseUrl: url }, { providers: [callerOf(BadApi)] })).toEqual([
      'BadApi.roleless: parameter 2 ("b") has no role; add @Param, @Query, @Body or @Headers to it',
      'BadApi.misnamed: path parameter "di" is not in the route /bad/b/:id; add :di to it, or correct the name',
      `BadApi.misnamed: the route /bad/b/:id needs "id"; add a parameter with @Param('id')`,
      'BadApi.bodyOnGet: the body cannot travel in a GET request; use @Query, or another verb',
      "BadApi.mixed: @Body() and @Body('key') cannot be mixed; take the whole body, or only its fields",
      'BadApi.twice: query parameter "a" is declared twice; keep one',
      `BadApi.keyless: parameter 1 ("page") is a single value, but @Query() without a key stands for an object; write @Query('name')`,
      'BadApi.header: "x y" is not a valid header name; use letters, digits and hyphens',
      expect.stringContaining(
        'BadApi.sync: callers get its result asynchronously; declare it as Promise<T>',
      ),
      expect.stringMatching(
        /^BadApi.query: the route \/bad\/i\?x=1 is malformed .* declare a query with @Query$/,
      ),
      expect.stringContaining('BadApi.returns: @Returns takes a class'),
      expect.stringContaining('BadApi.throws: @Throws takes classes that extend Error'),
      'BadApi.forgotten: it has no route; add @Get(), @Post() or another verb',
      'BadApi.duplicate: GET /bad/h is already the route of BadApi.sync; change one of them',
      expect.stringContaining('BadApi: @Proxyable: timeout must be a number of milliseconds'),
      'BadApi.options: @CallOptions: header is not an option; did you mean "headers"?',
    ]);
  });

  it('stops the boot for a method named then, and for a slash that cannot be kept', async () => {
    @Proxyable()
    @Controller('odd\\/')
    abstract class OddApi {
      // oxlint-disable-next-line no-thenable
      @Post() then(): Promise<void> {
        return remote();
      }
      @Get() find(@Query() { a, b } = { a: [1, 2], b: 3 }, last?: string): Promise<void> {
        return remote();
      }
    }
    expect(await problemsOf({ baseUrl: url }, { providers: [callerOf(OddApi)] })).toEqual([
      'OddApi.then: a client with this method would pass for a promise; rename it',
      expect.stringContaining('OddApi.find: parameter 2 ("last") has no role'),
      "OddApi.find: @Controller() ends in an escaped slash; put it on the method instead: @Get('\\\\/')",
    ]);
  });

  it('boots if a contract that nobody injects has a route or a helper named then', async () => {
    for (const decorator of [Get(), () => {}] as any[]) {
      @Controller()
      class Thenable {
        // oxlint-disable-next-line no-thenable
        @decorator then() {}
      }
      Proxyable()(Thenable);
    }
    expect(await logsOf({})).toContain('log RestProxyModule dependencies initialized');
  });

  it("only warns of a controller's parameter with two roles, unless the server fills both", async () => {
    @Proxyable()
    @Controller()
    class Legacy {
      @Post('a') async sent(@Query('a') @Body() a: string) {}
      @Post('b') async filled(@Req() @Ip() b: string) {}
    }
    @Proxyable()
    @Controller()
    class Empty {}
    const logs = await logsOf({ baseUrl: url }, { providers: [callerOf(Legacy, Empty)] });
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringMatching(
        /^warn Legacy.sent: parameter 1 \("a"\) is both .*; keep one decorator/,
      ),
    ]);
    expect(logs.join()).not.toContain('Empty');
  });

  it('costs nothing while nobody injects it', async () => {
    const { close, logs } = await startApp({
      platform: 'none',
      imports: [RestProxyModule.forRoot()],
    });
    await close();
    expect(logs.join()).not.toContain('Api');
  });
});

describe('a wrong implementation', () => {
  it('names both of two', async () => {
    class Second extends UserController {}
    expect(await problemsOf({}, { controllers: [UserController], providers: [Second] })).toEqual([
      'UserApi: it has 2 implementations, UserController in TestModule and Second in TestModule; keep one',
    ]);
  });

  @Implements(UserApi)
  class Arrow {
    findOne = async () => ({});
  }
  @Controller('people')
  @Implements(UserApi)
  class Moved {
    async findOne() {
      return {};
    }
  }
  @Implements(UserApi)
  class Rerouted {
    @Post(':id') async findOne(@Query('id') id: number) {
      return {};
    }
  }

  describe.each(['with', 'without'])('%s RestProxyModule', (which) => {
    it.each([
      [
        Arrow,
        [
          'Arrow.findOne: UserApi.findOne is not implemented; define it as a method (not an arrow function)',
        ],
      ],
      [
        UserApi,
        [
          'UserApi.findOne: its body is remote(), so UserApi cannot serve it; list the class marked @Implements(UserApi) in the module instead of the contract',
        ],
      ],
      [
        Moved,
        [
          'Moved: its @Controller() differs from that of UserApi, so callers would miss it; declare path, version and host on the contract only',
        ],
      ],
      [
        Rerouted,
        [
          'Rerouted.findOne: parameter 1 is path parameter "id" in UserApi; remove the decorator here, or make it the same',
          'Rerouted.findOne: its route differs from that of UserApi.findOne; remove the route decorator here',
        ],
      ],
    ])('refuses %o', async (controller, problems) => {
      expect(
        await problemsOf(
          {},
          { controllers: [controller], ...(which === 'without' && { imports: [] }) },
        ),
      ).toEqual(problems);
    });
  });
});

describe('a wrong configuration', () => {
  it('shows the option and the variable for a contract with nowhere to go', async () => {
    const expected =
      "UserApi: it has no implementation in this app and no URL; set services: { 'user-service': 'http://host:port' } in RestProxyModule.forRoot(), or the environment variable REST_PROXY_USER_SERVICE_URL";
    expect(await problemsOf({}, callers)).toEqual([expected]);
    expect(await problemsOf({ resolveUrl: () => undefined }, callers)).toEqual([expected]);
  });

  it('suggests the nearest service name', async () => {
    expect(await problemsOf({ services: { 'users-service': url } }, callers)).toContain(
      `services['users-service']: no contract belongs to this service; did you mean "user-service"?`,
    );
  });

  it('only warns of a service name that is close to none', async () => {
    expect(await logsOf({ services: { warehouse: url } })).toContain(
      "warn services['warehouse']: no contract that is loaded so far belongs to this service",
    );
  });

  it('refuses a custom versioning that states no version', async () => {
    const versioning = { type: VersioningType.CUSTOM, defaultVersion: '1' };
    expect(await problemsOf({ baseUrl: url, versioning }, callers)).toEqual([
      expect.stringMatching(/^UserApi.findOne: a custom extractor .* add versioning.injector/),
    ]);
  });

  it('refuses an interceptor class whose dependencies are missing', async () => {
    @Injectable()
    class Audit {
      constructor(@Inject('ledger') readonly ledger) {}
      intercept(request, next) {
        return next(request);
      }
    }
    const options = { url, interceptors: [Audit] };
    expect(await problemsOf(options, callers)).toEqual([
      expect.stringMatching(
        /^Audit cannot be created \(Nest can't resolve.*list it in the "providers"/,
      ),
    ]);
    expect((await failureOf(createClient(UserApi, options).findOne(1))).message).toContain(
      'Audit has dependencies, and createClient has no Nest app to inject them; pass an instance',
    );
  });

  it("refuses contracts in the factory's result", async () => {
    const imports = [
      RestProxyModule.forRootAsync({ useFactory: () => ({ contracts: [] }) as any }),
    ];
    expect(await problemsOf({}, { imports })).toEqual([
      'RestProxyModule: contracts is needed before any factory runs; give it to forRootAsync beside useFactory',
    ]);
  });

  it('gives an error that passes instanceof for a subclass only if it is one', async () => {
    class Special extends RestProxyConfigError {}
    expect(new Special(['a'])).toBeInstanceOf(Special);
    expect(new RestProxyConfigError(['a'])).not.toBeInstanceOf(Special);
  });

  it('warns of a variable that is nearly right', async () => {
    vi.stubEnv('REST_PROXY_USERS_SERVICE_URL', url);
    const { close, logs } = await startApp({
      platform: 'none',
      imports: [RestProxyModule.forRoot({ baseUrl: url })],
      ...callers,
    });
    await close();
    expect(logs).toContain(
      'warn REST_PROXY_USERS_SERVICE_URL is set but names no service; did you mean REST_PROXY_USER_SERVICE_URL?',
    );
  });

  it.each<[object, string]>([
    [{ timout: 5 }, 'timout is not an option; did you mean "timeout"?'],
    [{ timeout: '5 seconds' }, 'timeout must be a number of milliseconds above 0'],
    [{ timeout: NaN }, 'timeout must be a number of milliseconds above 0'],
    [{ placement: 'here' }, 'placement must be one of "auto", "local", "remote"'],
    [
      { placement: 'local' },
      "UserApi: its placement is 'local', but this app has no implementation",
    ],
    [{ baseUrl: 'localhost:8081' }, 'baseUrl must be a URL that starts with http://'],
    [{ baseUrl: 'http://h/?key=hunter2' }, 'baseUrl must have no query'],
    [{ baseUrl: [] }, 'baseUrl must list at least one URL'],
    [{ services: 'x' }, 'services must be an object'],
    [{ services: { 'user-service': 8081 } }, "services['user-service'] must be a URL"],
    [
      { services: { 'user-service': { uri: url } } },
      `services['user-service'].uri is not an option; did you mean "url"?`,
    ],
    [
      { services: { 'user-service': { methods: { 'UserApi.findOen': {} } } } },
      'there is no method "UserApi.findOen"; did you mean "UserApi.findOne"?',
    ],
    [
      { services: { 'user-service': { methods: 5 } } },
      "services['user-service'].methods must be an object",
    ],
    [
      { headers: { authorization: 'hunter2\n' } },
      'headers: header "authorization" holds a line break',
    ],
    [{ headers: new Map() }, 'headers must be a plain object'],
    [{ propagate: 'x-tenant' }, 'propagate must be a list'],
    [{ propagate: ['Host'] }, 'propagate[0]: "host" describes one request only'],
    [{ interceptors: {} }, 'interceptors must be a list'],
    [{ interceptors: [class Empty {}] }, 'interceptors[0] must be a function (request, next)'],
    [
      { versioning: { type: 1 } },
      "versioning.header is missing; copy it from the callee's enableVersioning()",
    ],
    [
      { baseUrl: undefined, resolveUrl: () => 'ftp://ann:hunter2@h' },
      "the result of resolveUrl('user-service') must be a URL",
    ],
    [{ resolveUrl: 'http://h' }, 'resolveUrl must be a function'],
    [{ ignoreMiddleware: 'morgan' }, 'ignoreMiddleware must be a list'],
  ])('refuses %o', async (options, message) => {
    const problems = (await problemsOf({ baseUrl: url, ...options }, callers)).join('\n');
    expect(problems).toContain(message);
    expect(problems).not.toContain('hunter2');
  });

  it('refuses wrong variables', async () => {
    vi.stubEnv('REST_PROXY_USER_SERVICE_URL', 'ann:hunter2@users');
    vi.stubEnv('REST_PROXY_USER_SERVICE_PLACEMENT', 'far');
    expect(await problemsOf({}, callers)).toEqual([
      expect.stringMatching(/^REST_PROXY_USER_SERVICE_URL must be a URL(?!.*hunter2)/),
      'REST_PROXY_USER_SERVICE_PLACEMENT must be one of "auto", "local", "remote"',
    ]);
  });

  it('refuses what is not a contract, two roots, and a feature with no root', async () => {
    expect(() => RestProxyModule.forRoot({ contracts: [class Plain {}] })).toThrow(
      'Plain is listed in "contracts" but is not one; add @Proxyable() to it',
    );
    expect(() => RestProxyModule.forRoot({ contracts: [undefined as any] })).toThrow(
      'look for a circular import',
    );
    const twice = [RestProxyModule.forRoot(), moduleOf({ imports: [RestProxyModule.forRoot()] })];
    expect(await problemsOf({}, { imports: twice })).toEqual([
      expect.stringContaining('is imported twice'),
    ]);
    expect(await problemsOf({}, { imports: [RestProxyModule.forFeature([UserApi])] })).toEqual([
      expect.stringContaining('needs RestProxyModule.forRoot()'),
    ]);
  });
});

it('names a circular import when @Implements gets no class', () => {
  expect(() => Implements(undefined as never)(class Orphan {})).toThrow(
    'Orphan: @Implements was given undefined instead of a contract class; look for a circular import',
  );
});
