import { AsyncLocalStorage } from 'node:async_hooks';
import { Controller, Delete, Get, Header, Logger, Param, Post, Query } from '@nestjs/common';
import {
  callInfo,
  createClient,
  Proxyable,
  remote,
  RestProxyModule,
  Returns,
  runWithHeaders,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { createMockServer } from 'nestjs-rest-proxy/testing';
import { firstValueFrom, Observable, Subject } from 'rxjs';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { callerOf, failureOf, place, recordingLogger, startApp } from '../support/apps.js';
import { refusingUrl, scripted, until } from './items.js';
import { BATCH, UserApi, usersAt } from './users.js';

let logs: string[];
beforeEach(() => {
  const logger = recordingLogger();
  logs = logger.lines;
  Logger.overrideLogger(logger);
});

const json = (body) => (_request, response) =>
  response
    .setHeader('content-type', 'application/json')
    .end(typeof body === 'string' ? body : JSON.stringify(body));
const BOTH = json([{ id: 2 }, { id: 1 }]);
const urlsOf = (requests) => requests.map(({ url }) => url);
const pair = (client, second = 2) => [client.findOne(1), client.findOne(second)];

/** A client whose `findOne` is batched. `list` holds options for `findMany` alone. */
const batching = (url, options = {}, list = {}) =>
  usersAt(url, {
    ...options,
    methods: { 'UserApi.findOne': { batch: BATCH }, 'UserApi.findMany': list },
  });

describe('batch, against any server', () => {
  it('reports each list call', async () => {
    const { url, requests } = await scripted(json([null, { id: '1' }, { id: 2 }, { id: 2 }]), 200);
    const { client, events } = batching(url);
    expect(await Promise.all(pair(client))).toEqual([{ id: '1' }, { from: url }]);
    expect(urlsOf(requests)).toEqual(['/users?ids=1&ids=2', '/users/2']);
    expect(events).toEqual([
      {
        type: 'batch',
        service: 'user-service',
        contract: 'UserApi',
        method: 'findOne',
        via: 'findMany',
        calls: 2,
        missing: 1,
      },
    ]);
  });

  it.each([
    [{ items: [] }, 'UserApi.findMany gave an object; return an array, or set "unwrap" for it'],
    [[{ uuid: 1 }], 'UserApi.findMany gave no item with an id in "id"; correct batch.key'],
  ])('warns once of the list %j, and asks one by one', async (list, message) => {
    const { url } = await scripted(json(list), 200, 200, json(list), 200);
    const { client } = batching(url);
    await Promise.all(pair(client));
    expect(await Promise.all(pair(client))).toEqual([{ from: url }, { from: url }]);
    expect(logs).toEqual([expect.stringContaining(message)]);
  });

  it('takes the list out of its envelope, and passes each item through the interceptors', async () => {
    const { url, requests } = await scripted(json({ data: [{ id: 1, a_b: 1 }, { id: 2 }] }));
    const rename = async (request, next) => {
      const response = await next({ ...request, url: `${request.url}?key=k` });
      return { ...response, body: String(response.body).replace('a_b', 'aB') };
    };
    const { client } = batching(
      url,
      { unwrap: 'data', interceptors: [rename] },
      { queryFormat: 'comma' },
    );
    expect(await Promise.all(pair(client))).toEqual([{ id: 1, aB: 1 }, { id: 2 }]);
    expect(urlsOf(requests)).toEqual(['/users?ids=1,2&key=k']);
  });

  it('asks again for an item that cannot be passed on as JSON', async () => {
    const { url } = await scripted(BOTH, 200);
    const { client } = batching(url, {}, { unwrap: () => [{ id: 1 }, { id: 2, size: 5n }] });
    expect(await Promise.all(pair(client))).toEqual([{ id: 1 }, { from: url }]);
  });

  it('asks again if the server cannot take a list of one id', async () => {
    const { url, requests } = await scripted(500, 200);
    const answers = await Promise.all(pair(batching(url).client, 1));
    expect(answers).toEqual([{ from: url }, { from: url }]);
    expect(urlsOf(requests)).toEqual(['/users?ids=1', '/users/1', '/users/1']);
  });

  it("asks again after a list's declared error", async () => {
    const { url } = await scripted([500, { 'x-rest-proxy-error': 'e30' }], 200);
    expect(await Promise.all(pair(batching(url).client))).toEqual([{ from: url }, { from: url }]);
  });

  it("sends the callers' credentials, not the list method's", async () => {
    const { url, requests } = await scripted(BOTH);
    const { client } = batching(url, { auth: { bearer: 'caller' } }, { auth: { bearer: 'admin' } });
    await Promise.all(pair(client));
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer caller']);
  });

  it('sends what was asked, though the caller changes it before the list goes', async () => {
    const { url, requests } = await scripted(200);
    const query = { org: 'a' };
    const calls = pair(withOptions(batching(url).client, { query }));
    query.org = 'b';
    await Promise.all(calls);
    expect(urlsOf(requests).sort()).toEqual(['/users/1?org=a', '/users/2?org=a']);
  });

  it('sends what was asked, though the caller changes it to what cannot be sent', async () => {
    const { url, requests } = await scripted(200);
    const query: any = { org: 'a' };
    const calls = pair(withOptions(batching(url).client, { query }));
    query.org = new Date(NaN);
    await Promise.all(calls);
    expect(urlsOf(requests).sort()).toEqual(['/users/1?org=a', '/users/2?org=a']);
  });

  it('leaves alone an id that is neither text nor a number', async () => {
    const { url, requests } = await scripted(200);
    const { client } = batching(url);
    await Promise.all([true, false].map((id: any) => client.findOne(id)));
    expect(urlsOf(requests).sort()).toEqual(['/users/false', '/users/true']);
  });

  it('keeps apart the calls that have lost a header, and sends their list without it', async () => {
    const { url, requests } = await scripted(BOTH);
    const { client } = batching(url, { headers: { 'x-admin': 'yes' } });
    const demoted = withOptions(client, {
      interceptors: [
        (request, next) => {
          if (request.call.args[0] === 1) delete request.headers['x-admin'];
          return next(request);
        },
      ],
    });
    await Promise.all([2, 2, 1, 1].map((id) => demoted.findOne(id)));
    expect(requests.map((each) => `${each.url} ${each.headers['x-admin']}`).sort()).toEqual([
      '/users?ids=1 undefined',
      '/users?ids=2 yes',
    ]);
  });

  it('leaves alone the calls that an interceptor has pointed elsewhere', async () => {
    const { url, requests } = await scripted(200);
    const move = (request, next) => next({ ...request, url: request.url.replace('users', 'v2') });
    await Promise.all(pair(batching(url, { interceptors: [move] }).client));
    expect(urlsOf(requests).sort()).toEqual(['/v2/1', '/v2/2']);
  });

  it("hides the first caller from the list method's own header function", async () => {
    const { url, requests } = await scripted(BOTH);
    const current = new AsyncLocalStorage<string>();
    const { client } = batching(
      url,
      {},
      { headers: () => ({ 'x-user': current.getStore() ?? 'nobody' }) },
    );
    await Promise.all([1, 2].map((id) => current.run(`user ${id}`, () => client.findOne(id))));
    expect(requests.map(({ headers }) => headers['x-user'])).toEqual(['nobody']);
  });

  it('retries a list that is a POST, and gives its 5xx to each caller', async () => {
    const { url, requests } = await scripted(503);
    const { client } = usersAt(url, {
      retry: { delay: 0 },
      fallback: { typed: (id, _filter, error) => [id, error.getStatus()] },
    });
    expect(await Promise.all([client.typed(1), client.typed(2)])).toEqual([
      [1, 503],
      [2, 503],
    ]);
    expect(urlsOf(requests)).toEqual(Array(3).fill('/users/search'));
  });

  it("holds the list call to the single method's timeout", async () => {
    const { url } = await scripted('hold');
    const { client } = batching(url, { timeout: 20 }, { timeout: false });
    const errors = await Promise.all(pair(client).map(failureOf));
    expect(errors[1]).toBeInstanceOf(ServiceTimeoutException);
  });

  it('leaves out a call that is cancelled before the list goes', async () => {
    const { url, requests } = await scripted(BOTH);
    const { client } = batching(url);
    const gone = failureOf(withOptions(client, { signal: AbortSignal.abort() }).findOne(3));
    await Promise.all([gone, ...pair(client)]);
    expect(urlsOf(requests)).toEqual(['/users?ids=1&ids=2']);
  });

  it('sends no list if all its calls are cancelled', async () => {
    const { url, requests } = await scripted(200);
    const { client } = batching(url);
    await Promise.all(pair(withOptions(client, { signal: AbortSignal.abort() })).map(failureOf));
    await new Promise(setImmediate);
    await client.findOne(3);
    expect([urlsOf(requests), logs]).toEqual([['/users/3'], []]);
  });
});

describe.each([
  ['batch', (url, options?) => batching(url, options), 2],
  ['dedupe', (url, options?) => usersAt(url, { dedupe: true, ...options }), 1],
])('a request shared by %s', (_name, connect, second) => {
  it('fails each caller with an error of its own', async () => {
    const errors = await Promise.all(
      pair(connect(await refusingUrl()).client, second).map(failureOf),
    );
    expect(errors[0]).not.toBe(errors[1]);
    for (const error of errors) {
      expect(error).toBeInstanceOf(ServiceUnreachableException);
      expect([error.getStatus(), error.cause.code]).toEqual([503, 'ECONNREFUSED']);
      expect(callInfo(error)).toMatchObject({ method: 'findOne', attempts: 1 });
    }
  });

  it("gives each caller the very error of the app's own transport", async () => {
    const own = new RangeError('mine');
    const { client } = connect('http://users.test', {
      transport: { send: () => Promise.reject(own) },
    });
    for (const error of await Promise.all(pair(client, second).map(failureOf)))
      expect(error).toBe(own);
  });

  it('is aborted when its last caller leaves, and is not joined after that', async () => {
    const { url, held } = await scripted('hold', 200);
    const { client } = connect(url);
    const controller = new AbortController();
    const calls = pair(withOptions(client, { signal: controller.signal }), second).map(failureOf);
    await until(() => expect(held).toHaveLength(1));
    controller.abort();
    expect(await client.findOne(1)).toEqual({ from: url });
    await Promise.all(calls);
    await until(() => expect(held[0].destroyed).toBe(true));
  });

  it("passes its callers' deadline on, and counts as one failure when that runs out", async () => {
    const { url, requests } = await scripted('hold');
    const { client, events } = connect(url, { deadline: 300, circuitBreaker: { failures: 2 } });
    const states = () => events.flatMap(({ state }) => state ?? []);
    await Promise.all(pair(client, second).map(failureOf));
    expect(states()).toEqual([]);
    await Promise.all(pair(client, second).map(failureOf));
    await until(() => expect(states()).toEqual(['open']));
    expect(Number(requests[0].headers['x-rest-proxy-deadline'])).toBeLessThanOrEqual(300);
  });
});

describe('dedupe, against any server', () => {
  it("asks again if the callee ran out of the first caller's time", async () => {
    const { url, held } = await scripted('hold', 200);
    const { client, events } = usersAt(url, { dedupe: true, circuitBreaker: { failures: 1 } });
    const hurried = runWithHeaders({ 'x-rest-proxy-deadline': 30 }, () => client.findOne(1));
    const patient = client.findOne(1);
    await failureOf(hurried);
    await until(() => expect(held).toHaveLength(1));
    held[0].writeHead(504).end();
    expect(await patient).toEqual({ from: url });
    expect(events).toEqual([
      { type: 'dedupe', service: 'user-service', contract: 'UserApi', method: 'findOne' },
    ]);
  });

  it('does not join a read that began while a write was running', async () => {
    const { url, held } = await scripted('hold');
    const { client } = usersAt(url, { dedupe: true });
    const write = client.update(1);
    await until(() => expect(held).toHaveLength(1));
    const reads = [client.findOne(1)];
    await until(() => expect(held).toHaveLength(2));
    held[0].end();
    await write;
    reads.push(client.findOne(1));
    await until(() => expect(held).toHaveLength(3));
    held.slice(1).forEach((response, index) => response.end(`answer ${index}`));
    expect(await Promise.all(reads)).toEqual(['answer 0', 'answer 1']);
  });

  it('gives each caller a list of cookies of its own', async () => {
    const { url, requests } = await scripted([200, { 'set-cookie': ['a=1', 'b=2'] }]);
    const client = withResponse(usersAt(url, { dedupe: true }).client);
    const [first, second] = await Promise.all(pair(client, 1));
    first.headers['set-cookie'].pop();
    expect([second.headers['set-cookie'], requests.length]).toEqual([['a=1', 'b=2'], 1]);
  });

  it('never joins writes, or reads that travel differently', async () => {
    const { url, requests } = await scripted(200);
    const { client } = usersAt(url, { dedupe: true });
    const effectful = withOptions(client, { idempotent: false });
    await Promise.all([client.update(1), client.update(1), ...pair(effectful, 1)]);
    await Promise.all([client.findOne(1), withOptions(client, { timeout: '3s' }).findOne(1)]);
    expect(requests).toHaveLength(6);
  });
});

@Proxyable('shelf-service')
@Controller('books')
abstract class BookApi {
  @Get(':id')
  one(@Param('id') id: string): Observable<any> {
    return remote(id);
  }

  @Get(':id/cover')
  @Returns(Buffer)
  cover(@Param('id') id: string): Promise<Buffer> {
    return remote(id);
  }

  @Get()
  many(@Query('ids') ids: string[]): Promise<any[]> {
    return remote(ids);
  }

  @Get('by/name')
  byName(@Query('name') name: string): Promise<any[]> {
    return remote(name);
  }

  @Get('on/:shelf')
  onShelf(@Query('ids') ids: string[], @Param('shelf') shelf: string): Promise<any[]> {
    return remote(ids, shelf);
  }

  @Get('on/:shelf/:id')
  oneOnShelf(@Param('id') id: string, @Param('shelf') shelf: string): Promise<any> {
    return remote(id, shelf);
  }

  @Post('import')
  @Header('content-type', 'application/x-ndjson')
  import(): AsyncIterable<number> {
    return remote();
  }

  @Delete()
  burn(@Query('ids') ids: string[]): Promise<any[]> {
    return remote(ids);
  }
}

describe('other results', () => {
  const methods = { 'BookApi.one': { batch: { via: 'many', key: 'id' } } };

  it('batches Observables, and takes no rounded id for another', async () => {
    const { url } = await scripted(json('[{"id":"a"},{"id":9007199254740993}]'), 200);
    const client = createClient(BookApi, { url, methods });
    const books = ['a', '9007199254740992'].map((id) => firstValueFrom(client.one(id)));
    expect(await Promise.all(books)).toEqual([{ id: 'a' }, { from: url }]);
  });

  it("fills the list's path from the single method's arguments", async () => {
    const { url, requests } = await scripted(json([{ id: 'a' }, { id: 'b' }]));
    const batch = { via: 'onShelf', key: 'id' };
    const client = createClient(BookApi, { url, methods: { 'BookApi.oneOnShelf': { batch } } });
    await Promise.all(['a', 'b'].map((id) => client.oneOnShelf(id, 'top')));
    expect(urlsOf(requests)).toEqual(['/books/on/top?ids=a&ids=b']);
  });

  it('does not join a read that began while a write was still streaming', async () => {
    const { url, held } = await scripted('hold');
    const client = createClient(BookApi, { url, dedupe: true });
    const progress = client.import()[Symbol.asyncIterator]();
    const begun = progress.next();
    await until(() => expect(held).toHaveLength(1));
    held[0].writeHead(200, { 'content-type': 'application/x-ndjson' }).write('1\n');
    await begun;
    const reads = [client.cover('a')];
    await until(() => expect(held).toHaveLength(2));
    held[0].end();
    await progress.next();
    reads.push(client.cover('a'));
    await until(() => expect(held).toHaveLength(3));
    held.slice(1).forEach((response, index) => response.end(`answer ${index}`));
    expect((await Promise.all(reads)).map(String)).toEqual(['answer 0', 'answer 1']);
  });

  it("does not join a read that began before a direct write's Observable ended", async () => {
    const [writing, reading] = [new Subject<void>(), new Subject<void>()];
    let begun = 0;
    @Proxyable('counter-service')
    @Controller()
    class Counter {
      @Get()
      async read(): Promise<number> {
        const own = ++begun;
        await firstValueFrom(reading);
        return own;
      }
      @Post()
      write(): Observable<void> {
        return writing;
      }
    }
    const { client, close } = await place({ placement: 'direct', platform: 'express' }, Counter, {
      controllers: [Counter],
    });
    onTestFinished(close);
    const reader = withOptions(client, { local: 'pipeline', dedupe: true });
    const reads = [reader.read()];
    const written = firstValueFrom(client.write());
    reads.push(reader.read());
    await until(() => expect(begun).toBe(2));
    writing.next();
    await written;
    reads.push(reader.read());
    await until(() => expect(begun).toBe(3));
    reading.next();
    expect(await Promise.all(reads)).toEqual([1, 2, 3]);
  });

  it('gives each deduped caller bytes of its own', async () => {
    const { url, requests } = await scripted(json('ab'));
    const client = createClient(BookApi, { url, dedupe: true });
    const covers = await Promise.all([client.cover('a'), client.cover('a')]);
    covers[0].fill(0);
    expect([String(covers[1]), requests.length]).toEqual(['ab', 1]);
  });
});

it("refuses a controller's list method that a client cannot call", () => {
  @Proxyable({ service: 'odd-service', asIs: true })
  @Controller()
  class Odd {
    @Get(':id')
    async one(@Param('id') _id: string) {}
    @Get()
    async many(@Query('ids') _ids: string[], _unmarked: string) {}
  }
  const methods = { 'Odd.one': { batch: { via: 'many', key: 'id' } } };
  expect(() => createClient(Odd, { url: 'http://odd.test', methods })).toThrow(
    'Odd.one: batch.via cannot be called; Odd.many',
  );
});

it('shows the mock server one call to the list method', async () => {
  const mock = createMockServer();
  mock
    .expect(UserApi, 'findMany')
    .with([1, 2])
    .reply([{ id: 2 }, { id: 1 }]);
  const { client } = batching(undefined, { transport: mock });
  expect(await Promise.all(pair(client))).toEqual([{ id: 1 }, { id: 2 }]);
  mock.verify();
});

it.each([
  [
    'one',
    { via: 'mnay', key: 'id' },
    'BookApi.one: batch.via is "mnay", but BookApi has no such route; did you mean "many"?',
  ],
  ['one', { via: 'one', key: 'id' }, 'BookApi.one: batch.via names this very method'],
  ['one', { via: 'byName', key: 'id' }, 'first parameter (query parameter "name") takes no list'],
  ['one', { via: 'burn', key: 'id' }, 'BookApi.burn, which does not read a list'],
  ['one', { via: 'onShelf', key: 'id' }, 'which needs path parameter "shelf"'],
  ['one', { via: 'many' }, "batch.key must be the field that holds an item's id"],
  ['one', { via: 'many', key: 'id', max: 0 }, 'batch.max must be a whole number above 0'],
  ['one', true, "batch must be false, or such as { via: 'findMany', key: 'id' }"],
  ['burn', { via: 'many', key: 'id' }, 'BookApi.burn: batch is for a read of one value'],
  [
    'onShelf',
    { via: 'many', key: 'id' },
    'BookApi.onShelf: batch needs the id as text or a number',
  ],
])('stops the boot if %s has batch: %j', async (method, batch: any, message) => {
  const options = { url: 'http://127.0.0.1:1', methods: { [`BookApi.${method}`]: { batch } } };
  expect(() => createClient(BookApi, options)).toThrow(message);
  const imports = [RestProxyModule.forRoot({ services: { 'shelf-service': options } })];
  await expect(
    startApp({ platform: 'none', imports, providers: [callerOf(BookApi)] }),
  ).rejects.toThrow(message);
});
