import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { Logger } from '@nestjs/common';
import {
  callInfo,
  RestProxyConfigError,
  RestProxyEvents,
  RestProxyModule,
  runWithHeaders,
  ServiceUnreachableException,
  withOptions,
} from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { installed, startDnsmasq } from '../chaos/system-servers.js';
import { callerOf, failureOf, startApp } from '../support/apps.js';
import { clientOf, ItemApi, refusingUrl, scripted, skippableClock, times, until } from './items.js';

beforeEach(() => Logger.overrideLogger(false));

/** Who answers, of 12 calls made at once. */
async function answerers(client) {
  const answers = await Promise.all(Array.from({ length: 12 }, () => client.find(1)));
  return [...new Set(answers.map(({ from }) => from))].sort();
}

const follows = (client, expected) =>
  until(async () => expect(await answerers(client)).toEqual(expected.toSorted()));

describe('a list of URLs', () => {
  it('gives each replica its own path and credentials', async () => {
    const [a, b] = [await scripted(200), await scripted(200)];
    await answerers(clientOf([`${a.url.replace('//', '//ann:100%@')}/x/`, b.url]).client);
    const seen = ({ requests: [{ url, headers }] }) => [url, headers.authorization];
    expect(seen(a)).toEqual(['/x/items/1', `Basic ${btoa('ann:100%')}`]);
    expect(seen(b)).toEqual(['/items/1', undefined]);
  });

  it.each([1, 2])(
    'of %i leaves a request alone that an interceptor points elsewhere',
    async (count) => {
      const { url, requests } = await scripted(200);
      const elsewhere = (request, next) => next({ ...request, url: `${url}/api2/items` });
      const urls = ['api', 'other'].map((path) => `${url.replace('//', '//ann:pw@')}/${path}`);
      const { client } = clientOf(urls.slice(0, count), { interceptors: [elsewhere] });
      await times(2, () => client.find(1));
      expect(requests.map((each) => [each.url, each.headers.authorization])).toEqual(
        Array(2).fill(['/api2/items', undefined]),
      );
    },
  );

  it('leaves a request alone that an interceptor points at another origin', async () => {
    const [own, other] = [await scripted(200), await scripted(200)];
    const elsewhere = (request, next) => next({ ...request, url: other.url });
    const { client } = clientOf(own.url.replace('//', '//ann:pw@'), { interceptors: [elsewhere] });
    await client.find(1);
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  it('is forgotten, with its ejections, once a hundred other lists have been used', async () => {
    const send = async () => ({ status: 503, headers: {}, body: undefined });
    const options = {
      transport: { send },
      retry: false,
      ejection: { failures: 1, duration: '1h' },
    };
    const { client, events } = clientOf('http://a.test', options);
    const call = (id, timeout = 9000) =>
      times(2, () =>
        withOptions(client, { url: [`http://${id}.test`, `http://${id}.test/b`], timeout }).find(1),
      );
    const ejections = () => events.filter(({ url }) => url === 'http://first.test').length;
    await call('first');
    await call('first', 9001);
    expect(ejections()).toBe(1);
    await times(100, (index) => call(`n${index}`));
    await call('first', 9002);
    expect(ejections()).toBe(2);
  });

  it('retries on replicas that the call has not tried', async () => {
    const servers = await Promise.all([503, 'reset', 200].map((step) => scripted(step)));
    const { client } = clientOf(
      servers.map(({ url }) => url),
      { ejection: false },
    );
    expect(await times(30, () => client.find(1))).toEqual(Array(30).fill({ from: servers[2].url }));
  });

  it('prefers the less busy replica', async () => {
    const [stuck, free] = [await scripted('hold'), await scripted(200)];
    const { client } = clientOf([stuck.url, free.url], { retry: false });
    await Promise.race([1, 2].map((id) => client.find(id).catch(() => {})));
    await until(() => expect(stuck.held).toHaveLength(1));
    await times(3, () => withOptions(client, { timeout: '9s' }).find(1));
    expect([stuck.requests.length, free.requests.length]).toEqual([1, 4]);
  });

  it('sends few calls to a slow replica, and its share again once it is fast', async () => {
    const skip = skippableClock();
    const taking = (time) => (_request, response) => (skip(time), response.end());
    const servers = await Promise.all([5000, 500, 500].map((time) => scripted(taking(time))));
    const { client } = clientOf(servers.map(({ url }) => url));
    await times(200, () => client.find(1));
    expect(servers[0].requests.splice(0).length).toBeLessThan(30);
    servers[0].play(taking(500));
    await times(200, () => client.find(1));
    expect(servers[0].requests.length).toBeGreaterThan(45);
  });

  it('ejects a failing replica, and probes it back with calls that can be retried', async () => {
    const skip = skippableClock();
    const [bad, good] = [await scripted(503), await scripted(200)];
    const { client, events } = clientOf([bad.url, good.url], { ejection: { duration: '1h' } });
    const probes = async (call = () => client.find(1)) => {
      bad.requests.length = 0;
      expect(await times(10, call)).toEqual(Array(10).fill({ from: expect.any(String) }));
      return bad.requests.length;
    };
    await until(async () => {
      await probes();
      expect(events.map(({ type }) => type)).toContain('replica-ejected');
    });
    expect(await probes()).toBe(0);
    skip(3_600_000);
    expect(await probes(() => client.create({}))).toBe(0);
    expect(await probes()).toBe(1);
    skip(3_600_000);
    expect(await probes()).toBe(0);
    skip(3_600_000);
    bad.play(200);
    await follows(client, [bad.url, good.url]);
    expect(events.filter(({ url }) => url)).toEqual([
      { type: 'replica-ejected', service: 'item-service', url: bad.url },
      { type: 'replica-restored', service: 'item-service', url: bad.url },
    ]);
  });

  it('goes on calling when all are ejected, and takes all back when the outage ends', async () => {
    const servers = [await scripted(503), await scripted(503)];
    const urls = servers.map(({ url }) => url);
    const { client, types } = clientOf(urls, { retry: false, ejection: { duration: '1h' } });
    await times(10, () => client.find(1));
    expect(types()).toEqual(['replica-ejected', 'replica-ejected']);
    for (const server of servers) server.play(200);
    await times(2, () => client.find(1));
    expect(types().slice(2)).toEqual(['replica-restored', 'replica-restored']);
  });

  it('names the replica of the last attempt', async () => {
    const urls = [await refusingUrl(), await refusingUrl()];
    const { url } = callInfo(await failureOf(clientOf(urls).client.find(1)))!;
    expect(urls.map((each) => `${each}/items/1`)).toContain(url);
  });
});

describe('resolveUrl', () => {
  async function boot(resolveUrl, options = {}) {
    const imports = [RestProxyModule.forRoot({ resolveUrl, refreshInterval: 10, ...options })];
    const app = await startApp({ platform: 'none', imports, providers: [callerOf(ItemApi)] });
    onTestFinished(app.close);
    const events: any[] = [];
    app.app.get(RestProxyEvents).subscribe((event) => events.push(event));
    return { ...app, events, client: app.app.get(ItemApi) };
  }

  it('is followed, and its last good list outlives errors and empty answers', async () => {
    const [a, b, c] = (await Promise.all([1, 2, 3].map(() => scripted(200)))).map(({ url }) => url);
    let answer: any = () => [a, b];
    const { client, events, logs } = await boot(async () => answer());
    await follows(client, [a, b]);
    answer = () => [b, c];
    await follows(client, [b, c]);
    expect(events).toEqual([{ type: 'replicas-changed', service: 'item-service', urls: [b, c] }]);
    const down = new Error('GET http://ann:SECRET@registry.test/v1?token=SECRET failed');
    for (answer of [() => Promise.reject(down), () => [], () => undefined, () => 'nonsense']) {
      events.length = 0;
      await until(async () => {
        await client.find(1);
        expect(events[1].type).toBe('lookup-failed');
      });
      await follows(client, [b, c]);
    }
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      'warn item-service cannot be looked up (GET http://registry.test/v1 failed); 2 known replicas are kept',
    ]);
  });

  it('that hangs holds up no call for long', async () => {
    const { url } = await scripted(200);
    const resolveUrl = vi.fn(() => new Promise(() => {})).mockResolvedValueOnce(url);
    const { client } = await boot(resolveUrl);
    expect(await times(3, () => client.find(1))).toEqual(Array(3).fill({ from: url }));
  });

  it('that has never answered makes the service unreachable, until it does', async () => {
    const { url } = await scripted(200);
    const resolveUrl = vi.fn().mockRejectedValue(new Error('no leader'));
    const { client } = await boot(resolveUrl, { refreshInterval: '1h' });
    const error = await failureOf(client.create({}));
    expect(error).toBeInstanceOf(ServiceUnreachableException);
    expect(error.message).toBe('ItemApi.create: cannot look up item-service (no leader)');
    resolveUrl.mockResolvedValue(url);
    expect(await client.create({})).toEqual({ from: url });
  });

  it('that first answers after the boot, and with no URL, is a configuration error', async () => {
    const resolveUrl = vi.fn().mockRejectedValue(new Error('no leader'));
    const { client } = await boot(resolveUrl);
    resolveUrl.mockResolvedValue('nonsense');
    const error = await failureOf(client.find(1));
    expect(error).toBeInstanceOf(RestProxyConfigError);
    expect(error.message).toContain("the result of resolveUrl('item-service') must be a URL");
  });

  it('is given up after ten seconds, and its late answer is ignored', async () => {
    const transport = {
      send: async ({ url }) => ({ status: 200, headers: {}, body: new URL(url).host }),
    };
    let answer;
    const resolveUrl = vi.fn<any>(() => 'http://a.test');
    const { client, events } = await boot(resolveUrl, { transport, refreshInterval: '1h' });
    resolveUrl.mockReturnValue(new Promise((resolve) => (answer = resolve)));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const first = client.find(1);
    await vi.advanceTimersByTimeAsync(10_000);
    answer('http://late.test');
    await vi.advanceTimersByTimeAsync(0);
    expect([await first, await client.find(1)]).toEqual(['a.test', 'a.test']);
    expect(events.map(({ type, error }) => [type, error.message])).toEqual([
      ['lookup-failed', 'no answer within 10000 ms'],
    ]);
  });

  it('holds up no call once the app has closed', async () => {
    const resolveUrl = vi.fn().mockRejectedValue(new Error('no leader'));
    const { client, close } = await boot(resolveUrl, { timeout: false, shutdownTimeout: 1 });
    resolveUrl.mockClear().mockReturnValue(new Promise(() => {}));
    const call = failureOf(client.find(1));
    await until(() => expect(resolveUrl).toHaveBeenCalled());
    await close();
    expect(await call).toBeInstanceOf(ServiceUnreachableException);
  });

  it('announces no ejection of a replica that it has dropped', async () => {
    const [old, fresh] = [await scripted('hold', 200), await scripted(200)];
    let url = old.url;
    const { client, events } = await boot(() => url, { retry: false, ejection: { failures: 1 } });
    const call = failureOf(client.find(1));
    await until(() => expect(old.held).toHaveLength(1));
    url = fresh.url;
    await follows(client, [fresh.url]);
    old.held[0].writeHead(503).end();
    await call;
    expect(events.map(({ type }) => type)).toEqual(['replicas-changed']);
  });

  it('is asked once for many calls, and outside their context', async () => {
    const [registry, items] = [await scripted(200), await scripted(200)];
    const asking = clientOf(registry.url, { propagate: ['x-tenant'] }).client;
    const { client } = await boot(() => asking.find(1).then(() => items.url), {
      refreshInterval: '1h',
    });
    await runWithHeaders({ 'x-tenant': 'a' }, () =>
      Promise.all([1, 2, 3].map((id) => withOptions(client, { timeout: 9000 + id }).find(id))),
    );
    expect(registry.requests.map(({ headers }) => headers['x-tenant'])).toEqual([
      undefined,
      undefined,
    ]);
  });

  it('rests while no calls are made, is fresh for the next, and ends with the app', async () => {
    const answered = (url) => ({ status: 200, headers: {}, body: new URL(url).host });
    const transport = { send: async ({ url }) => answered(url) };
    const resolveUrl = vi.fn(() => 'http://a.test');
    const { client, close } = await boot(resolveUrl, { transport });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    await client.find(1);
    expect(vi.getTimerCount()).toBe(1);
    await vi.advanceTimersByTimeAsync(1000);
    expect(vi.getTimerCount()).toBe(0);
    resolveUrl.mockReturnValue('http://b.test');
    expect(await client.find(1)).toBe('b.test');
    await close();
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe.skipIf(!installed('dnsmasq'))('DNS (needs dnsmasq)', () => {
  /** Servers on one port of several loopback addresses. */
  async function replicas(addresses, create: any = http.createServer) {
    let port = 0;
    for (const from of addresses) {
      const server = create(({ headers, socket, url }, response) =>
        response.end(JSON.stringify({ from, host: headers.host, name: socket.servername, url })),
      );
      await once(server.listen(port, from), 'listening');
      onTestFinished(() => server.close().closeAllConnections());
      port = server.address().port;
    }
    return port;
  }

  async function nameServer(hosts, services?) {
    const dns = await startDnsmasq(hosts, services);
    onTestFinished(dns.stop);
    return { ...dns, options: { dnsServers: [dns.address], refreshInterval: 20 } };
  }

  const [A, B, C] = ['127.0.0.2', '127.0.0.3', '127.0.0.4'];

  it('follows records, keeps the host, and goes on without the name server', async () => {
    const port = await replicas([A, B, C]);
    const dns = await nameServer({ 'items.test': [A, B] });
    const { client, types } = clientOf(`dns+http://items.test:${port}/api`, dns.options);
    expect(await client.find(1)).toMatchObject({ host: `items.test:${port}`, url: '/api/items/1' });
    await follows(client, [A, B]);
    await dns.setHosts({ 'items.test': [B, C] });
    await follows(client, [B, C]);
    await dns.stop();
    await until(async () => {
      await client.find(1);
      expect(types()).toContain('lookup-failed');
    });
    await follows(client, [B, C]);
  });

  it('says which name has no record', async () => {
    const { options } = await nameServer({});
    const error = await failureOf(clientOf('dns+http://items.test', options).client.find(1));
    expect(error).toBeInstanceOf(ServiceUnreachableException);
    expect(error.message).toMatch(
      /^ItemApi.find: cannot look up item-service .*ENOTFOUND items.test/,
    );
  });

  it('takes ports from SRV records, and a higher priority number only as a reserve', async () => {
    const servers = await Promise.all([1, 2, 3].map(() => scripted(200)));
    const [a, b, reserve] = servers.map(({ url }) => url);
    const records = servers.map(
      ({ url }) => `_items._tcp.test,node.test,${new URL(url).port},${url === reserve ? 20 : 10}`,
    );
    const { options } = await nameServer({ 'node.test': ['127.0.0.1'] }, records);
    const { client } = clientOf('srv+http://_items._tcp.test', options);
    await follows(client, [a, b]);
    expect(servers[2].requests).toEqual([]);
    expect(servers[0].requests[0].headers.host).toBe(`node.test:${new URL(a).port}`);
    servers[0].play(503);
    servers[1].play('reset');
    expect(await answerers(client)).toEqual([reserve]);
  });

  it.skipIf(!installed('openssl')).each([
    ['axios', () => undefined],
    ['undici', () => undiciTransport()],
  ])(
    'checks the certificate against the name over %s (needs openssl)',
    async (_name, transport) => {
      const command =
        'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=items.test ' +
        '-addext subjectAltName=DNS:items.test';
      const pem = String(execFileSync('openssl', command.split(' '), { stdio: 'pipe' }));
      const port = await replicas([A], (handle) =>
        https.createServer({ key: pem, cert: pem }, handle),
      );
      const dns = await nameServer({ 'items.test': [A], 'other.test': [A] });
      const options = { ...dns.options, transport: transport(), tls: { ca: pem } };
      const { client } = clientOf(`dns+https://items.test:${port}`, options);
      expect(await client.find(1)).toMatchObject({ from: A, name: 'items.test' });
      const other = withOptions(client, { url: `dns+https://other.test:${port}` });
      expect((await failureOf(other.find(1))).cause.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
    },
  );
});

it('uses the system’s lookup, and so its hosts file, when no name server is given', async () => {
  const { url, requests } = await scripted(200);
  const { port } = new URL(url);
  expect(await clientOf(`dns+http://localhost:${port}`).client.create({})).toEqual({ from: url });
  expect(requests[0].headers.host).toBe(`localhost:${port}`);
});

it('takes an address in a dns+ URL as it is', async () => {
  const { url } = await scripted(200);
  expect(await clientOf(`dns+${url}`).client.find(1)).toEqual({ from: url });
});
