import { get, request as httpRequest } from 'node:http';
import { Controller, Get, Inject, Injectable, Logger, Post } from '@nestjs/common';
import {
  callInfo,
  Implements,
  Proxyable,
  remote,
  RestProxyModule,
  runWithHeaders,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withOptions,
} from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { callerOf, EVERYWHERE, failureOf, PLATFORMS, startApp } from '../support/apps.js';
import { clientOf, ItemApi, scripted, times, until } from './items.js';

const HEADER = 'x-rest-proxy-deadline';
const leftOf = ({ headers }) => Number(headers[HEADER]);

beforeEach(() => Logger.overrideLogger(false));

@Proxyable('shop')
@Controller('shop')
abstract class ShopApi {
  @Get()
  read(): Promise<any> {
    return remote();
  }

  @Post()
  write(): Promise<any> {
    return remote();
  }
}

@Injectable()
class Work {
  run: (items: ItemApi) => unknown = () => {};
}

@Implements(ShopApi)
class ShopController {
  constructor(
    @Inject(ItemApi) private readonly items: ItemApi,
    @Inject(Work) private readonly work: Work,
  ) {}

  async read() {
    return this.work.run(this.items);
  }

  async write() {
    return this.work.run(this.items);
  }
}

/** A client of the shop, which does `run` with a client of the item service at `url`. */
async function shopOf({ placement, platform }, url, run) {
  const shop = await startApp({
    platform,
    imports: [
      RestProxyModule.forRoot({
        services: { 'item-service': url },
        local: placement === 'remote' ? undefined : placement,
      }),
    ],
    controllers: [ShopController],
    providers: [{ provide: Work, useValue: { run } }, callerOf(ShopApi)],
  });
  onTestFinished(shop.close);
  const local = shop.app.get('Caller')[0];
  const client = placement === 'remote' ? withOptions(local, { url: shop.url }) : local;
  return { ...shop, client };
}

describe.each(EVERYWHERE)('across a hop: $placement on $platform', (where) => {
  it('passes the time left on, and nothing if there is no deadline', async () => {
    const { url, requests } = await scripted(200);
    const { client } = await shopOf(where, url, (items) => items.find(1));
    await client.read();
    await withOptions(client, { deadline: '60s' }).read();
    expect(requests[0].headers[HEADER]).toBeUndefined();
    expect(leftOf(requests[1])).toBeGreaterThan(30_000);
    expect(leftOf(requests[1])).toBeLessThan(60_000);
  });

  it('ends the callee’s own calls at the deadline, writes too', async () => {
    const { url } = await scripted(200, 'hold');
    let inner;
    const { client } = await shopOf(where, url, (items) => (inner = items.create({})));
    await client.write();
    const error = await failureOf(withOptions(client, { deadline: '1s' }).write());
    expect(error.getStatus()).toBe(504);
    expect((await failureOf(inner)).message).toBe(
      'ItemApi.create: the deadline of the inbound request has passed',
    );
  });

  it('cancels reads when the caller leaves, and lets writes and detached reads finish', async () => {
    const { url, held } = await scripted('hold');
    let outcomes;
    const { client, logs } = await shopOf(where, url, (items) => {
      const calls = [
        items.find(1),
        items.replace({}),
        withOptions(items, { detached: true }).find(2),
      ];
      outcomes = Promise.allSettled(calls);
      return Promise.all(calls);
    });
    const controller = new AbortController();
    const call = failureOf(withOptions(client, { signal: controller.signal }).read());
    await until(() => expect(held).toHaveLength(3));
    controller.abort();
    await call;
    await until(() => expect(held.find(({ req }) => req.url === '/items/1').destroyed).toBe(true));
    for (const response of held) response.end('"done"');
    expect(await outcomes).toMatchObject([
      { reason: { name: 'AbortError', status: 499 } },
      { status: 'fulfilled' },
      { status: 'fulfilled' },
    ]);
    expect(logs.filter((line) => line.startsWith('error'))).toEqual([]);
  });

  it('frees work that goes on after the answer', async () => {
    const { url, requests, held } = await scripted('hold', 200);
    let background;
    const { client } = await shopOf(where, url, (items) => {
      background = items.find(1).then(() => items.find(2));
    });
    await withOptions(client, { deadline: '60s' }).read();
    await until(() => held[0].end());
    expect(await background).toEqual({ from: url });
    expect(requests[1].headers[HEADER]).toBeUndefined();
  });
});

describe.each(PLATFORMS)('an outside client on %s', (platform) => {
  const where = { placement: 'remote', platform };

  it('has one listener however many calls its request makes', async () => {
    const { url } = await scripted(200);
    let response, counts;
    const shop = await shopOf(where, url, async (items) => {
      const before = response.listenerCount('close');
      const calls = Array.from({ length: 30 }, () => items.find(1));
      counts = response.listenerCount('close') - before;
      await Promise.all(calls);
    });
    shop.app.getHttpServer().prependListener('request', (_request, each) => (response = each));
    await new Promise((resolve) => get(`${shop.url}/shop`, { agent: false }, resolve));
    expect(counts).toBe(1);
  });

  it('that has already left starts no read', async () => {
    const { url, requests } = await scripted(200);
    let response, outcome;
    const shop = await shopOf(where, url, async (items) => {
      outgoing.destroy();
      await until(() => expect(response.destroyed).toBe(true));
      outcome = await Promise.allSettled([items.find(1), items.create({})]);
    });
    shop.app.getHttpServer().prependListener('request', (_request, each) => (response = each));
    const outgoing = httpRequest(`${shop.url}/shop`).on('error', () => {});
    outgoing.end();
    await until(() => expect(outcome[0].reason.name).toBe('AbortError'));
    expect(requests.map(({ method }) => method)).toEqual(['POST']);
  });
});

describe('deadline', () => {
  const given = (value, call) => runWithHeaders({ [HEADER]: value }, call);

  it('covers all attempts, and each says what is left', async () => {
    const { url, requests } = await scripted([503, { 'retry-after': 1 }], 'hold');
    const { client } = clientOf(url, { deadline: '3s' });
    const error = await failureOf(client.find(1));
    expect(error).toBeInstanceOf(ServiceTimeoutException);
    expect(error.message).toContain('raise "deadline"');
    expect(callInfo(error)?.attempts).toBe(2);
    expect(leftOf(requests[0]) - leftOf(requests[1])).toBeGreaterThan(990);
  });

  it('covers an interceptor that hangs', async () => {
    const interceptors = [() => new Promise(() => {})];
    const { client } = clientOf('http://items.test', { deadline: 10, interceptors });
    expect(await failureOf(client.find(1))).toBeInstanceOf(ServiceTimeoutException);
  });

  it('from outside only shortens ours', async () => {
    const { url, requests } = await scripted(200, 200, 'hold');
    const { client } = clientOf(url, { deadline: '40s', retry: false });
    await given('999999999', () => client.find(1));
    await given('20000', () => client.find(1));
    expect(leftOf(requests[0])).toBeLessThanOrEqual(40_000);
    expect(leftOf(requests[1])).toBeLessThanOrEqual(20_000);
    const error = await failureOf(
      given('999999', () => withOptions(client, { timeout: 20 }).find(1)),
    );
    expect(error.message).toContain('no answer within 20 ms');
  });

  it.each(['', 'soon', '-5', '1e1', '0x1', '1.5', '1, 1', '99999999999999999999'])(
    'ignores the header "%s"',
    async (value) => {
      const { url, requests } = await scripted(200);
      await given(value, () => clientOf(url).client.find(1));
      expect(requests[0].headers[HEADER]).toBeUndefined();
    },
  );

  it('that has passed sends nothing, unless the call is detached', async () => {
    const { url, requests } = await scripted(200);
    const { client } = clientOf(url);
    expect(await failureOf(given('0', () => client.create({})))).toBeInstanceOf(
      ServiceTimeoutException,
    );
    await given('0', () => withOptions(client, { detached: true }).find(1));
    expect(requests.map(({ method }) => method)).toEqual(['GET']);
  });

  it('opens no circuit and ejects no replica if it came from outside; our own does', async () => {
    const { url } = await scripted('hold');
    const options = { circuitBreaker: { failures: 1 }, ejection: { failures: 1 } };
    const { client, types } = clientOf([url, `${url}/b`], options);
    await times(4, () => given('30', () => client.find(1)));
    expect(types()).toEqual([]);
    await failureOf(withOptions(client, { deadline: 30 }).find(1));
    await until(() => expect(types()).toEqual(['replica-ejected', 'open']));
  });
});

describe.each([
  ['axios', () => undefined],
  ['undici', () => undiciTransport()],
])('shutdown over %s', (_name, transport) => {
  async function boot(server, options = {}) {
    const sockets: any[] = [];
    server.server.keepAliveTimeout = 60_000;
    server.server.on('connection', (socket) => sockets.push(socket));
    const imports = [
      RestProxyModule.forRoot({ baseUrl: server.url, transport: transport(), ...options }),
    ];
    const app = await startApp({ platform: 'none', imports, providers: [callerOf(ItemApi)] });
    const allClosed = () =>
      until(() => expect(sockets.filter((each) => !each.destroyed)).toEqual([]));
    return { ...app, client: app.app.get(ItemApi), allClosed };
  }

  it('lets a call, its retry and the call that follows it finish', async () => {
    const server = await scripted('hold', 200);
    const { client, close, allClosed } = await boot(server);
    const order: string[] = [];
    const work = client
      .find(1)
      .then(client.clear)
      .then(() => order.push('work'));
    await until(() => expect(server.held).toHaveLength(1));
    const closed = close().then(() => order.push('closed'));
    await new Promise((resolve) => setTimeout(resolve, 50));
    server.held[0].writeHead(503).end();
    await Promise.all([work, closed]);
    expect([order, server.requests.length]).toEqual([['work', 'closed'], 3]);
    await allClosed();
  });

  it('ends running, pausing and queued calls after shutdownTimeout', async () => {
    const server = await scripted([503, { 'retry-after': 600 }], 'hold');
    const { client, close, logs, allClosed } = await boot(server, {
      shutdownTimeout: 50,
      timeout: false,
      retry: { maxDelay: '1h' },
      bulkhead: { limit: 2, queue: 1 },
    });
    const calls = [1, 2, 3].map((id) => failureOf(client.find(id)));
    await until(() => expect(server.held).toHaveLength(1));
    await close();
    expect(await Promise.all(calls)).toEqual(
      Array(3).fill(expect.any(ServiceUnreachableException)),
    );
    expect(logs).toContain('warn Shutting down: 3 calls did not finish within 50 ms');
    expect(server.requests).toHaveLength(2);
    await allClosed();
  });
});
