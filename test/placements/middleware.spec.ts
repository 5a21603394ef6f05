import { createServer } from 'node:http';
import {
  All,
  Body,
  Controller,
  Get,
  Inject,
  Next,
  Param,
  Post,
  Req,
  RequestMethod,
  Res,
  UnauthorizedException,
  VersioningType,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import {
  Implements,
  Proxyable,
  RestProxyFactory,
  RestProxyModule,
  remote,
  withOptions,
} from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { EVERYWHERE, PLATFORMS, callerOf, moduleOf } from '../support/apps.js';
import { placeOnce, startOnce, statusOf } from './ways.js';

@Proxyable()
@Controller('vault')
abstract class VaultApi {
  @Get() list(): Promise<string> {
    return remote();
  }
  @Get('items/:id') read(@Param('id') id: string): Promise<string> {
    return remote();
  }
  @Post('items') write(@Body() item: object): Promise<string> {
    return remote();
  }
}

@Implements(VaultApi)
class Vault {
  async list() {
    return 'all';
  }
  async read(id) {
    return `item ${id}`;
  }
  async write() {
    return 'written';
  }
}

const allowed = (request) => request.headers['x-key'] === 'right';

function requireKey(request, response, next) {
  if (allowed(request)) return next();
  response.statusCode = 401;
  response.end();
}

class RequireKey {
  use(request, response, next) {
    requireKey(request, response, next);
  }
}

async function keyHook(request) {
  if (!allowed(request)) throw new UnauthorizedException();
}

const keyPlugin = async (server) => void server.addHook('onRequest', keyHook);
keyPlugin[Symbol.for('skip-override')] = true;

const withKey = (client) => withOptions<any>(client, { headers: { 'x-key': 'right' } });

/** The methods that refuse a call without the key: list, read(1), read(secret), write. */
const refusals = async (client) => {
  const calls = {
    list: client.list(),
    read: client.read('1'),
    secret: client.read('secret'),
    write: client.write({}),
  };
  const statuses = await Promise.all(Object.values(calls).map(statusOf));
  return Object.keys(calls)
    .filter((_, index) => statuses[index] !== 'ok')
    .join(' ');
};
const ALL = 'list read secret write';

const bind = (...routes) => ({
  configure: (consumer) => consumer.apply(requireKey).forRoutes(...routes),
});
const prefixed = (options?) => ({ setup: (app) => app.setGlobalPrefix('api', options) });
const instanceOf = (app) => app.getHttpAdapter().getInstance();

/** A module that does something to the server from one of its own hooks. */
const moduleThat = (hook, act) => {
  const module = moduleOf({});
  Inject(HttpAdapterHost)(module.prototype, 'host');
  module.prototype[hook] = async function () {
    await new Promise(setImmediate);
    await act(this.host.httpAdapter);
  };
  return { imports: [module] };
};

describe.each(PLATFORMS)('on %s', (platform) => {
  const start = (placement, callee) =>
    placeOnce({ placement, platform }, VaultApi, { controllers: [Vault], ...callee });
  const only = (name, cases) => (platform === name ? cases : {});

  const checks = {
    'Nest middleware on a controller': bind(Vault),
    'Nest middleware on the contract': bind(VaultApi),
    'Nest middleware on "*"': bind('*'),
    'Nest middleware on a wildcard': bind('vault/*rest'),
    'Nest middleware on a path': bind('vault/items'),
    'Nest middleware on one value': bind('vault/items/secret'),
    'Nest middleware on a verb': bind({ path: 'vault/items', method: RequestMethod.POST }),
    'Nest middleware on all verbs': bind({ path: 'vault/items/:key', method: RequestMethod.ALL }),
    'Nest middleware under a prefix': {
      ...bind('vault'),
      ...prefixed(),
      options: { globalPrefix: 'api' },
    },
    'Nest middleware on all verbs of a parent path': bind({
      path: 'vault',
      method: RequestMethod.ALL,
    }),
    'Nest middleware on one verb of a parent path': bind({
      path: 'vault',
      method: RequestMethod.GET,
    }),
    'Nest middleware on "*" under a prefix': {
      ...bind('*'),
      ...prefixed(),
      options: { globalPrefix: 'api' },
    },
    'Nest middleware in another case': bind('VAULT/items', 'vault/items/secret'),
    'Nest middleware with an exclusion': {
      configure: (consumer) => consumer.apply(requireKey).exclude('vault').forRoutes(Vault),
    },
    'a middleware class with an exclusion': {
      configure: (consumer) => consumer.apply(RequireKey).exclude('vault').forRoutes(Vault),
    },
    'app.use()': { setup: (app) => app.use(requireKey) },
    'app.use() with a nameless function': {
      setup: (app) => app.use((a, b, c) => requireKey(a, b, c)),
    },
    'app.use() on a path': { setup: (app) => app.use('/vault/items', requireKey) },
    'app.use() on one value': { setup: (app) => app.use('/vault/items/secret', requireKey) },
    'app.use() on several paths': {
      setup: (app) => app.use(['/other', '/vault/items'], requireKey),
    },
    "a module's own use()": moduleThat('configure', (adapter) => adapter.use(requireKey)),
    ...only('express', {
      'app.use() on a RegExp': { setup: (app) => app.use(/\/vault\/items/, requireKey) },
      'a route with two handlers': {
        setup: (app) =>
          instanceOf(app).all(
            '/vault/*rest',
            function corsMiddleware(_a, _b, next) {
              next();
            },
            requireKey,
          ),
      },
      'app.param()': { setup: (app) => instanceOf(app).param('id', requireKey) },
      "a body parser's verify": {
        setup: (app) =>
          app.useBodyParser('json', {
            verify(request) {
              if (!allowed(request)) throw new UnauthorizedException();
            },
          }),
      },
      'a controller that calls next()': {
        controllers: [
          (() => {
            @Controller('vault')
            class Gate {
              @All('items/*rest') check(@Req() request, @Res() response, @Next() next) {
                requireKey(request, response, next);
              }
            }
            return Gate;
          })(),
          Vault,
        ],
      },
    }),
    ...only('fastify', {
      ...Object.fromEntries(
        ['onRequest', 'preParsing', 'preValidation', 'preHandler'].map((phase) => [
          `an ${phase} hook`,
          { setup: (app) => void instanceOf(app).addHook(phase, keyHook) },
        ]),
      ),
      'an onRoute hook': {
        setup: (app) =>
          void instanceOf(app).addHook('onRoute', (route) => void (route.preHandler = keyHook)),
      },
      'a plugin': { setup: (app) => void app.register(keyPlugin) },
      'a hook from onModuleInit': moduleThat(
        'onModuleInit',
        (adapter) => void adapter.getInstance().addHook('onRequest', keyHook),
      ),
      'a plugin from onModuleInit': moduleThat(
        'onModuleInit',
        (adapter) => void adapter.register(keyPlugin),
      ),
      'use() from onApplicationBootstrap': moduleThat(
        'onApplicationBootstrap',
        (adapter) => void adapter.use(requireKey),
      ),
      'a server factory': {
        adapterOptions: {
          serverFactory: (serve) => createServer((a, b) => requireKey(a, b, () => serve(a, b))),
        },
      },
      'a catch-all body parser': {
        setup(app) {
          instanceOf(app).removeAllContentTypeParsers();
          app.useBodyParser('*', {}, (request, body, done) =>
            done(allowed(request) ? null : new UnauthorizedException(), JSON.parse(body)),
          );
        },
      },
      'a body parser': {
        setup: (app) =>
          app.useBodyParser('application/json', {}, (request, body, done) =>
            done(allowed(request) ? null : new UnauthorizedException(), JSON.parse(body)),
          ),
      },
    }),
  };

  it.each(Object.keys(checks))('%s refuses locally what it refuses remotely', async (name) => {
    const expected = await refusals((await start('remote', checks[name])).client);
    expect(expected).not.toBe('');
    for (const placement of ['pipeline', 'http']) {
      const { client, ways } = await start(placement, checks[name]);
      expect([await refusals(client), await refusals(withKey(client))]).toEqual([expected, '']);
      expect(ways()).toEqual([placement]);
    }
  });

  it.each([
    ['Nest middleware on a verb', 'VaultApi.write pass the middleware of TestModule'],
    ['a middleware class with an exclusion', 'VaultApi pass RequireKey'],
    [
      'app.use() on a path',
      'VaultApi.read, VaultApi.write pass the app.use() middleware "requireKey"',
    ],
  ])('says at boot which methods pass %s', async (name, line) => {
    const { logs } = await start('pipeline', checks[name]);
    expect(logs.filter((each) => each.includes('VaultApi'))).toEqual([
      'log VaultApi -> local (Vault, pipeline)',
      `log Local calls to ${line}`,
    ]);
  });

  it('asks a CORS function, which may refuse a request that has no origin', async () => {
    const origin = (_origin, done) => done(new UnauthorizedException());
    const { client } = await start('pipeline', { setup: (app) => app.enableCors({ origin }) });
    expect(await refusals(client)).toBe(ALL);
  });

  it('takes no middleware for harmless because of its name', async () => {
    const { corsMiddleware, restProxyContext } = {
      corsMiddleware: (a, b, c) => requireKey(a, b, c),
      restProxyContext: (a, b, c) => requireKey(a, b, c),
    };
    for (const check of [corsMiddleware, restProxyContext]) {
      const { client } = await start('pipeline', { setup: (app) => app.use(check) });
      expect(await refusals(client)).toBe(ALL);
    }
  });

  if (platform === 'express') {
    it('runs a method that the app has put on app.response', async () => {
      const { client, ways } = await start('pipeline', {
        setup(app) {
          const { response } = instanceOf(app);
          const { send } = response;
          response.send = function (body) {
            return send.call(this, body.toUpperCase());
          };
        },
      });
      expect([await client.list(), ways()]).toEqual(['ALL', ['pipeline']]);
    });

    it("names the one that forces the 'http' way", async () => {
      let ended = 0;
      const { client, ways, logs } = await start('pipeline', {
        setup(app) {
          const { response } = instanceOf(app);
          const { end } = response;
          response.end = function (...args) {
            ended++;
            return end.apply(this, args);
          };
        },
      });
      expect([await client.list(), ways(), ended]).toEqual(['all', ['http'], 1]);
      expect(logs.join()).toContain(
        'local (Vault, http, because the app.response method "end" works on the bytes of the answer)',
      );
    });
  }

  it.each([[['requireKey']], [true]])(
    'skips what ignoreMiddleware: %j names, but never Nest middleware',
    async (ignoreMiddleware) => {
      const { client, ways } = await start('pipeline', {
        ...checks['app.use()'],
        ...checks['Nest middleware on a verb'],
        options: { ignoreMiddleware },
      });
      expect([await refusals(client), ways()]).toEqual(['write', ['pipeline']]);
    },
  );

  it('runs a hook or a param callback that is set after the first call', async () => {
    const { app, client } = await start('pipeline', {});
    const seen: unknown[] = [];
    await client.read('1');
    if (platform === 'express') {
      instanceOf(app).router.param('id', (_request, _response, next) => next(void seen.push('id')));
      await client.read('1');
      expect(seen.splice(0)).toEqual(['id']);
    }
    // Nest 11.0 has no such hook.
    if (!app.getHttpAdapter().setOnRequestHook) return;
    app
      .getHttpAdapter()
      .setOnRequestHook((_request, _response, next) => (seen.push('hook'), next()));
    await client.list();
    expect(seen).toEqual(['hook']);
  });

  it('leaves a path that cannot be decoded to the server', async () => {
    const { client } = await start('pipeline', bind('vault/items/secret'));
    const garble = (request, next) => next({ ...request, url: `${request.url}%FF` });
    expect(await statusOf(withOptions<any>(client, { interceptors: [garble] }).read('a'))).toBe(
      400,
    );
  });

  it('skips no other middleware than the one named', async () => {
    const { client } = await start('pipeline', {
      ...checks['app.use()'],
      options: { ignoreMiddleware: ['other'] },
    });
    expect(await refusals(client)).toBe(ALL);
  });

  it('stays in the pipeline with CORS, security headers and well-known middleware', async () => {
    const { client, ways } = await start('pipeline', {
      setup(app) {
        app.enableCors();
        app.useSecurityHeaders?.();
        app.enableCsrfProtection?.();
        app.use(function helmetMiddleware(_request, _response, next) {
          next();
        });
      },
    });
    expect([await refusals(client), ways()]).toEqual(['', ['pipeline']]);
  });

  if (platform === 'fastify')
    it.each([
      ['a hook', (app) => void instanceOf(app).addHook('onRequest', keyHook)],
      ['a plugin', (app) => void app.register(keyPlugin)],
      ['middleware', (app) => void app.use(requireKey)],
    ])('notices %s added after the first call', async (_, add) => {
      const { app, client } = await start('pipeline', { listen: false });
      expect(await refusals(client)).toBe('');
      add(app);
      expect(await refusals(client)).toBe(ALL);
    });

  if (platform === 'fastify')
    it('logs a hook that comes after the boot log', async () => {
      const { logs } = await start('pipeline', checks['a hook from onModuleInit']);
      expect(logs.join()).toContain('VaultApi pass the Fastify onRequest hook "keyHook"');
    });

  it("leaves the platform's own errors to the app's global filter", async () => {
    const filter = { catch: (_error, host) => host.getArgByIndex(1).status(418).send() };
    const { url } = await start('pipeline', { setup: (app) => app.useGlobalFilters(filter) });
    const malformed = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{',
    };
    expect((await fetch(`${url}/vault/items`, malformed)).status).toBe(418);
  });

  describe('an implementation in providers', () => {
    const WARNING = `warn VaultApi: its implementation is a provider and has no route, so the server's middleware "requireKey" does not run for it`;
    const warnings = (logs) => logs.filter((line) => line.startsWith(WARNING)).length;

    it('passes Nest middleware', async () => {
      const { client } = await start('pipeline', {
        controllers: [],
        providers: [Vault],
        ...bind('vault/items'),
      });
      expect(await statusOf(client.write({}))).toBe(401);
      expect(await refusals(withKey(client))).toBe('');
    });

    it('cannot pass app.use(), and the boot log warns of it', async () => {
      const { client, logs } = await start('pipeline', {
        controllers: [],
        providers: [Vault],
        ...checks['app.use()'],
      });
      expect(warnings(logs)).toBe(1);
      expect([await refusals(client), warnings(logs)]).toEqual(['', 1]);
    });

    it('warns on the first call of a client that nothing injects', async () => {
      const { app, logs } = await startOnce({
        platform,
        imports: [RestProxyModule.forRoot()],
        providers: [Vault],
        ...checks['app.use()'],
      });
      await refusals(app.get(RestProxyFactory).create(VaultApi));
      expect(warnings(logs)).toBe(1);
    });
  });

  describe.each(['configure', 'onModuleInit', 'onApplicationBootstrap'])(
    'a call from %s',
    (hook) => {
      async function outcomeWith(check) {
        let outcome;
        let attached;
        const module = moduleOf({});
        Inject(VaultApi)(module.prototype, 'vault');
        module.prototype[hook] = async function () {
          // A private server calls `configure` again.
          if (outcome) return;
          outcome = 'pending';
          await attached;
          outcome = await statusOf(this.vault.list()).catch((error) => error.message);
        };
        const setup = (app) => {
          const own = app.get(RestProxyModule);
          const configure = own.configure.bind(own);
          attached = new Promise((resolve) => (own.configure = () => configure().then(resolve)));
          check.setup?.(app);
        };
        await start('pipeline', { ...check, setup, imports: [module] });
        return outcome;
      }

      it('passes Nest middleware', async () => {
        expect(await outcomeWith(bind(Vault))).toBe(401);
      });

      it('passes app.use(), or fails with the reason', async () => {
        const early = hook === 'configure' || (hook === 'onModuleInit' && platform === 'fastify');
        expect(await outcomeWith(checks['app.use()'])).toEqual(
          early ? expect.stringContaining('make this call in onApplicationBootstrap') : 401,
        );
      });
    },
  );
});

it('runs Nest middleware in an app with no server', async () => {
  const { app } = await startOnce({
    platform: 'none',
    imports: [RestProxyModule.forRoot()],
    controllers: [Vault],
    providers: [callerOf(VaultApi)],
    ...bind('vault/items'),
  });
  expect(await refusals(app.get('Caller')[0])).toBe('read secret write');
});

describe.each(EVERYWHERE)("another controller's route, $placement on $platform", (where) => {
  @Controller('vault')
  class Other {
    @Get('items/special') special() {
      return 'other';
    }
  }

  it('gets the call whose path value spells it, and no other', async () => {
    const { client, ways } = await placeOnce(where, VaultApi, { controllers: [Other, Vault] });
    expect([await client.read('1'), ways()]).toEqual(['item 1', [where.placement]]);
    expect(await client.read('special')).toBe('other');
  });

  it('is no rival if it comes later, or has another version', async () => {
    @Controller()
    class Fallback {
      @All('*rest') all() {
        return 'fallback';
      }
    }
    @Controller({ path: 'vault', version: '2' })
    class Newer {
      @Get('items/:id') read() {
        return 'newer';
      }
    }
    const versioning = { type: VersioningType.HEADER, header: 'x-version', defaultVersion: '1' };
    const { client, ways } = await placeOnce(where, VaultApi, {
      controllers: [Newer, Vault, Fallback],
      setup: (app) => app.enableVersioning(versioning),
      options: { versioning },
    });
    expect([await client.read('1'), ways()]).toEqual(['item 1', [where.placement]]);
  });
});
