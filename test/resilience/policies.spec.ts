import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import {
  BadGatewayException,
  ConsoleLogger,
  Controller,
  Get,
  Header,
  Injectable,
  InternalServerErrorException,
  Logger,
  NotFoundException,
  ServiceUnavailableException,
  Sse,
} from '@nestjs/common';
import {
  BulkheadFullException,
  callInfo,
  CircuitOpenException,
  createClient,
  eventsOf,
  Implements,
  InvalidResponseException,
  Proxyable,
  remote,
  RestProxyConfigError,
  RestProxyEvents,
  RestProxyModule,
  ServiceTimeoutException,
  ServiceUnreachableException,
  Throws,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { firstValueFrom, from, Observable, of, throwError, toArray } from 'rxjs';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  callerOf,
  EVERYWHERE,
  failureOf,
  place,
  recordingLogger,
  startApp,
} from '../support/apps.js';
import {
  clientOf,
  ItemApi,
  refusingUrl,
  scripted,
  skippableClock,
  SoldOutError,
  times,
  until,
} from './items.js';

beforeEach(() => Logger.overrideLogger(false));

describe.each([
  ['axios', () => undefined],
  ['undici', () => undiciTransport()],
])('failures over %s', (_name, transport) => {
  const connect = (url, options = {}) => clientOf(url, { transport: transport(), ...options });

  it.each([408, 429, 502, 503, 504, 'reset'])('retries a GET after %s', async (step) => {
    const { url, requests } = await scripted(step, step, 200);
    expect(await connect(url).client.find(1)).toEqual({ from: url });
    expect(requests).toHaveLength(3);
  });

  it.each([503, 'reset', 'hold'])('sends a POST or PATCH once after %s', async (step) => {
    const { url, requests } = await scripted(step);
    const { client } = connect(url, { timeout: step === 'hold' ? 200 : '10s' });
    expect(callInfo(await failureOf(client.create({})))?.attempts).toBe(1);
    expect(callInfo(await failureOf(client.change({})))?.attempts).toBe(1);
    expect(requests.length).toBeLessThanOrEqual(2);
  });

  it('retries a POST that never left, on another replica', async () => {
    const { url, requests } = await scripted(201);
    const { client, types } = connect([await refusingUrl(), url], { ejection: false });
    for (let id = 0; id < 6; id++) await client.create({ id });
    expect(requests.map(({ body }) => JSON.parse(body).id)).toEqual([0, 1, 2, 3, 4, 5]);
    expect(types()).toContain('retry');
  });

  it('never sends a stream twice, even if declared safe', async () => {
    const { url, requests } = await scripted(503);
    const stream = (request, next) => next({ ...request, body: Readable.from(['a', 'b']) });
    for (const target of [url, await refusingUrl()]) {
      const { client } = connect(target, { idempotent: true, interceptors: [stream] });
      expect(callInfo(await failureOf(client.replace({})))?.attempts).toBe(1);
    }
    expect(requests.map(({ body }) => String(body))).toEqual(['ab']);
  });

  it('survives a keep-alive socket that the server closes as it is reused', async () => {
    const served = new WeakSet();
    const { url } = await scripted(({ socket }, response) =>
      served.has(socket) ? socket.destroy() : served.add(socket) && response.end('{"ok":true}'),
    );
    const { client, types } = connect(url);
    expect(await times(10, () => client.find(1))).toEqual(Array(10).fill({ ok: true }));
    expect(types()).toContain('retry');
  });

  it('times out on a stalled body, frees the socket, and serves the next call', async () => {
    let stalled;
    const { url } = await scripted((request, response) => {
      stalled = request.socket;
      response.writeHead(200, { 'content-length': 100 }).write('{');
    }, 200);
    const { client } = connect(url, { retry: false });
    const started = performance.now();
    const error = await failureOf(withOptions(client, { timeout: '1s' }).find(1));
    expect(error).toBeInstanceOf(ServiceTimeoutException);
    expect(performance.now() - started).toBeGreaterThan(950);
    await until(() => expect(stalled.destroyed).toBe(true));
    expect(await client.find(1)).toEqual({ from: url });
  });

  it('times out on a connection that never opens, and frees the socket', async () => {
    const sockets: any[] = [];
    // It never answers the TLS handshake.
    const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve as any));
    onTestFinished(() => void server.close());
    const url = `https://127.0.0.1:${(server.address() as any).port}`;
    const { client } = connect(url, { retry: false, timeout: '1s' });
    expect(await failureOf(client.find(1))).toBeInstanceOf(ServiceTimeoutException);
    await vi.waitFor(() => expect(sockets.map((each) => each.destroyed)).toEqual([true]), 5000);
  });

  it('aborts the request on a signal and on unsubscribing, and does not retry', async () => {
    const { url, held } = await scripted('hold');
    const { client, events } = connect(url);
    const controller = new AbortController();
    const call = failureOf(withOptions(client, { signal: controller.signal }).find(1));
    const subscription = client.watch(1).subscribe();
    await until(() => expect(held).toHaveLength(2));
    const reason = new ServiceTimeoutException('mine');
    controller.abort(reason);
    subscription.unsubscribe();
    expect(await call).toBe(reason);
    await until(() => expect(held.map(({ destroyed }) => destroyed)).toEqual([true, true]));
    expect(events).toEqual([]);
  });

  it('shows no secret however an error or event is logged, and has the caller’s frame', async () => {
    const [failing, silent] = [await scripted(503), await scripted('hold')];
    const headers = { authorization: 'Bearer SECRET', cookie: 'id=SECRET' };
    const written: string[] = [];
    const write = (text) => Boolean(written.push(String(text)));
    async function theCaller(client) {
      return await client.find(1, 'SECRET');
    }
    for (const url of [failing.url, silent.url, await refusingUrl()]) {
      const { client, events } = connect(
        [url, `${url}/b`].map((u) => u.replace('//', '//a:SECRET@')),
        {
          headers,
          timeout: 50,
          circuitBreaker: { failures: 1 },
          bulkhead: 1,
        },
      );
      const errors = await Promise.all([1, 2].map(() => failureOf(theCaller(client))));
      errors.push(await failureOf(theCaller(client)));
      expect(errors.slice(1).map(({ name }) => name)).toEqual([
        'BulkheadFullException',
        'CircuitOpenException',
      ]);
      const spy = vi.spyOn(process.stderr, 'write').mockImplementation(write);
      for (const error of errors) new ConsoleLogger().error(error);
      spy.mockRestore();
      for (const error of errors) expect(error.stack).toContain('theCaller');
      const all = [errors, events, errors.map(callInfo)];
      written.push(inspect(all, { depth: null, showHidden: true }), JSON.stringify(all));
    }
    expect(written.join()).toContain('ItemApi.find');
    expect(written.join()).not.toContain('SECRET');
  });
});

describe('retry', () => {
  it('gives the last answer after three attempts, and tells of each retry', async () => {
    const { url } = await scripted('reset', 503, 502);
    const { client, events } = clientOf(url, { retry: undefined });
    const error = await failureOf(client.find(1));
    expect(error).toBeInstanceOf(BadGatewayException);
    expect(callInfo(error)?.attempts).toBe(3);
    const about = { type: 'retry', service: 'item-service', contract: 'ItemApi', method: 'find' };
    expect(events).toMatchObject([
      { ...about, attempt: 2, error: expect.any(ServiceUnreachableException) },
      { ...about, attempt: 3, status: 503 },
    ]);
  });

  it.each([
    [{}, 'replace', 503, 3],
    [{}, 'clear', 503, 3],
    [{}, 'find', 500, 1],
    [{}, 'find', 404, 1],
    [{ idempotent: true }, 'create', 503, 3],
    [{ idempotent: false }, 'find', 503, 1],
    [{ retry: false }, 'find', 503, 1],
    [{ retry: 1 }, 'find', 503, 1],
    [{ retry: 2 }, 'find', 503, 2],
    [{ retry: { statuses: [500], delay: 0 } }, 'find', 500, 3],
    [{ retry: { statuses: [500] } }, 'find', 503, 1],
  ])('with %o, %s after %i makes %i attempts', async (options, method, status, attempts) => {
    const { url, requests } = await scripted(status);
    const error = await failureOf(
      clientOf(url, options).client[method](method === 'find' ? 1 : {}),
    );
    expect([error.getStatus(), requests.length]).toEqual([status, attempts]);
  });

  it('retries an attempt that timed out', async () => {
    const { url } = await scripted('hold', 200);
    const { client, events } = clientOf(url, { timeout: '1s' });
    expect(await client.find(1)).toEqual({ from: url });
    expect(events[0].error).toBeInstanceOf(ServiceTimeoutException);
  });

  it('draws each pause from a range that doubles up to maxDelay', async () => {
    const pauses: number[][] = [[], [], []];
    const transport = { send: async () => ({ status: 503, headers: {} }), wait: async () => {} };
    const retry = { attempts: 4, delay: 100, maxDelay: 300, budget: false };
    const { client, events } = clientOf('http://items.test', { transport, retry });
    await times(200, () => client.find(1));
    for (const { attempt, delay } of events) pauses[attempt - 2].push(delay);
    [100, 200, 300].forEach((most, index) => {
      expect(Math.min(...pauses[index])).toBeLessThan(most * 0.2);
      expect(Math.max(...pauses[index])).toBeGreaterThan(most * 0.8);
      expect(Math.max(...pauses[index])).toBeLessThan(most);
    });
  });

  it('waits as long as Retry-After asks', async () => {
    const { url } = await scripted([429, { 'retry-after': 1 }], 200);
    const started = performance.now();
    await clientOf(url).client.find(1);
    expect(performance.now() - started).toBeGreaterThan(990);
  });

  it.each([
    ['3600', {}, 1],
    [new Date(Date.now() + 3_600_000).toUTCString(), {}, 1],
    ['4', { deadline: '4s' }, 1],
    [new Date(0).toUTCString(), {}, 3],
    ['-1', {}, 3],
    ['soon 2999', {}, 3],
  ])('with Retry-After %s and %o makes %i attempts', async (value, options, attempts) => {
    const { url, requests } = await scripted([503, { 'retry-after': value }]);
    const error = await failureOf(clientOf(url, options).client.find(1));
    expect([error.getStatus(), requests.length]).toEqual([503, attempts]);
  });

  it.each([
    ['2.0', 2000],
    ['0.25', 250],
    ['Sun, 06 Nov 2061 08:49:37 GMT', 3000],
    ['Sunday, 06-Nov-61 08:49:37 GMT', 3000],
    ['Sun Nov  6 08:49:37 2061', 3000],
    ['Sun, 06 Nov 2061 09:49:37 +0100', 3000],
    ['2061-11-06T08:49:37Z', 3000],
    ['Sunday, 06-Nov-60 08:49:37 GMT', 0],
  ])('takes Retry-After %s for %i ms, in any time zone', async (value, delay) => {
    const { url } = await scripted([503, { 'retry-after': value }]);
    vi.stubEnv('TZ', 'Asia/Tokyo').setSystemTime('2061-11-06T08:49:34Z');
    onTestFinished(() => void vi.unstubAllEnvs().useRealTimers());
    const { client, events } = clientOf(url);
    const controller = new AbortController();
    eventsOf(client).subscribe(() => controller.abort());
    await failureOf(withOptions(client, { signal: controller.signal }).find(1));
    expect(events).toMatchObject([{ type: 'retry', delay }]);
  });

  it('ends a pause at once when cancelled', async () => {
    const { url, requests } = await scripted([503, { 'retry-after': 600 }]);
    const { client, events } = clientOf(url, { retry: { maxDelay: '1h' } });
    const controller = new AbortController();
    const call = failureOf(withOptions(client, { signal: controller.signal }).find(1));
    await until(() => expect(events).toHaveLength(1));
    controller.abort();
    expect([(await call).name, requests.length]).toEqual(['AbortError', 1]);
  });

  it('shares one budget among methods and derived clients', async () => {
    const { url, requests } = await scripted(503);
    const { client, types } = clientOf(url, { retry: { delay: 0, budget: { reserve: 4 } } });
    await times(100, (id) =>
      id % 2 ? client.clear() : withOptions(client, { timeout: '9s' }).find(1),
    );
    expect(requests.length).toBeGreaterThanOrEqual(112);
    expect(requests.length).toBeLessThanOrEqual(114);
    expect(types()).toContain('retry-budget-spent');
  });

  it('leaves errors that are not the network’s alone', async () => {
    const error = new ServiceUnavailableException();
    const send = vi.fn(() => Promise.reject(error));
    const options = { transport: { send }, circuitBreaker: { failures: 1 }, fallback: () => 'no' };
    const { client, events } = clientOf('http://items.test', options);
    expect(await times(2, () => client.find(1))).toEqual([error, error]);
    expect([send.mock.calls.length, events]).toEqual([2, []]);
  });

  it('leaves no listener on a signal that 10,000 calls share', async () => {
    const { url } = await scripted(503, 'reset', 404, 200);
    const { signal } = new AbortController();
    const { client } = clientOf(url, { transport: undiciTransport(), deadline: '1m' });
    const shared = withOptions(client, { signal });
    const results = await Promise.all(Array.from({ length: 20 }, () => times(500, shared.clear)));
    expect(results.flat().filter(({ from }) => from === url)).toHaveLength(9999);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('circuitBreaker', () => {
  const breaker = async (circuitBreaker, ...script) => {
    const server = await scripted(...script);
    return { ...server, ...clientOf(server.url, { retry: false, circuitBreaker }) };
  };

  it('opens after five failures in a row, for the whole service', async () => {
    const { client, requests, types } = await breaker(true, 500, 500, 500, 500, 200, 'reset');
    await times(10, () => client.find(1));
    const error = await failureOf(withOptions(client, { timeout: '3s' }).create({}));
    expect(error).toBeInstanceOf(CircuitOpenException);
    expect([error.getStatus(), requests.length, types()]).toEqual([503, 10, ['open']]);
  });

  it('passes a 404 through as it is, and stays closed', async () => {
    const { url } = await scripted(404);
    const { client, events } = clientOf(url, { circuitBreaker: { failures: 1 } });
    expect(await times(9, () => client.find(1))).toEqual(
      Array(9).fill(expect.any(NotFoundException)),
    );
    expect(events).toEqual([]);
  });

  it('opens on a failure rate', async () => {
    const script = [500, 500, 200, 500, 200];
    const { client, requests } = await breaker({ failureRate: 0.5, window: 4 }, ...script);
    expect((await times(5, () => client.find(1))).at(-1)).toBeInstanceOf(CircuitOpenException);
    expect(requests).toHaveLength(4);
  });

  it('lets one probe through, and opens again or closes by its outcome', async () => {
    const { client, held, play, types } = await breaker({ failures: 2 }, 500);
    const skip = skippableClock();
    await times(2, () => client.find(1));
    skip(10_000);
    expect(await failureOf(client.find(1))).toBeInstanceOf(InternalServerErrorException);
    expect(await failureOf(client.find(1))).toBeInstanceOf(CircuitOpenException);
    skip(10_000);
    play('hold', 500, 200);
    const probe = client.find(1);
    await until(() => expect(held).toHaveLength(1));
    expect(await failureOf(client.find(1))).toBeInstanceOf(CircuitOpenException);
    held[0].end();
    await probe;
    await failureOf(client.find(1));
    await client.find(1);
    expect(types()).toEqual(['open', 'half-open', 'open', 'half-open', 'closed']);
  });

  it('does not count a call that began before it opened', async () => {
    const { client, held, types } = await breaker({ failures: 1 }, 'hold', 500);
    const slow = failureOf(client.find(1));
    await until(() => expect(held).toHaveLength(1));
    await failureOf(client.find(2));
    held[0].writeHead(500).end();
    await slow;
    expect(types()).toEqual(['open']);
  });

  it('learns nothing from a cancelled probe', async () => {
    const { client, held, types } = await breaker({ failures: 1 }, 500, 'hold', 500);
    const skip = skippableClock();
    await failureOf(client.find(1));
    skip(10_000);
    const subscription = client.watch(1).subscribe();
    await until(() => expect(held).toHaveLength(1));
    subscription.unsubscribe();
    await until(() => expect(held[0].destroyed).toBe(true));
    expect(await failureOf(client.find(1))).toBeInstanceOf(InternalServerErrorException);
    expect(types()).toEqual(['open', 'half-open', 'open']);
  });
});

describe('bulkhead', () => {
  it('runs up to its limit, queues in order with each call’s context, and refuses the rest', async () => {
    const { url, held, requests, play } = await scripted('hold');
    const storage = new AsyncLocalStorage();
    const seen: unknown[] = [];
    const real = undiciTransport();
    const send = (request) => (seen.push(storage.getStore()), real.send(request));
    const { client } = clientOf(url, { bulkhead: { limit: 1, queue: 2 }, transport: { send } });
    const calls = [1, 2, 3].map((id) => storage.run(id, () => client.find(id)));
    expect(await failureOf(client.create({}))).toBeInstanceOf(BulkheadFullException);
    await until(() => expect(held).toHaveLength(1));
    expect(seen).toEqual([1]);
    play(200);
    held[0].end();
    await Promise.all(calls);
    expect(requests.map((each) => each.url)).toEqual(['/items/1', '/items/2', '/items/3']);
    expect(seen).toEqual([1, 2, 3]);
  });

  it('frees the place of a call that stops waiting', async () => {
    const { url, held, requests } = await scripted('hold', 200);
    const { client } = clientOf(url, { bulkhead: { limit: 1, queue: 1 } });
    const first = client.find(1);
    const late = await failureOf(withOptions(client, { deadline: 20 }).find(2));
    const tired = await failureOf(withOptions(client, { timeout: 20 }).find(3));
    expect(late).toBeInstanceOf(ServiceTimeoutException);
    expect(tired.message).toContain('no turn came within 20 ms');
    const last = client.find(4);
    await until(() => held[0].end());
    await Promise.all([first, last]);
    expect(requests.map((each) => each.url)).toEqual(['/items/1', '/items/4']);
  });
});

describe('fallback', () => {
  function Compiled() {}
  Compiled.prototype.find = () => 'known';
  it.each([
    ['a class that was compiled to a function', Compiled],
    [
      'a class behind a Proxy',
      new Proxy(
        class {
          find = () => 'known';
        },
        {},
      ),
    ],
    [
      'a plain function',
      function () {
        return 'known';
      },
    ],
    ['a mock function', vi.fn(() => 'known')],
  ])('may be %s', async (_name, fallback) => {
    const { client } = clientOf(await refusingUrl(), { fallback, retry: false });
    expect(await client.find(1)).toBe('known');
  });

  @Implements(ItemApi)
  class ItemController {
    async find(id: number) {
      if (id === 404) throw new NotFoundException();
      if (id === 500) throw new Error('The database is down');
      return id === 504 ? new Promise(() => {}) : { id };
    }
    watch() {
      return throwError(() => new BadGatewayException());
    }
    async create() {
      throw new SoldOutError();
    }
    async replace() {
      throw new ServiceUnavailableException();
    }
    async change() {}
    async clear() {}
  }

  @Injectable()
  class CachedItems {
    readonly source = 'cache';
    find(id, token, error) {
      return { id, token, source: this.source, status: error.getStatus() };
    }
    watch() {
      return of('a', 'b');
    }
    create() {
      return 'never';
    }
  }

  it.each(EVERYWHERE)('answers for outages only: $placement on $platform', async (where) => {
    const { client, close } = await place(where, ItemApi, {
      controllers: [ItemController],
      options: { fallback: CachedItems, retry: false, circuitBreaker: true },
    });
    onTestFinished(close);
    expect(await client.find(1)).toEqual({ id: 1 });
    expect(await client.find(500)).toEqual({ id: 500, source: 'cache', status: 500 });
    const impatient = withOptions(client, { timeout: 50 });
    expect(await impatient.find(504, 't')).toMatchObject({ token: 't', status: 504 });
    expect(await firstValueFrom(client.watch(1).pipe(toArray()))).toEqual(['a', 'b']);
    expect(await failureOf(client.find(404))).toBeInstanceOf(NotFoundException);
    expect(await times(6, () => client.create({}))).toEqual(
      Array(6).fill(expect.any(SoldOutError)),
    );
    expect(await failureOf(client.replace({}))).toBeInstanceOf(ServiceUnavailableException);
  });

  it('gets the error of an unreachable service and of an open circuit', async () => {
    const fallback = { 'ItemApi.clear': (error) => error.name, clear: () => 'less specific' };
    const options = { fallback, retry: false, circuitBreaker: { failures: 1 } };
    const { client, types } = clientOf(await refusingUrl(), options);
    expect(await client.clear()).toBe('ServiceUnreachableException');
    expect(await withResponse(client).clear()).toEqual({
      body: 'CircuitOpenException',
      status: 503,
      headers: {},
    });
    expect(types()).toEqual(['open', 'fallback', 'fallback']);
  });

  it('is not asked about an invalid answer or a cancelled call, and may throw', async () => {
    const { url } = await scripted([302, { location: 'http://elsewhere.test' }], 500);
    const { client } = clientOf(url, { fallback: () => Promise.reject(new RangeError()) });
    expect(await failureOf(client.find(1))).toBeInstanceOf(InvalidResponseException);
    const reason = await failureOf(withOptions(client, { fallback: false }).find(1));
    const cancelled = withOptions(client, { signal: AbortSignal.abort(reason) });
    expect(await failureOf(cancelled.find(1))).toBe(reason);
    expect(await failureOf(client.find(1))).toBeInstanceOf(RangeError);
  });

  it('is not asked about a declared error whose status is 500', async () => {
    class LedgerError extends InternalServerErrorException {}
    @Proxyable('ledger-service')
    @Controller()
    class Ledger {
      @Get()
      @Throws(LedgerError)
      async total(): Promise<number> {
        throw new LedgerError();
      }
    }
    const { client, close } = await place({ placement: 'pipeline', platform: 'express' }, Ledger, {
      controllers: [Ledger],
      options: { fallback: () => 0 },
    });
    onTestFinished(close);
    expect(await failureOf(client.total())).toBeInstanceOf(LedgerError);
  });

  it('skips the stubs that a class inherits from the contract', async () => {
    const { url } = await scripted(500);
    const { client } = clientOf(url, { fallback: class extends ItemApi {} });
    expect(await failureOf(client.find(1))).toBeInstanceOf(InternalServerErrorException);
  });

  it('stops the boot if a name fits two contracts, but not for one that is not in use', async () => {
    @Proxyable('item-service')
    @Controller('tags')
    class TagApi {
      @Get()
      find(): Promise<string[]> {
        return remote();
      }
    }
    const boot = (fallback, used = [ItemApi, TagApi]) =>
      startApp({
        platform: 'none',
        imports: [RestProxyModule.forRoot({ baseUrl: 'http://items.test', fallback })],
        providers: [callerOf(...used)],
      });
    expect((await failureOf(boot({ find() {} }))).message).toContain(
      `The fallback "find" would answer for 'ItemApi.find' and 'TagApi.find'`,
    );
    await (await boot({ find() {}, 'TagApi.find'() {} })).close();
    await (await boot({ create() {} }, [TagApi])).close();
  });

  it('stops the boot if it matches no method', async () => {
    const imports = [
      RestProxyModule.forRoot({ baseUrl: 'http://items.test', fallback: { fnid() {} } }),
    ];
    const error = await failureOf(
      startApp({ platform: 'none', imports, providers: [callerOf(ItemApi)] }),
    );
    expect(error.message).toContain('the fallback has none of the methods');
    expect(error.message).toContain('did you mean "find"?');
  });
});

describe('streams', () => {
  @Controller()
  class FeedApi {
    @Get('lines')
    @Header('content-type', 'application/x-ndjson')
    lines(): AsyncIterable<number> {
      return remote();
    }

    @Sse('events')
    events(): Observable<any> {
      return remote();
    }

    @Sse('later')
    later(): Promise<Observable<any>> {
      return remote();
    }
  }

  const open =
    (status, text, responses: any[] = []) =>
    (_request, response) => {
      responses.push(response);
      response.writeHead(status, { 'content-type': 'application/x-ndjson' }).flushHeaders();
      response.write(text);
    };
  const fallback = {
    lines: () => [8, 9],
    events: () => of({ data: 1 }),
    later: () => of({ data: 2 }),
  };

  it('are retried, and the answer that is dropped is closed', async () => {
    const dropped: any[] = [];
    const { url } = await scripted(open(503, 'busy', dropped), open(200, '1\n'));
    const lines = createClient(FeedApi, { url, timeout: '1s' }).lines();
    expect(await firstValueFrom(from(lines))).toBe(1);
    await until(() => expect(dropped[0].destroyed).toBe(true));
  });

  it('get a fallback in every shape', async () => {
    const client = createClient(FeedApi, { url: await refusingUrl(), retry: false, fallback });
    expect(await Readable.from(client.lines()).toArray()).toEqual([8, 9]);
    expect(await firstValueFrom(client.events())).toEqual({ data: 1 });
    expect(await firstValueFrom(await client.later())).toEqual({ data: 2 });
  });

  it('end at the deadline and not at the timeout, with no fallback once begun', async () => {
    const responses: any[] = [];
    const { url } = await scripted(open(200, '1\n', responses));
    const client = createClient(FeedApi, { url, timeout: '1s', deadline: '2s', fallback });
    const lines = client.lines()[Symbol.asyncIterator]();
    expect((await lines.next()).value).toBe(1);
    expect((await failureOf(lines.next())).message).toContain('raise "deadline"');
    await until(() => expect(responses.at(-1).destroyed).toBe(true));
  });

  it('as an Observable get no fallback once begun', async () => {
    const responses: any[] = [];
    const { url } = await scripted((_request, response) => {
      responses.push(response);
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: real\n\n');
    });
    const events = createClient(FeedApi, { url, fallback }).events();
    const error = await failureOf(events.forEach(() => responses[0].destroy()));
    expect(error).toBeInstanceOf(ServiceUnreachableException);
  });

  it('give no more of the values that have arrived, once cancelled', async () => {
    const { url } = await scripted(open(200, '1\n2\n'));
    const controller = new AbortController();
    const client = withOptions(createClient(FeedApi, { url }), { signal: controller.signal });
    const lines = client.lines()[Symbol.asyncIterator]();
    expect((await lines.next()).value).toBe(1);
    controller.abort('left');
    expect(await failureOf(lines.next())).toBe('left');
  });

  it.each([false, fallback] as const)(
    'are closed by throw(), which keeps its error: %#',
    async (option) => {
      const responses: any[] = [];
      const { url } = await scripted(open(200, '1\n', responses));
      const lines = createClient(FeedApi, { url, fallback: option })
        .lines()
        [Symbol.asyncIterator]();
      await lines.next();
      expect(await failureOf(lines.throw!('stop'))).toBe('stop');
      await until(() => expect(responses[0].destroyed).toBe(true));
    },
  );

  it('are closed if an interceptor gives them after the deadline', async () => {
    const body = new Readable({ read() {} });
    let answer;
    const late = () => new Promise<any>((resolve) => (answer = resolve));
    const options = { url: 'http://feed.test', deadline: 50, interceptors: [late] };
    const error = await failureOf(firstValueFrom(createClient(FeedApi, options).events()));
    expect(error).toBeInstanceOf(ServiceTimeoutException);
    answer({ status: 200, headers: {}, body });
    await until(() => expect(body.destroyed).toBe(true));
  });

  it('with a fallback can be left before their first value', async () => {
    const responses: any[] = [];
    const { url } = await scripted(open(200, '', responses));
    const lines = createClient(FeedApi, { url, fallback }).lines()[Symbol.asyncIterator]();
    const first = lines.next();
    await until(() => expect(responses).toHaveLength(1));
    await lines.return!();
    expect((await first).done).toBe(true);
    await until(() => expect(responses[0].destroyed).toBe(true));
  });
});

it.each([{ deadline: '9s' }, { dedupe: true }] as const)(
  'sends nothing with %o if the signal has aborted',
  async (options) => {
    const { url, requests } = await scripted(200);
    const { client } = clientOf(url, options);
    const cancelled = withOptions(client, { signal: AbortSignal.abort('left') });
    expect(await failureOf(cancelled.find(1))).toBe('left');
    await client.find(2);
    expect(requests.map((each) => each.url)).toEqual(['/items/2']);
  },
);

it('logs a failed attempt with debug', async () => {
  const logger = recordingLogger();
  Logger.overrideLogger(logger);
  await failureOf(clientOf(await refusingUrl(), { debug: true, retry: false }).client.find(1));
  expect(logger.lines).toEqual([
    expect.stringMatching(/^debug ItemApi.find GET \S+ -> ServiceUnreachableException in /),
  ]);
});

it.each(['', '?a=/b'])("lets a transport's wrapper send to the origin plus %j", async (query) => {
  const { url, requests } = await scripted(200);
  const inner = undiciTransport();
  const transport = { send: (request) => inner.send({ ...request, url: url + query }) };
  await clientOf(url, { transport }).client.find(1);
  await inner.close!();
  expect(requests[0].url).toBe(`/${query}`);
});

describe('events', () => {
  it('are injectable, survive a failing listener, and end on unsubscribing', async () => {
    const { url } = await scripted(503, 200, 503, 200);
    const imports = [RestProxyModule.forRoot({ baseUrl: url })];
    const { app, logs, close } = await startApp({
      platform: 'none',
      imports,
      providers: [callerOf(ItemApi)],
    });
    onTestFinished(close);
    const [events, client, listener] = [app.get(RestProxyEvents), app.get(ItemApi), vi.fn()];
    expect(eventsOf(client)).toBe(events);
    const subscriptions = [() => JSON.parse(''), async () => JSON.parse(''), listener].map((each) =>
      events.subscribe(each),
    );
    await client.find(1);
    for (const subscription of subscriptions) subscription.unsubscribe();
    await client.find(1);
    expect(listener).toHaveBeenCalledOnce();
    expect(logs.filter((line) => line.includes('A subscriber'))).toHaveLength(2);
  });
});

it.each([
  [{ retry: 0 }, 'retry must be a number of attempts above 0'],
  [{ retry: { attempt: 2 } }, 'retry.attempt is not an option; did you mean "attempts"?'],
  [{ retry: { statuses: [200] } }, 'retry.statuses[0] must be a status from 400 to 599'],
  [{ retry: { budget: { ratio: 10 } } }, 'retry.budget.ratio must be a number from 0 to 1'],
  [{ deadline: '5 seconds' }, 'deadline must be a number of milliseconds'],
  [{ circuitBreaker: { failureRate: 50 } }, 'failureRate must be a number between 0 and 1'],
  [{ circuitBreaker: { failures: 1, failureRate: 0.5 } }, 'has both failures and failureRate'],
  [{ circuitBreaker: { window: 5 } }, 'window means nothing without failureRate'],
  [{ bulkhead: { queue: 5 } }, 'bulkhead.limit is missing'],
  [{ bulkhead: true }, 'bulkhead must be a number of calls above 0'],
  [{ fallback: [] }, 'fallback must be an object or class'],
  [{ url: 'srv+http://_a._tcp.test:80' }, 'url must have no port'],
  [{ url: 'dns+ftp://a.test' }, 'url must be a URL'],
  [{ dnsServers: ['consul:8600'] }, 'dnsServers[0] must be an IP address'],
  [{ dnsServers: ['127.0.0.1:0'] }, 'dnsServers[0] must be an IP address'],
  [{ dnsServers: [] }, 'dnsServers must list at least one server'],
  [{ ejection: { failures: 0 } }, 'ejection.failures must be a whole number'],
])('refuses %o', (options: any, message) => {
  const create = () => createClient(ItemApi, { url: 'http://items.test', ...options });
  expect(create).toThrow(RestProxyConfigError);
  expect(create).toThrow(message);
});
