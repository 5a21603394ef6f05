import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { request as httpRequest } from 'node:http';
import {
  Body,
  Controller,
  Get,
  Headers,
  Inject,
  Post,
  UnauthorizedException,
} from '@nestjs/common';
import {
  InvalidArgumentError,
  Proxyable,
  RestProxyConfigError,
  RestProxyModule,
  runWithHeaders,
  withOptions,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, callerOf, failureOf, recordingLogger, startApp } from '../support/apps.js';

const storage = new AsyncLocalStorage();
const TRACE = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';

@Proxyable('last')
@Controller('last')
class Last {
  @Get() async headers(@Headers() headers?: object): Promise<any> {
    return { ...headers, stored: storage.getStore() };
  }
  @Get('locked') async locked(): Promise<void> {
    throw new UnauthorizedException();
  }
}

@Proxyable('middle')
@Controller('middle')
class Middle {
  constructor(@Inject(Last) readonly last) {}
  @Post() async relay(
    @Body() body: object,
    @Headers('authorization') authorization?: string,
  ): Promise<any> {
    return { authorization, last: await this.last.headers() };
  }
}

@Controller()
class Front {
  constructor(@Inject(Middle) readonly middle) {}
  @Post('front') enter(@Body() { delay }) {
    return new Promise((resolve) => setTimeout(() => resolve(this.middle.relay({})), delay));
  }
}

/** Goes on from the first request's context, as a callback of a shared connection does. */
function pooled() {
  let connection;
  return (_request, _response, next) =>
    (connection ??= new AsyncResource('Pool')).runInAsyncScope(() => void next());
}

describe.each(EVERYWHERE)('call context, $placement on $platform', ({ placement, platform }) => {
  const apps: any[] = [];
  const logger = recordingLogger();
  let url, middle, last;

  beforeAll(async () => {
    const start = async (controllers, urls = {}, more = {}) => {
      const services = {
        middle: { url: urls['middle'], propagate: ['x-tenant', 'Authorization'] },
        last: { url: urls['last'] },
      };
      const local = placement === 'remote' ? undefined : placement;
      const imports = [
        RestProxyModule.forRoot({
          contracts: [Middle, Last],
          propagate: ['x-tenant'],
          timeout: '25s',
          services,
          local,
        }),
      ];
      apps.unshift(await startApp({ platform, logger, imports, controllers, ...more }));
      return apps[0].url;
    };
    const front = {
      providers: [callerOf(Middle, Last)],
      configure(consumer) {
        const asks = (_request, response, next) =>
          last
            .headers()
            .then((seen) => (response.setHeader('x-seen', seen['x-tenant'] ?? ''), next()));
        consumer.apply(pooled(), asks, pooled()).forRoutes('front');
      },
    };
    if (placement === 'remote') {
      const urls: any = { last: await start([Last]) };
      urls.middle = await start([Middle], urls);
      url = await start([Front], urls, front);
    } else {
      url = await start([Front, Middle, Last], {}, front);
    }
    [middle, last] = apps[0].app.get('Caller');
  });
  afterAll(async () => {
    for (const app of apps) await app.close();
  });

  const enter = (headers, delay = 0) =>
    new Promise<any>((resolve, reject) => {
      const options = {
        method: 'POST',
        agent: false,
        headers: { 'content-type': 'application/json', ...headers },
      };
      httpRequest(`${url}/front`, options, async (response) =>
        resolve({
          ...JSON.parse((await response.toArray()).join('')),
          middleware: response.headers['x-seen'],
        }),
      )
        .on('error', reject)
        .end(JSON.stringify({ delay }));
    });

  it('passes the named headers and the trace context over two hops, and no others', async () => {
    const answer = await enter({
      'x-tenant': 'acme',
      traceparent: TRACE,
      cookie: 'a=1',
      'x-other': '1',
      host: 'public.example',
    });
    expect(answer.last).toMatchObject({ 'x-tenant': 'acme', traceparent: TRACE });
    expect(Object.keys(answer.last).filter((name) => /cookie|x-other|content-/.test(name))).toEqual(
      [],
    );
    expect(answer.last.host).not.toBe('public.example');
  });

  it('gives a credential only to the service configured for it', async () => {
    const answer = await enter({ authorization: 'Bearer a' });
    expect([answer.authorization, answer.last.authorization]).toEqual(['Bearer a', undefined]);
  });

  it('keeps a header that "connection" names to its hop', async () => {
    const answer = await enter({
      'x-tenant': 'acme',
      traceparent: TRACE,
      connection: 'close, X-Tenant',
    });
    expect([answer.last['x-tenant'], answer.last.traceparent]).toEqual([undefined, TRACE]);
  });

  it('keeps 200 concurrent requests apart, in middleware, after a body and from a timer', async () => {
    const tenants = Array.from({ length: 200 }, (_, index) => `t${index}`);
    const answers = await Promise.all(
      tenants.map((tenant, index) => enter({ 'x-tenant': tenant }, index % 7)),
    );
    expect(answers.map((answer) => answer.last['x-tenant'])).toEqual(tenants);
    expect(answers.map((answer) => answer.middleware)).toEqual(tenants);
  }, 120_000);

  it('takes headers from runWithHeaders, which nests', async () => {
    const answer = await runWithHeaders(
      { 'X-Tenant': 'job', authorization: 'Bearer a', traceparent: TRACE },
      () =>
        runWithHeaders({ authorization: 'Bearer b', traceparent: null }, () => middle.relay({})),
    );
    expect([answer.authorization, answer.last['x-tenant'], answer.last.traceparent]).toEqual([
      'Bearer b',
      'job',
      undefined,
    ]);
    expect(await last.headers()).not.toHaveProperty('x-tenant');
  });

  it('ranks a propagated header below options, and those below arguments', async () => {
    const tenant = (options, argument?) =>
      runWithHeaders(
        { 'x-tenant': 'inbound' },
        async () => (await withOptions<any>(last, options).headers(argument))['x-tenant'],
      );
    for (const given of [(headers) => headers, (headers) => () => headers]) {
      expect(await tenant({ headers: given({}) })).toBe('inbound');
      expect(await tenant({ headers: given({ 'x-tenant': null }) })).toBeUndefined();
      expect(await tenant({ headers: given({ 'x-tenant': 'option' }) })).toBe('option');
      expect(
        await tenant({ headers: given({ 'x-tenant': 'option' }) }, { 'x-tenant': 'argument' }),
      ).toBe('argument');
    }
    expect(await tenant({ propagate: false })).toBeUndefined();
  });

  it("hides the caller's AsyncLocalStorage from the callee", async () => {
    expect(await storage.run('caller', () => last.headers())).not.toHaveProperty('stored');
  });

  it('hints once at a credential that a 401 did not get', async () => {
    const hints = () =>
      logger.lines.filter((line) => line.includes("propagate: ['authorization']"));
    await failureOf(last.locked());
    expect(hints()).toEqual([]);
    for (let round = 0; round < 2; round++)
      await failureOf(runWithHeaders({ authorization: 'Bearer hunter2' }, () => last.locked()));
    expect(hints()).toEqual([expect.stringContaining('warn Last.locked got a 401')]);
    expect(logger.lines.join()).not.toContain('hunter2');
  });
});

it.each(['host', 'Connection', 'content-length'])(
  'refuses at boot to propagate %s',
  async (name) => {
    const error = await failureOf(
      startApp({
        platform: 'none',
        imports: [RestProxyModule.forRoot({ contracts: [], propagate: [name] })],
      }),
    );
    expect(error).toBeInstanceOf(RestProxyConfigError);
    expect(error.message).toContain('cannot be passed on');
  },
);

it('refuses a line break in runWithHeaders', () => {
  expect(() => runWithHeaders({ 'x-tenant': 'a\r\nx-admin: 1' }, () => {})).toThrow(
    InvalidArgumentError,
  );
});
