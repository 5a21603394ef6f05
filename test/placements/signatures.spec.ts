import { createHmac } from 'node:crypto';
import { get } from 'node:http';
import {
  Controller,
  Get,
  Module,
  Param,
  Post,
  Redirect,
  UnauthorizedException,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { CallOptions, createClient, Internal, Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, PLATFORMS, rawServer, startApp } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { placeOnce, startOnce, statusOf } from './ways.js';

const [secret, other, third] = ['a', 'b', 'c'].map((letter) => letter.repeat(32));
const SIGNATURE = 'x-rest-proxy-signature';

/** Sends the path as it is written, which `fetch` would not. */
const statusAt = (url, path, headers = {}) =>
  new Promise((resolve, reject) =>
    get(url, { path, headers, agent: false }, (response) =>
      resolve(response.resume().statusCode),
    ).on('error', reject),
  );

@Internal()
@Proxyable('store')
@Controller()
class Store {
  @Get('t/:tenant/files/*path') async file(@Param('tenant') t: string, @Param('path') p: string) {
    return [t, p];
  }
  @Get('t/:tenant/users/:name') async user(@Param('tenant') t: string, @Param('name') n: string) {
    return [t, n];
  }
  @Get(':tenant/items{/:id}') async item(@Param('tenant') t: string, @Param('id') id?: string) {
    return [t, id];
  }
  @Get('notes{/:id}') async note(@Param('id') id?: string) {
    return [id];
  }
  @Get('blobs/*path') async blob(@Param('path') path: string) {
    return [path];
  }
}

@Internal()
@Proxyable('store')
@Controller('plans')
class Plans {
  @Get(':id') async plan(@Param('id') id: string, @Param('org') org: string) {
    return [org, id];
  }
}
@Module({ controllers: [Plans] })
class PlansModule {}

/** The signature as release e0e8a2c makes and checks it. */
function released(route, path, time = String(Math.floor(Date.now() / 1000))) {
  const count = route.split('/').filter(Boolean).length;
  const last = decodeURIComponent(path).split('/').filter(Boolean).slice(-count);
  const message = JSON.stringify(['rest-proxy-1', time, 'store', 'GET', route, last]);
  return `${time}.${createHmac('sha256', secret).update(message).digest('base64url')}`;
}

describe.each(PLATFORMS)('a signature on %s', (platform) => {
  let callee, recorder;
  beforeAll(async () => {
    recorder = await rawServer();
    callee = await startApp({
      platform,
      adapterOptions: { routerOptions: { useSemicolonDelimiter: true } },
      controllers: [Store],
      imports: [
        RestProxyModule.forRoot({ contracts: [], secret }),
        PlansModule,
        RouterModule.register([{ path: 'orgs/:org', module: PlansModule }]),
      ],
    });
  });
  afterAll(() => Promise.all([callee.close(), recorder.close()]));

  async function record(call, options = {}, contract: any = Store, base = '') {
    await call(createClient(contract, { url: recorder.url + base, secret, ...options }));
    const { url, headers } = recorder.requests.at(-1);
    return { path: url, headers: { [SIGNATURE]: headers[SIGNATURE] } };
  }

  describe.each(TRANSPORTS)('through $name', ({ create }) => {
    it.each([
      [
        (api) => api.file('acme', 'a/b/c/d'),
        ['/t/evil/files/a/b/c/d', '/t/evil/files/t/acme/files/a/b/c/d', '/t/acme/files/a//b/c/d'],
      ],
      [(api) => api.file('acme', 'a'), ['/t/evil/files/t/acme/files/a', '/t/acme/files/a/']],
      [
        (api) => api.user('acme', 'a/b/c/d'),
        ['/t/evil/users/a%2Fb%2Fc%2Fd', '/t/acme/users/x%2Fa%2Fb%2Fc%2Fd'],
      ],
      [(api) => api.user('acme', 't/evil/users/bob'), ['/t/evil/users/bob']],
      [
        (api) => api.user('acme', 'bob'),
        [
          '/t/evil/users/t%2Facme%2Fusers%2Fbob',
          '/t/acme/users/%2Fbob',
          '/t/evil/users/x#/t/acme/users/bob',
          '/t/evil/users/x;/t/acme/users/bob',
        ],
      ],
      [(api) => api.item('acme', '1'), ['/evil/items/1']],
      [(api) => api.note(), ['/notes/notes']],
      [(api) => api.note('notes'), ['/notes']],
      [(api) => api.blob('a'), ['/blobs/blobs/a']],
    ])('fits the values of %s and no others', async (call, others) => {
      const { path, headers } = await record(call, { transport: create() });
      expect(await statusAt(callee.url, path, headers)).toBe(200);
      const [time, code] = headers[SIGNATURE].split('.');
      const counts = ['', '.0', '.2', '.4', '.99'];
      const altered = counts.map((count) => ({ [SIGNATURE]: `${time}.${code}${count}` }));
      for (const changed of others)
        for (const each of [headers, ...altered])
          expect([changed, await statusAt(callee.url, changed, each)]).toEqual([changed, 404]);
    });
  });

  it('covers a value in the prefix', async () => {
    const caller = await startOnce({
      platform,
      imports: [
        RestProxyModule.forRoot({
          contracts: [Plans],
          secret,
          url: recorder.url,
          mount: 'inherit',
        }),
        RouterModule.register([{ path: 'orgs/:org', module: PlansModule }]),
      ],
    });
    await caller.app.get(Plans).plan('1', 'acme');
    const { url: path, headers } = recorder.requests.at(-1);
    expect(path).toBe('/orgs/acme/plans/1');
    expect(await statusAt(callee.url, path, headers)).toBe(200);
    expect(await statusAt(callee.url, '/orgs/evil/plans/1', headers)).toBe(404);
  });

  it.each(['a', 'a/b'])("outlasts a gateway's prefix that spells the route: %s", async (value) => {
    const { headers } = await record((api) => api.blob(value), {}, Store, '/blobs');
    expect(await statusAt(callee.url, `/blobs/${value}`, headers)).toBe(200);
  });

  it.each([
    ['/t/%00/users/%00', (api) => api.user('acme', 'é %;?#')],
    ['/t/%00/files/%00*', (api) => api.file('acme', 'a')],
    ['/%00/items', (api) => api.item('acme')],
    ['/notes', (api) => api.note()],
    ['/notes', (api) => api.note('1')],
  ])('keeps the released format for %s with %s', async (route, call) => {
    const { path, headers } = await record(call);
    expect(headers[SIGNATURE]).toBe(released(route, path, headers[SIGNATURE].split('.')[0]));
    expect(await statusAt(callee.url, path, { [SIGNATURE]: released(route, path) })).toBe(200);
  });

  it('is refused in the released format where that leaves a value out', async () => {
    const path = '/t/evil/files/a/b/c/d';
    const headers = { [SIGNATURE]: released('/t/%00/files/%00*', path) };
    expect(await statusAt(callee.url, path, headers)).toBe(404);
    expect(callee.logs.join()).toContain('upgrade nestjs-rest-proxy in the caller');
  });
});

@Internal()
@Proxyable({ service: 'vault', secret })
@Controller('vault')
class Vault {
  @Get('keys/:id') @Redirect() async key(@Param('id') id: string): Promise<any> {
    return { url: id === 'old' ? '/vault/keys/new' : '/vault/found/a%2Fb', statusCode: 307 };
  }
  @Post('keys') @Redirect('/vault/found/made', 303) async make(): Promise<any> {}
  @Get('found/:id') async found(@Param('id') id: string) {
    return id;
  }
  @Get('own') @CallOptions({ secret: other }) async own() {
    return 'own';
  }
}

it.each(PLATFORMS)('signs a URL that the callee rewrites to the route, on %s', async (platform) => {
  const rewriteUrl = ({ url }) => url.replace('/legacy/', '/vault/found/');
  const rewrite = (request, _response, next) => ((request.url = rewriteUrl(request)), next());
  const { url } = await startOnce({
    platform,
    controllers: [Vault],
    adapterOptions: { rewriteUrl },
    setup: (app) => platform === 'express' && app.use(rewrite),
  });
  const legacy = (request, next) =>
    next({ ...request, url: request.url.replace('/vault/found/', '/legacy/') });
  expect(await createClient(Vault, { url, interceptors: [legacy] }).found('1')).toBe('1');
});

describe.each(EVERYWHERE)('a contract with its own secret: $placement on $platform', (where) => {
  it.each(TRANSPORTS)('is served, and signed anew after a redirect: $name', async ({ create }) => {
    const options = { transport: create() };
    const { client } = await placeOnce(where, Vault, { controllers: [Vault], options });
    const calls = [client.found('1'), client.own(), client.key('old'), client.make()];
    expect(await Promise.all(calls)).toEqual(['1', 'own', 'a/b', 'made']);
  });
});

describe.each(PLATFORMS)('a callee on %s', (platform) => {
  it('takes only the most specific secret, as a caller does', async () => {
    const services = { vault: { secret: other, methods: { 'Vault.own': { secret: third } } } };
    const imports = [RestProxyModule.forRoot({ contracts: [], services })];
    const { url } = await startOnce({ platform, controllers: [Vault], imports });
    const clients = [secret, other, third].map((each) =>
      createClient(Vault, { url, secret: each }),
    );
    const statuses = (call) => Promise.all(clients.map((client) => statusOf(call(client))));
    expect(await statuses((client) => client.found('1'))).toEqual(['ok', 404, 404]);
    expect(await statuses((client) => client.own())).toEqual([404, 404, 'ok']);
  });

  it("does not boot with a short secret on a contract's decorator", async () => {
    @Proxyable({ secret: '' })
    @Controller()
    class Weak {
      @Internal() @Get() async weak() {}
    }
    expect((await failureOf(startApp({ platform, controllers: [Weak] }))).message).toContain(
      'Weak.weak: secret must be text of at least 32 characters',
    );
  });

  it("hides internal routes that are no contract's from global guards too", async () => {
    class Base {
      @Get('inherited') async inherited() {
        return 'inherited';
      }
    }
    @Internal()
    @Controller('private')
    class Private extends Base {}
    @Controller('public')
    class Public extends Base {
      @Internal() @Get('one') async one() {}
    }
    @Internal()
    @Proxyable({ asIs: true })
    @Controller('odd')
    class Odd {
      @Get('twice') async uncallable(@Param('a') @Param('b') _both: string) {}
    }
    const { url } = await startOnce({
      platform,
      controllers: [Private, Public, Odd],
      imports: [RestProxyModule.forRoot({ contracts: [], secret })],
      setup: (app) =>
        app.useGlobalGuards({ canActivate: () => Promise.reject(new UnauthorizedException()) }),
    });
    const paths = ['/private/inherited', '/public/one', '/odd/twice', '/public/inherited'];
    expect(await Promise.all(paths.map((path) => statusAt(url, path)))).toEqual([
      404, 404, 404, 401,
    ]);
    expect(await statusOf(createClient(Private, { url, secret }).inherited())).toBe(401);
  });
});

describe('an internal route before a public one with the same path', () => {
  function controllers(internal, open) {
    @Internal()
    @Proxyable({ service: 'reports', secret })
    @Controller({ path: 'report', ...internal })
    class Hidden {
      @Get() async read() {
        return 'internal';
      }
    }
    @Controller({ path: 'report', ...open })
    class Open {
      @Get() async read() {
        return 'public';
      }
    }
    return [Hidden, Open] as const;
  }

  const { HEADER, MEDIA_TYPE, CUSTOM } = VersioningType;
  const byHeader = (version) => ({ 'x-version': version });
  const extractor = ({ headers }) => headers['x-version'];
  const injector = (version) => ({ headers: byHeader(version) });
  describe.each(PLATFORMS)('on %s', (platform) => {
    it.each([
      ['a header', { type: HEADER, header: 'x-version', defaultVersion: '1' }, byHeader, undefined],
      ['media type', { type: MEDIA_TYPE, key: 'v=' }, (v) => ({ accept: `*/*;v=${v}` }), '1'],
      ['an extractor', { type: CUSTOM, extractor, injector }, byHeader, '1'],
    ])('leaves it its own version by %s', async (_name, versioning: any, asking, version) => {
      const both = controllers({ version }, { version: '2' });
      const setup = (app) => app.enableVersioning(versioning);
      const { url } = await startOnce({ platform, controllers: [...both], setup });
      expect(await statusAt(url, '/report', asking('2'))).toBe(200);
      expect(await statusAt(url, '/report', asking('1'))).toBe(404);
      expect(await createClient(both[0], { url, versioning }).read()).toBe('internal');
    });
  });

  it.each([':name.inside', ['x.inside', /^a\.inside$/]].map((host) => [host]))(
    'leaves it the hosts other than %s, on Express',
    async (host) => {
      const both = controllers({ host }, {});
      const { url } = await startOnce({ controllers: [...both] });
      expect(await statusAt(url, '/report', { host: 'example.com' })).toBe(200);
      expect(await statusAt(url, '/report', { host: 'a.inside' })).toBe(404);
      const client = createClient(both[0], { url, headers: { host: 'a.inside' } });
      expect(await client.read()).toBe('internal');
    },
  );
});
