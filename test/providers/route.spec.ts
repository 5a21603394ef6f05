import { createHash, createHmac } from 'node:crypto';
import { request } from 'node:http';
import { Controller, Injectable, Module, NotFoundException, Post } from '@nestjs/common';
import {
  InvalidArgumentError,
  InvalidResponseException,
  Proxyable,
  RestProxyModule,
  ServiceUnreachableException,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { callerOf, failureOf, moduleOf, PLATFORMS, rawServer, startApp } from '../support/apps.js';
import { SECRET } from './system.js';

const OLD_SECRET = 'an older secret that is still accepted here';
const LIMIT = 32 * 1024 * 1024;
let ran: string[] = [];
beforeEach(() => void (ran = []));

@Injectable()
class Invoices {
  async echo(value) {
    ran.push('echo');
    return value;
  }
  async money() {
    return new Money();
  }
  sync() {
    ran.push('sync');
  }
  async onModuleDestroy() {
    ran.push('hook');
  }
}

@Injectable()
class Hidden {
  async echo() {
    ran.push('hidden');
  }
}

class Money {
  format() {}
}

@Controller()
class CatchAll {
  @Post('other')
  other() {
    return 'other';
  }
}

@Proxyable({ service: 'billing', classes: [Money] })
@Module({ providers: [Invoices, Hidden], exports: [Invoices] })
class BillingModule {}

/** The format on the wire, which later releases must keep. */
function signature(target, body, { secret = SECRET, age = 0 } = {}) {
  const time = Math.floor(Date.now() / 1000) - age;
  const digest = createHash('sha256').update(body).digest('base64url');
  const message = `rest-proxy-call-1\n${time}\n${digest}\n${target}`;
  return `${time}.${digest}.${createHmac('sha256', secret).update(message).digest('base64url')}`;
}

const ECHO = 'billing/Invoices/echo';

describe.each(PLATFORMS)('the route for provider calls on %s', (platform) => {
  let server;
  beforeAll(async () => {
    const proxy = RestProxyModule.forRoot({ secret: [SECRET, OLD_SECRET] });
    server = await startApp({ platform, imports: [BillingModule, proxy], controllers: [CatchAll] });
  });
  afterAll(() => server.close());

  async function post(target, body, header = signature(target, body), base = server.url) {
    const headers = header ? { 'x-rest-proxy-call': header } : undefined;
    const response = await fetch(`${base}/_rest-proxy/${target}`, {
      method: 'POST',
      headers,
      body,
    });
    return [response.status, await response.text()];
  }

  /** Sends the head and the first bytes, and waits for an answer without ending the request. */
  const unfinished = (headers, start: string | Buffer = '[') =>
    new Promise((resolve, reject) => {
      const sent = request(`${server.url}/_rest-proxy/${ECHO}`, {
        method: 'POST',
        headers,
        agent: false,
      });
      sent.on('response', ({ statusCode }) => (resolve(statusCode), sent.destroy()));
      sent.on('error', reject).write(start);
    });

  it('serves a call that any of the secrets has signed, also under a path', async () => {
    expect(await post(ECHO, '[1]')).toEqual([200, '1']);
    expect(await post(ECHO, '[2]', signature(ECHO, '[2]', { secret: OLD_SECRET }))).toEqual([
      200,
      '2',
    ]);
    expect(await post(ECHO, '[3]', undefined, `${server.url}/api`)).toEqual([200, '3']);
    const own = await fetch(`${server.url}/other?next=/_rest-proxy/${ECHO}`, { method: 'POST' });
    expect(await own.text()).toBe('other');
  });

  it('is an unknown route to a signature for another body, method or secret, or none', async () => {
    const headers = [
      signature(ECHO, '[2]'),
      signature('billing/Invoices/money', '[1]'),
      signature(ECHO, '[1]', { secret: 'x'.repeat(40) }),
      'nonsense',
      '',
    ];
    for (const header of headers) expect((await post(ECHO, '[1]', header))[0]).toBe(404);
    expect(await post(ECHO, '[1]', signature(ECHO, '[1]', { age: 600 }))).toEqual([
      403,
      expect.stringMatching(/clocks/),
    ]);
    expect(ran).toEqual([]);
    expect(server.logs.filter((line) => line.includes('wrong signature'))).toHaveLength(1);
    expect(server.logs.join()).not.toContain(SECRET);
  });

  it('runs only the methods that cross', async () => {
    const names = [
      'sync',
      'onModuleDestroy',
      'constructor',
      'toString',
      '__proto__',
      '%65cho',
      'echo/x',
      '%',
    ];
    for (const target of [
      ...names.map((name) => `billing/Invoices/${name}`),
      'billing/Hidden/echo',
      'other/Invoices/echo',
    ])
      expect([target, (await post(target, '[]'))[0]]).toEqual([target, 400]);
    expect(ran).toEqual([]);
  });

  it('answers before the body has arrived if its header or its size is wrong', async () => {
    const signed = { 'x-rest-proxy-call': signature(ECHO, '') };
    expect(await unfinished({ 'x-rest-proxy-call': 'wrong', 'content-length': 100 })).toBe(404);
    expect(await unfinished({ ...signed, 'content-length': LIMIT + 1 })).toBe(413);
    expect(await unfinished(signed, Buffer.alloc(LIMIT + 1))).toBe(413);
    for (const body of ['['.repeat(1e5) + ']'.repeat(1e5), '{', '"text"', ''])
      expect((await post(ECHO, body))[0]).toBe(400);
    expect(ran).toEqual([]);
  });

  it('does not exist without a secret', async () => {
    const open = await startApp({ platform, imports: [BillingModule, RestProxyModule.forRoot()] });
    expect((await post(ECHO, '[1]', undefined, open.url))[0]).toBe(404);
    await open.close();
    expect(ran).toEqual(['hook']);
  });

  async function withNewerCaller(url, use, options = {}) {
    class Coupon {
      apply() {}
    }
    const Newer = {
      Invoices: class {
        async echo(_value) {}
        async money() {}
        async refund() {}
      },
    }.Invoices;
    const module = moduleOf({ providers: [Newer], exports: [Newer] });
    Proxyable({ service: 'billing', classes: [Coupon], url, placement: 'remote' })(module);
    const proxy = RestProxyModule.forRoot({ secret: SECRET, retry: false, ...options });
    const caller = await startApp({
      platform: 'none',
      imports: [module, proxy],
      providers: [callerOf(Newer)],
    });
    await use(caller.app.get('Caller')[0], new Coupon()).finally(caller.close);
  }

  it('says what the other end lacks in a rolling deploy', () =>
    withNewerCaller(server.url, async (client, coupon) => {
      const errors = await Promise.all(
        [client.refund(), client.echo(coupon), client.money()].map(failureOf),
      );
      for (const error of errors) expect(error).toBeInstanceOf(InvalidResponseException);
      expect(errors[0].message).toMatch(
        /^Invoices.refund: .*no such async method; deploy the service/,
      );
      expect(errors[1].message).toMatch(/^Invoices.echo: .*did not run it.*class Coupon/);
      expect(errors[2].message).toMatch(/^Invoices.money: .*class Money is not in "classes"/);
      const large = await failureOf(client.echo('é'.repeat(LIMIT / 2)));
      expect(large).toBeInstanceOf(InvalidArgumentError);
      expect(large.message).toMatch(/^Invoices.echo: its arguments are larger than 32 MiB/);
      expect(ran).toEqual([]);
    }));

  it("never takes a wrong secret or a gateway's answer for the method's own error", async () => {
    const check = (type, message) => async (client) => {
      const error = await failureOf(client.echo(1));
      expect(error).toBeInstanceOf(type);
      expect(error).not.toBeInstanceOf(NotFoundException);
      expect(error.message).toMatch(message);
    };
    await withNewerCaller(server.url, check(InvalidResponseException, /same secret/), {
      secret: 'y'.repeat(40),
    });
    const gateway = await rawServer((_request, response) => response.writeHead(502).end('<h1>'));
    await withNewerCaller(gateway.url, check(ServiceUnreachableException, /cannot reach billing/));
    await gateway.close();
  });
});
