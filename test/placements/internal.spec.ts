import {
  Body,
  Controller,
  Get,
  Headers,
  Module,
  Param,
  Post,
  UnauthorizedException,
} from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  createClient,
  Implements,
  Internal,
  Proxyable,
  remote,
  RestProxyModule,
} from 'nestjs-rest-proxy';
import { createAppClient, createMockServer, inEachPlacement } from 'nestjs-rest-proxy/testing';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  callerOf,
  EVERYWHERE,
  failureOf,
  PLATFORMS,
  rawServer,
  startApp,
} from '../support/apps.js';
import { placeOnce, startOnce, statusOf } from './ways.js';

const [secret, older] = ['a', 'b'].map((letter) => letter.repeat(32));
const SIGNATURE = 'x-rest-proxy-signature';

function ledgerApi(service) {
  @Proxyable(service)
  @Controller('ledger')
  abstract class LedgerApi {
    @Get('public') open(@Headers() _headers?: object): Promise<any> {
      return remote();
    }
    @Internal() @Get('entries/:id') entry(@Param('id') _id: string): Promise<string> {
      return remote();
    }
    @Post('entries/:id') @Internal() book(@Param('id') _id: string): Promise<string> {
      return remote();
    }
  }
  return LedgerApi;
}
const LedgerApi = ledgerApi('ledger');

@Implements(LedgerApi)
class Ledger {
  async open(headers) {
    return headers;
  }
  async entry(id) {
    return id;
  }
  async book(id) {
    return id;
  }
}

@Internal()
@Proxyable({ asIs: true })
@Controller('audit')
class Audit {
  @Post() async count(@Body() body: any) {
    return body.ids.size;
  }
  @Get() async all() {
    return 'all';
  }
}

@Proxyable({ asIs: true })
@Controller('users')
class Users {
  @Internal() @Get('stats') async stats() {
    return 'stats';
  }
  @Get(':id') async one(@Param('id') id: string) {
    return id;
  }
}

@Controller('plain')
class Plain {
  @Internal() @Get(':id') async one(@Param('id') id: string) {
    return id;
  }
}

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

const callee = (platform, options, setup?) =>
  startOnce({
    platform,
    setup,
    controllers: [Ledger, Audit, Users],
    imports: [RestProxyModule.forRoot({ contracts: [], ...options })],
  });

async function signatureOf(call, contract = LedgerApi) {
  const server = await rawServer();
  onTestFinished(() => void server.close());
  await call(createClient(contract, { url: server.url, secret }));
  expect(JSON.stringify(server.requests)).not.toContain(secret);
  return { [SIGNATURE]: server.requests[0].headers[SIGNATURE] };
}

describe.each(EVERYWHERE)('an internal method: $placement on $platform', (where) => {
  it("is open to the system's own calls, and a local one needs no secret", async () => {
    if (where.placement === 'remote') vi.stubEnv('REST_PROXY_SECRET', secret);
    const { client } = await placeOnce(where, LedgerApi, { controllers: [Ledger] });
    expect([await client.entry('a/b é'), await client.book('1')]).toEqual(['a/b é', '1']);
    expect(await client.open()).not.toHaveProperty(SIGNATURE);
  });
});

describe.each(PLATFORMS)('internal routes on %s', (platform) => {
  it('look to an outsider like unknown ones, whatever the global guards say', async () => {
    let document;
    const { url } = await callee(platform, { secret }, (app) => {
      app.useGlobalGuards({ canActivate: () => Promise.reject(new UnauthorizedException()) });
      document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    });
    const answer = async (path, method) => {
      const headers = { 'x-rest-proxy-local': '1', host: 'in-process.invalid', [SIGNATURE]: '1.x' };
      const response = await fetch(url + path, { method, headers });
      return [
        response.status,
        [...response.headers.keys()],
        (await response.text()).replace(path, ''),
      ];
    };
    for (const method of ['GET', 'HEAD', 'POST', 'OPTIONS']) {
      const unknown = await answer('/ledger/unknown/1', method);
      expect(unknown[0]).toBe(404);
      expect(await answer('/ledger/entries/1', method)).toEqual(unknown);
      expect(await answer('/audit', method)).toEqual(unknown);
    }
    expect(Object.keys(document.paths)).toEqual(['/ledger/public', '/users/{id}']);
  });

  it('take a signature only for its service, verb and path, and for two minutes', async () => {
    const { url, logs } = await callee(platform, { secret }, (app) => app.setGlobalPrefix('api'));
    const status = async (path, headers, method = 'GET') =>
      (await fetch(`${url}/api${path}`, { method, headers })).status;
    const signed = await signatureOf((api) => api.entry('1'));
    expect(await status('/ledger/entries/1', signed)).toBe(200);
    expect(await status('/ledger/entries/2', signed)).toBe(404);
    expect(await status('/ledger/entries/1', signed, 'POST')).toBe(404);
    expect(await status('/audit', signed)).toBe(404);
    expect(
      await status(
        '/ledger/entries/1',
        await signatureOf((api) => api.entry('1'), ledgerApi('other')),
      ),
    ).toBe(404);
    const now = Date.now();
    for (const [seconds, expected] of [
      [100, 200],
      [121, 404],
      [-125, 404],
    ]) {
      vi.useFakeTimers({ toFake: ['Date'], now: now + seconds * 1000 });
      expect(await status('/ledger/entries/1', signed)).toBe(expected);
    }
    expect(logs.filter((line) => line.includes('check the clocks'))).toHaveLength(1);
    expect(logs.join()).not.toContain(secret);
  });

  it('tell only a signed caller that they keep types', async () => {
    const { url } = await callee(platform, { secret });
    const asked = await fetch(`${url}/audit`, {
      method: 'OPTIONS',
      headers: { 'x-rest-proxy-keep': '?POST /audit' },
    });
    expect(asked.headers.has('x-rest-proxy-keep')).toBe(false);
    expect(
      await createClient(Audit, { url, secret, keepTypes: true }).count({ ids: new Set([1n]) }),
    ).toBe(1);
  });

  it("are closed by a guard if the router's check is lost", async () => {
    const { url } = await callee(platform, { secret }, (app) => delete app.getHttpAdapter().get);
    const call = (given) => statusOf(createClient(LedgerApi, { url, secret: given }).entry('1'));
    expect([await call(secret), await call(older)]).toEqual(['ok', 404]);
  });

  it('need not belong to a contract', async () => {
    const imports = [RestProxyModule.forRoot({ contracts: [], secret })];
    const { url } = await startOnce({ platform, imports, controllers: [Plain] });
    expect(await createClient(Plain, { url, secret }).one('a')).toBe('a');
    expect((await fetch(`${url}/plain/a`)).status).toBe(404);
  });

  it('never hand a refused call to a neighbouring route', async () => {
    const { url } = await callee(platform, { secret });
    expect(await statusOf(createClient(Users, { url, secret: older }).stats())).toBe(404);
    expect(await createClient(Users, { url, secret }).stats()).toBe('stats');
  });

  it('let a secret rotate: the first signs, and any verifies', async () => {
    const { url } = await callee(platform, { services: { ledger: { secret: [secret, older] } } });
    const call = (given) => statusOf(createClient(LedgerApi, { url, secret: given }).entry('1'));
    expect([await call(secret), await call(older), await call(['c'.repeat(32), secret])]).toEqual([
      'ok',
      'ok',
      404,
    ]);
  });

  it('fail closed without a secret, and say what to set', async () => {
    const { url, logs, app } = await callee(platform, {});
    expect(await statusOf(createClient(LedgerApi, { url, secret }).entry('1'))).toBe(404);
    expect(logs.join()).toContain(
      'LedgerApi.entry: a call was refused, because this app has no secret',
    );
    expect(await statusOf(createAppClient(app, Audit).all())).toBe(404);

    const caller = await startOnce({
      platform: 'none',
      imports: [RestProxyModule.forRoot({ contracts: [LedgerApi], baseUrl: url })],
      providers: [callerOf(LedgerApi)],
    });
    const fix = 'set the option "secret", or the environment variable REST_PROXY_SECRET';
    expect(caller.logs.join()).toContain(fix);
    expect((await failureOf(caller.app.get('Caller')[0].entry('1'))).message).toContain(fix);
  });
});

describe('a wrong set-up stops the boot', () => {
  const messageOf = async (metadata) => (await failureOf(startApp(metadata))).message;

  it('with a short secret, which it does not show', async () => {
    const option = await messageOf({
      imports: [RestProxyModule.forRoot({ secret: [secret, 'hunter2'] })],
    });
    vi.stubEnv('REST_PROXY_SECRET', 'hunter2');
    const variable = await messageOf({ controllers: [Ledger] });
    expect(option).toContain('secret must be text of at least 32 characters');
    expect(variable).toContain('REST_PROXY_SECRET must be text of at least 32 characters');
    expect(option + variable).not.toContain('hunter2');
  });

  it('with @Internal() where callers cannot see it', async () => {
    @Implements(LedgerApi)
    class Secretive extends Ledger {
      @Internal() override async open() {}
    }
    expect(await messageOf({ controllers: [Secretive] })).toContain(
      'Secretive.open: it is @Internal() here',
    );
  });
});

describe('internal methods in the test kit', () => {
  it('need no secret with a mock server', async () => {
    const mock = createMockServer();
    mock.expect(LedgerApi, 'entry').reply('mocked');
    expect(await createClient(LedgerApi, { transport: mock }).entry('1')).toBe('mocked');
  });

  @Module({ controllers: [Ledger] })
  class LedgerModule {}
  @Module({ providers: [callerOf(LedgerApi)] })
  class CallerModule {}
  it('need none in each placement', () =>
    inEachPlacement(
      { modules: [LedgerModule, CallerModule], options: { contracts: [LedgerApi] } },
      async ({ get }) => expect(await get<any>('Caller')[0].entry('1')).toBe('1'),
    ));
});
