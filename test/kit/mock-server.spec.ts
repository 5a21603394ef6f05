import { gzipSync } from 'node:zlib';
import {
  BadRequestException,
  HttpException,
  NotFoundException,
  ServiceUnavailableException,
} from '@nestjs/common';
import {
  createClient,
  Implements,
  InvalidArgumentError,
  InvalidResponseException,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { containing, createMockServer } from 'nestjs-rest-proxy/testing';
import { firstValueFrom } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { failureOf, rawServer, startApp } from '../support/apps.js';
import { Banned, BookApi, dune, emma, OutOfStock } from './contracts.js';

function mocked(options = {}, mockOptions = {}) {
  const mock = createMockServer(mockOptions);
  return { mock, books: createClient(BookApi, { transport: mock, ...options }) };
}

const messageOf = async (call) => (await failureOf(call)).message;

function thrownBy(action) {
  try {
    action();
  } catch (error: any) {
    return error.message;
  }
  throw new Error('Nothing was thrown');
}

describe('a stub, beside a real service that does the same', () => {
  let behave;
  let server;

  @Implements(BookApi)
  class Books {
    search() {}
    published() {}
    count() {}
    anything() {
      return behave();
    }
    findOne() {}
    create() {
      return behave();
    }
    remove() {}
  }
  beforeAll(async () => {
    server = await startApp({ controllers: [Books] });
  });
  afterAll(() => server.close());

  const observe = (call) =>
    call.then(
      ({ status, body, headers }) => ({
        status,
        body,
        type: headers['content-type'],
        cache: headers['cache-control'],
      }),
      (error) => ({
        class: error.constructor,
        message: error.message,
        fields: { ...error },
      }),
    );

  async function both(method, stub) {
    const { mock, books } = mocked({ retry: false });
    stub(mock.expect(BookApi, method));
    const real = createClient(BookApi, { url: server.url, retry: false });
    const args = { create: [{ title: 'Dune' }], remove: [1] }[method] ?? [];
    const [stubbed, served] = await Promise.all(
      [books, real].map((client) => observe(withResponse(client)[method](...args))),
    );
    expect(stubbed).toStrictEqual(served);
    mock.verify();
    return stubbed;
  }

  const results = [null, undefined, '', '123', 'true', '<b>', '{"a":1}', 'żółć', 0, 1.5, false, 7n];
  it.each([...results, [], dune, { at: new Date(0), gone: undefined }].map((value) => [value]))(
    'gives the same for the result %o',
    async (value) => {
      behave = () => value;
      expect(await both('anything', (stub) => stub.reply(value))).toMatchObject({ status: 200 });
    },
  );

  it('gives the same status for a POST and for @HttpCode', async () => {
    behave = () => dune;
    expect(await both('create', (stub) => stub.reply(dune))).toMatchObject({ status: 201 });
    expect(await both('remove', (stub) => stub.reply())).toMatchObject({ status: 204 });
  });

  it.each([
    new NotFoundException('No such book'),
    new BadRequestException(['a', 'b']),
    new HttpException('Slow down', 429),
    new HttpException({ custom: true }, 402),
    new Error('a secret of the callee'),
    new OutOfStock(new Date(5)),
    new Banned('in Ruritania'),
  ])('gives the same for a thrown $name: $message', async (error) => {
    behave = () => Promise.reject(error);
    expect(await both('anything', (stub) => stub.throw(error))).toHaveProperty('class');
  });
});

describe('typed stubs', () => {
  it('answers by argument, in any order', async () => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'findOne').with(1).reply(dune);
    mock.expect(BookApi, 'findOne').with(2).reply(emma);
    expect([await books.findOne(2), await books.findOne(1)]).toEqual([emma, dune]);
    mock.verify();
  });

  it('answers an Observable method, and computes an answer from the arguments', async () => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'count').reply(0);
    mock.expect(BookApi, 'create').reply(async (book) => ({ ...book, id: 9 }));
    expect(await firstValueFrom(books.count())).toBe(0);
    expect(await books.create({ title: 'Emma' })).toEqual({ id: 9, title: 'Emma' });
  });

  it('goes through the real encoding and decoding', async () => {
    const { mock, books } = mocked();
    const at = new Date(86_400_000);
    mock
      .expect(BookApi, 'published')
      .reply({ at })
      .reply({ at: 'soon' } as any);
    expect(await books.published()).toEqual({ at });
    expect(await failureOf(books.published())).toBeInstanceOf(InvalidResponseException);
    expect(await failureOf(books.findOne(undefined as any))).toBeInstanceOf(InvalidArgumentError);
    expect(mock.calls).toHaveLength(2);
  });

  it('puts a result into the envelope that the client unwraps', async () => {
    const { mock, books } = mocked({ unwrap: 'data' });
    for (const result of [dune, 'a "b"', 0, null]) {
      mock.expect(BookApi, 'anything').reply(result);
      expect(await books.anything()).toEqual(result);
    }
    mock.expect(BookApi, 'anything').reply(1);
    expect(await messageOf(withOptions(books, { unwrap: (body) => body }).anything())).toBe(
      'BookApi.anything: "unwrap" is a function, so the envelope is unknown; use respond({ body })',
    );
  });

  it('shares no object with the caller', async () => {
    const { mock, books } = mocked();
    const [stubbed, sent] = [{ ...dune }, { title: 'Dune', tags: ['a'] }];
    mock.expect(BookApi, 'create').reply(stubbed).times(2);
    (await books.create(sent)).title = 'changed';
    sent.tags.push('b');
    expect(await books.create(sent)).toEqual(dune);
    expect(mock.calls[0].args).toEqual([{ title: 'Dune', tags: ['a'] }]);
  });

  it('refuses a result that the wire cannot carry', async () => {
    const { mock, books } = mocked();
    const message =
      'BookApi.anything: the stubbed answer has a Map at "byId", which JSON cannot carry; convert it to plain data';
    const stub = mock.expect(BookApi, 'anything');
    expect(thrownBy(() => stub.reply({ byId: new Map() }))).toBe(message);
    stub.reply(() => ({ byId: new Map() }));
    expect(await messageOf(books.anything())).toBe(message);
    expect(thrownBy(() => mock.verify())).toBe(message);
  });

  it("sends a function's exception, and reports its failed assertion", async () => {
    const { mock, books } = mocked();
    mock
      .expect(BookApi, 'findOne')
      .times(2)
      .reply((id) => {
        if (id === 1) throw new NotFoundException();
        throw Object.assign(new Error('2 is not 1'), { code: 'ERR_ASSERTION' });
      });
    expect(await failureOf(books.findOne(1))).toBeInstanceOf(NotFoundException);
    const message = 'BookApi.findOne: the function that answers it threw: 2 is not 1';
    expect(await messageOf(books.findOne(2))).toBe(message);
    expect(thrownBy(() => mock.verify())).toBe(message);
  });

  const book = { title: 'Dune', author: { name: 'Herbert', born: 1920 }, tags: ['sf'] };
  it.each([
    ['an equal value', { ...book, id: undefined }, true],
    ['a value with a field less', { title: 'Dune', tags: ['sf'] }, false],
    ['some fields, at any depth', containing({ author: { born: 1920 } }), true],
    ['a field that differs', containing({ author: { born: 1921 } }), false],
    ['a field that must be absent', containing({ tags: undefined }), false],
    ['a longer list', containing({ tags: ['sf', 'old'] }), false],
    ['a predicate', (given) => given.title === 'Dune', true],
    ['a predicate that fails', (given) => given.title === 'Emma', false],
    ['an async predicate', async () => false, false],
    ['a RegExp in a field', { ...book, title: /^Du/g }, true],
    ["the runner's matcher", { ...book, author: expect.any(Object) }, true],
    ["the runner's matcher that fails", expect.objectContaining({ title: 'Emma' }), false],
  ])('matches with %s', async (_name, pattern: any, matches) => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'create').with(pattern).reply(dune).times(2);
    const outcomes = await Promise.allSettled([books.create(book), books.create(book)]);
    const status = matches ? 'fulfilled' : 'rejected';
    expect(outcomes).toMatchObject([{ status }, { status }]);
  });

  it('tells apart values whose fields are private', async () => {
    class Title {
      readonly #text;
      constructor(text) {
        this.#text = text;
      }
      toJSON() {
        return this.#text;
      }
    }
    const titled = (text): any => ({ title: new Title(text) });
    const { mock, books } = mocked();
    mock.expect(BookApi, 'create').with(titled('Emma')).reply(emma);
    mock.expect(BookApi, 'create').with(titled('Dune')).reply(dune);
    expect(await books.create(titled('Dune'))).toEqual(dune);
  });

  it('ignores an argument that is never sent, and no other', async () => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'search').with({}).reply([]).atLeast(1);
    expect(await books.search({}, undefined, '10.0.0.1')).toEqual([]);
    expect(await messageOf(books.search({}, 'Bearer abc'))).toContain(
      'authorization: expected nothing, got (hidden)',
    );
  });
});

describe('HTTP expectations', () => {
  it('matches verb, path, query, headers and body, after the interceptors', async () => {
    const sign = (request, next) => next({ ...request, headers: { ...request.headers, sig: 'x' } });
    const { mock, books } = mocked({ url: 'http://books.test/api', interceptors: [sign] });
    mock
      .expect('GET', '/api/books/search')
      .withQuery({ text: 'a b', tag: ['sf'], limit: 5 })
      .withHeaders({ Sig: 'x', accept: /json/, cookie: undefined })
      .respond({ body: [dune] });
    mock
      .expect('post', 'http://books.test/api/books')
      .withBody(containing({ title: 'Emma' }))
      .when((call) => call.service === 'books')
      .respond({ status: 201, headers: { Location: '/books/2' }, body: emma });
    mock.expect('GET', /\d+$/).respond((call) => ({ body: { id: 3, title: call.path } }));

    expect(await books.search({ text: 'a b', tag: ['sf'], limit: 5 })).toEqual([dune]);
    expect(await withResponse(books).create({ title: 'Emma', tags: [] })).toMatchObject({
      status: 201,
      headers: { location: '/books/2' },
      body: emma,
    });
    expect(await books.findOne(3)).toEqual({ id: 3, title: '/api/books/3' });
    mock.verify();
  });

  it('lists the calls, unexpected ones too', async () => {
    const { mock, books } = mocked();
    await failureOf(books.search({ tag: ['a', 'b'] }));
    await failureOf(books.create({ title: 'Emma' }));
    expect(mock.calls).toEqual([
      {
        service: 'books',
        contract: 'BookApi',
        method: 'search',
        args: [{ tag: ['a', 'b'] }],
        attempt: 1,
        verb: 'GET',
        url: 'http://mock.invalid/books/search?tag=a&tag=b',
        path: '/books/search',
        query: { tag: ['a', 'b'] },
        headers: expect.objectContaining({ 'user-agent': 'nestjs-rest-proxy' }),
        body: undefined,
      },
      expect.objectContaining({ verb: 'POST', body: { title: 'Emma' } }),
    ]);
  });

  it('hands raw bodies to the real decoder', async () => {
    const { mock, books } = mocked({ maxResponseSize: 100 });
    const json = { 'content-type': 'application/json' };
    mock
      .expect('GET', '/books/1')
      .respond({ headers: { ...json, 'content-encoding': 'gzip' }, body: gzipSync('{"id":1}') })
      .respond({ headers: { 'content-type': 'text/html' }, body: '<h1>Log in</h1>' })
      .respond({ body: { title: 'x'.repeat(100) } });
    expect(await books.findOne(1)).toEqual({ id: 1 });
    expect(await messageOf(books.findOne(1))).toContain('is a page, not JSON');
    expect(await messageOf(books.findOne(1))).toContain('larger than 100 bytes');
  });

  it('fails as the network does', async () => {
    const { mock, books } = mocked({ retry: false });
    mock.expect('GET', '/books/1').networkError('ENOTFOUND').timeout();
    const unreachable = await failureOf(books.findOne(1));
    expect(unreachable).toBeInstanceOf(ServiceUnreachableException);
    expect(unreachable.cause.code).toBe('ENOTFOUND');
    expect(await failureOf(books.findOne(1))).toBeInstanceOf(ServiceTimeoutException);
    mock.verify();
  });

  it('delays an answer until a promise settles', async () => {
    const { mock, books } = mocked();
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    mock.expect(BookApi, 'findOne').with(1).delay(gate).reply(dune);
    mock.expect(BookApi, 'findOne').with(2).delay('20ms').reply(emma);
    const slow = books.findOne(1);
    expect(await Promise.race([slow, books.findOne(2)])).toEqual(emma);
    open();
    expect(await slow).toEqual(dune);
  });

  it("lets the client's timeout and signal end a delay", async () => {
    const { mock, books } = mocked({ retry: false });
    mock.expect(BookApi, 'findOne').delay('1h').reply(dune).times(2);
    const late = await failureOf(withOptions(books, { timeout: 20 }).findOne(1));
    expect(late).toBeInstanceOf(ServiceTimeoutException);
    const signal = AbortSignal.timeout(20);
    expect(await failureOf(withOptions(books, { signal }).findOne(1))).toBe(signal.reason);
  });

  it('passes through to a given URL, or to the configured one', async () => {
    const server = await rawServer((_request, response, body) =>
      response.setHeader('content-type', 'application/json').end(body),
    );
    const { mock, books } = mocked({ url: `${server.url}/own` });
    mock.expect(BookApi, 'create').passThrough().passThrough(`${server.url}/other/`);
    expect(await books.create({ title: 'a' })).toEqual({ title: 'a' });
    expect(await books.create({ title: 'b' })).toEqual({ title: 'b' });
    expect(server.requests.map(({ url }) => url)).toEqual(['/own/books', '/other/own/books']);
    await mock.close();
    await server.close();
  });
});

describe('retries', () => {
  it('run through a sequence of answers without waiting', async () => {
    // No timer ever fires, so any real pause would hang the call.
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const { mock, books } = mocked({ retry: 4 });
    mock
      .expect(BookApi, 'findOne')
      .networkError()
      .timeout()
      .respond({ status: 503, headers: { 'retry-after': 2 } })
      .reply(dune);
    expect(await books.findOne(1)).toEqual(dune);
    expect(mock.calls.map(({ attempt }) => attempt)).toEqual([1, 2, 3, 4]);
    expect(mock.waits).toHaveLength(3);
    expect(mock.waits[2]).toBeGreaterThanOrEqual(2000);
    mock.verify();
  });

  it('never repeat an unexpected call', async () => {
    const { mock, books } = mocked({ retry: 5 });
    await failureOf(books.findOne(1));
    expect(mock.calls).toHaveLength(1);
  });

  it('are named when they are what was not expected', async () => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'findOne').throw(new ServiceUnavailableException());
    await failureOf(books.findOne(1));
    expect(thrownBy(() => mock.verify())).toBe(
      'Unexpected call BookApi.findOne(1) (GET /books/1).\n' +
        'BookApi.findOne was expected once, and this is call 2.\n' +
        'It is a retry (attempt 2); add an answer, or allow it with times().',
    );
  });
});

describe('verification', () => {
  it.each([
    ['once', (stub) => stub, 1, 1],
    ['3 times', (stub) => stub.times(3), 3, 3],
    ['at least twice', (stub) => stub.atLeast(2), 2, 5],
    ['at most twice', (stub) => stub.atMost(2), 0, 2],
    ['1 to 3 times', (stub) => stub.atLeast(1).atMost(3), 1, 3],
    ['twice', (stub) => stub.reply(emma), 2, 2],
  ])('%s', async (words, limit, least, most) => {
    const { mock, books } = mocked();
    limit(mock.expect(BookApi, 'findOne').with(1).reply(dune));
    const expected = `BookApi.findOne(1) was expected ${words}, and`;
    for (let made = 0; made <= most; made++) {
      const so = ['was never called', 'was called once', 'was called twice'][made];
      if (made < least) expect(thrownBy(() => mock.verify())).toBe(`${expected} ${so}.`);
      else mock.verify();
      if (made < most) await books.findOne(1);
    }
    if (most === 5) return;
    expect(await messageOf(books.findOne(1))).toBe(
      `Unexpected call BookApi.findOne(1) (GET /books/1).\n${expected} this is call ${most + 1}.`,
    );
  });

  it('lets never() outrank an expectation that would answer', async () => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'remove').atLeast(0).reply();
    mock.expect(BookApi, 'remove').with(1).never();
    await books.remove(2);
    mock.verify();
    expect(await messageOf(books.remove(1))).toBe(
      'Unexpected call BookApi.remove(1) (DELETE /books/1).\n' +
        'BookApi.remove(1) was expected never to be called.',
    );
  });

  it('keeps a strict order', async () => {
    const { mock, books } = mocked({}, { order: 'strict' });
    mock.expect(BookApi, 'findOne').atLeast(1).reply(dune);
    mock.expect(BookApi, 'anything').atMost(1).reply(1);
    mock.expect(BookApi, 'remove').reply();
    expect(await messageOf(books.remove(1))).toBe(
      'Unexpected call BookApi.remove(1) (DELETE /books/1).\nIt is out of order: before it, ' +
        'BookApi.findOne was expected at least once, and was never called.',
    );
    await books.findOne(1);
    await books.findOne(1);
    await books.remove(1);
    expect(await messageOf(books.findOne(1))).toBe(
      'Unexpected call BookApi.findOne(1) (GET /books/1).\nIt is out of order: ' +
        'it was expected before BookApi.remove, which has been called.',
    );
  });

  it('takes calls that are made at once in the order they were made', async () => {
    const { mock, books } = mocked({}, { order: 'strict' });
    mock.expect(BookApi, 'create').reply(emma);
    mock.expect(BookApi, 'findOne').reply(dune);
    expect(await Promise.all([books.create(emma), books.findOne(1)])).toEqual([emma, dune]);
  });

  it('shows the nearest expectation and a diff', async () => {
    const { mock, books } = mocked();
    mock.expect(BookApi, 'findOne').reply(dune);
    mock.expect(BookApi, 'create').with({ title: 'Emma', tags: [], author: { name: 'Austen' } });
    mock.expect(BookApi, 'create').with({ title: 'Dune', tags: ['sf'] });
    expect(await messageOf(books.create({ title: 'dune', tags: ['sf', 'old'] }))).toBe(
      [
        "Unexpected call BookApi.create({ title: 'dune', tags: ['sf', 'old'] }) (POST /books).",
        "The nearest expectation is BookApi.create({ title: 'Dune', tags: ['sf'] }):",
        "  body.title: expected 'Dune', got 'dune'",
        "  body.tags[1]: expected nothing, got 'old'",
      ].join('\n'),
    );
  });

  it('shows a diff of the request', async () => {
    const { mock, books } = mocked();
    mock.expect('GET', '/authors').respond({});
    mock.expect('PUT', '/books/10').respond({});
    expect(await messageOf(books.findOne(1))).toBe(
      [
        'Unexpected call BookApi.findOne(1) (GET /books/1).',
        'The nearest expectation is PUT /books/10:',
        "  verb: expected 'PUT', got 'GET'",
        "  path: expected '/books/10', got '/books/1'",
      ].join('\n'),
    );
    mock
      .expect('GET', '/books/search')
      .withQuery({ limit: 5 })
      .withHeaders({ 'x-tenant': 'a' })
      .withBody((body: any) => body.title)
      .when((call) => call.attempt > 1);
    expect((await messageOf(books.search({ limit: 6 }))).split('\n').slice(2)).toEqual([
      "  query.limit: expected 5, got '6'",
      "  headers.x-tenant: expected 'a', got nothing",
      expect.stringMatching(/^ {2}body: expected .*body\.title, got nothing \(the predicate threw/),
      expect.stringMatching(/^ {2}when: .*call\.attempt > 1 does not hold$/),
    ]);
  });

  it('copies an object that an argument holds twice, and cuts a deep one short', async () => {
    const { mock, books } = mocked();
    const deep = { a: { b: { c: { d: { e: 1 } } } } };
    expect(await messageOf(books.create({ first: deep, again: deep } as any))).toContain(
      '{ first: { a: { b: { c: { d: {...} } } } }, again: ',
    );
    const [{ first, again }] = mock.calls[0].args as any;
    expect([first === again, first === deep]).toEqual([true, false]);
  });

  it('keeps what is named like a secret out of a failure', async () => {
    const { mock, books } = mocked({ url: 'http://me:hush1@books.test' });
    mock.expect(BookApi, 'search').with({ apiKey: 'hush2' } as any, 'Bearer hush3');
    await failureOf(books.search({ apiKey: 'hush4' } as any, 'Bearer hush5'));
    const message = thrownBy(() => mock.verify());
    expect(message).toContain('authorization: the values differ (hidden)');
    expect(message).not.toContain('hush');
  });

  it('fails for a call whose error was swallowed, until reset', async () => {
    const { mock, books } = mocked();
    await books.findOne(1).catch(() => undefined);
    mock.expect('DELETE', '/books/1').respond({ status: 204 });
    expect(thrownBy(() => mock.verify())).toBe(
      [
        '2 problems:',
        '- Unexpected call BookApi.findOne(1) (GET /books/1).',
        "  No call is expected; add mock.expect(BookApi, 'findOne').",
        '- DELETE /books/1 was expected once, and was never called.',
      ].join('\n'),
    );
    mock.reset();
    mock.verify();
    expect(mock.calls).toEqual([]);
  });

  it('keeps 50 mock servers at work at once apart', async () => {
    const runs = Array.from({ length: 50 }, async (_, id) => {
      const { mock, books } = mocked();
      mock
        .expect(BookApi, 'findOne')
        .delay(id % 5)
        .reply({ id, title: '' });
      expect(await books.findOne(1)).toEqual({ id, title: '' });
      expect(mock.calls).toHaveLength(1);
      mock.verify();
    });
    await Promise.all(runs);
  });
});

describe('a wrong expectation', () => {
  const one = (mock) => mock.expect(BookApi, 'findOne');
  it.each([
    [(mock) => mock.expect(BookApi, 'findOn'), 'no route method "findOn"; did you mean "findOne"?'],
    [(mock) => mock.expect(undefined, 'findOne'), 'takes a contract class; look for a circular'],
    [(mock) => mock.expect('BookApi', 'findOne'), '"BookApi" is no HTTP verb'],
    [(mock) => mock.expect('GET', 'books'), 'the path must start with "/"'],
    [(mock) => mock.expect('GET', '/books?a=1'), 'the path holds a query; use withQuery()'],
    [(mock) => one(mock).times(-1), 'BookApi.findOne: a count must be a whole number'],
    [(mock) => one(mock).atLeast(3).atMost(2), 'no count is at least 3 and at most 2'],
    [(mock) => one(mock).respond(dune), 'takes status, headers and body, not "id"'],
    [(mock) => one(mock).respond(404), 'respond() takes { status, headers, body }'],
    [(mock) => one(mock).respond({ status: 99 }), 'the status must be from 200 to 599'],
    [(mock) => one(mock).throw(NotFoundException), 'throw() takes an error'],
    [(mock) => one(mock).delay('soon'), 'the delay must be a number of milliseconds'],
    [(mock) => one(mock).passThrough('books:80'), 'the URL of passThrough() must be a URL'],
    [(mock) => one(mock).stream(5), 'it has one result, not events or NDJSON; use reply()'],
    [(mock) => one(mock).reply(Promise.resolve(dune)), 'the stubbed answer is a Promise'],
    [(mock) => mock.install({}), 'takes Test.createTestingModule(...), before compile()'],
    [() => containing([1]), 'containing() takes an object'],
    [() => createMockServer({ ordr: 1 } as any), 'ordr is not an option; did you mean "order"?'],
  ])('fails at once: %#', (action, message) => {
    expect(thrownBy(() => action(createMockServer()))).toContain(message);
  });

  it('fails the call if it has no answer, or nowhere to pass through to', async () => {
    const { mock, books } = mocked();
    one(mock);
    one(mock).passThrough();
    expect(await messageOf(books.findOne(1))).toBe(
      'BookApi.findOne was called, and has no answer; add reply()',
    );
    expect(await messageOf(books.findOne(1))).toBe(
      'BookApi.findOne: books has no fixed URL; give passThrough() one',
    );
  });
});
