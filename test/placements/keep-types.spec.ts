import dns from 'node:dns';
import { createRequire } from 'node:module';
import { networkInterfaces } from 'node:os';
import { CACHE_MANAGER, CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Header,
  ParseArrayPipe,
  Post,
  Sse,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { Exclude, Type } from 'class-transformer';
import { IsDate, IsOptional, IsString, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import {
  CallOptions,
  createClient,
  InvalidArgumentError,
  InvalidResponseException,
  Proxyable,
  Returns,
  withOptions,
} from 'nestjs-rest-proxy';
import { createMockServer } from 'nestjs-rest-proxy/testing';
import { firstValueFrom, map, Observable, of, toArray } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { EVERYWHERE, failureOf, place, PLATFORMS, rawServer } from '../support/apps.js';
import { placeOnce, startOnce } from './ways.js';

const at = new Date('2024-01-02T03:04:05.006Z');
const rich = () => ({
  at,
  id: 2n ** 70n,
  tags: new Set(['a', 'b']),
  scores: new Map([[1, at]]),
  bytes: new Uint8Array([1, 2]),
  buffer: Buffer.from('ab'),
  text: at.toISOString(),
});

class Line {
  @IsString() sku!: string;
}

class Order {
  @IsDate() at!: Date;
  @IsOptional() id?: bigint;
  @IsOptional() @IsString({ each: true }) tags?: Set<string>;
  @IsOptional() scores?: Map<number, Date>;
  @IsOptional() bytes?: Uint8Array;
  @IsOptional() buffer?: Buffer;
  @IsOptional() @IsString() text?: string;
  @IsOptional() @ValidateNested() @Type(() => Line) first?: Line;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
}

class Account {
  @Exclude() password = 'hunter2';
  data = rich();
}

let received;
let computed = 0;
const envelope = { intercept: (_context, next) => next.handle().pipe(map((data) => ({ data }))) };

@Proxyable({ service: 'store', keepTypes: true })
@Controller()
class Store {
  @Post('echo') async echo(@Body() body: any): Promise<any> {
    return (received = body);
  }
  @Post('first') async first(@Body() body: any[]): Promise<any> {
    return body[0];
  }
  @Post('orders')
  @UsePipes(new ValidationPipe({ transform: true, whitelist: true }))
  @Returns(Order)
  async order(@Body() order: Order): Promise<Order> {
    return (received = order);
  }
  @Post('plain')
  @UsePipes(new ValidationPipe({ whitelist: true }))
  async plain(@Body() order: Order): Promise<void> {
    received = order;
  }
  @Post('many')
  async many(@Body(new ParseArrayPipe({ items: Order })) orders: Order[]): Promise<void> {
    received = orders;
  }
  @Post('expected')
  @UsePipes(new ValidationPipe({ expectedType: Order, transform: true }))
  async expected(@Body() order: object): Promise<void> {
    received = order;
  }
  @Get('account')
  @UseInterceptors(envelope, ClassSerializerInterceptor)
  @CallOptions({ unwrap: 'data' })
  async account(): Promise<Account> {
    return new Account();
  }
  @Get('lines') @Header('content-type', 'application/x-ndjson') lines(): Observable<any> {
    return of(rich(), at, null);
  }
  @Sse('events') @UseInterceptors(ClassSerializerInterceptor) events(): Observable<any> {
    return of({ data: new Account() }, { data: '{"a":1}' });
  }
  @Sse('texts') texts(): Observable<any> {
    return of('12');
  }
  @Get('dated') async dated(): Promise<object> {
    return { at, tags: new Set(['a']) };
  }
}

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    fc.oneof(
      fc.constantFrom(null, true, at.toISOString(), '12', ''),
      fc.integer(),
      fc.bigInt(),
      fc.date({ noInvalidDate: true }),
      fc.uint8Array({ maxLength: 5 }),
      fc.uint8Array({ maxLength: 5 }).map((bytes) => Buffer.from(bytes)),
    ),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
    fc.dictionary(fc.constantFrom('a', 'é.0', '', '0', 'size', '$restProxyType'), tie('value'), {
      noNullPrototype: true,
    }),
  ),
}));

const post = (url, annotation, body) =>
  fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'x-rest-proxy-keep': annotation },
    body,
  });

describe.each(EVERYWHERE)('keepTypes: $placement on $platform', (where) => {
  let system, api;
  beforeAll(async () => {
    system = await place(where, Store, { controllers: [Store], setup: (app) => app.enableCors() });
    api = system.client;
  });
  afterAll(() => system.close());

  it('carries any value there and back', () =>
    fc.assert(
      fc.asyncProperty(value, async (given) => {
        expect(await api.echo({ given })).toStrictEqual({ given });
        expect(received).toStrictEqual({ given });
      }),
      { seed: 14, numRuns: 100 },
    ));

  it.each([[at], [5n], [new Set([at])], [new Map([['a', 1n]])], [null], [0]])(
    'gives %o as a whole result',
    async (given) => expect(await api.first([given])).toStrictEqual(given),
  );

  it('tells dates, nulls and text like dates apart in a long list', async () => {
    const list = Array.from(
      { length: 3000 },
      (_, index) => [at, null, at.toISOString()][(index * index + (index >> 2)) % 3],
    );
    expect(await api.echo(list)).toStrictEqual(list);
    expect(await api.echo({ list })).toStrictEqual({ list });
  });

  it('composes with ValidationPipe and @Returns', async () => {
    const order = await api.order({ ...rich(), stray: 1 });
    await api.order({ ...rich(), stray: 1 });
    for (const each of [order, received]) {
      expect(each).toBeInstanceOf(Order);
      expect(each).toEqual(rich());
    }
    await api.plain({ ...rich(), stray: 1 });
    expect(received).toEqual(rich());
    expect((await failureOf(api.order({ at, tags: new Set([1]) }))).getStatus()).toBe(400);
    expect((await failureOf(api.order({ at, scores: new Map([['size', at]]) }))).message).toContain(
      'cannot copy',
    );
  });

  it('composes with a pipe that names the DTO itself', async () => {
    await api.many([rich()]);
    expect(received).toEqual([rich()]);
    await api.expected(rich());
    expect(received).toEqual(rich());
  });

  it('composes with ClassSerializerInterceptor and unwrap', async () => {
    expect(await api.account()).toStrictEqual({ data: rich() });
  });

  it("keeps the types of a stream's items", async () => {
    expect(await firstValueFrom(api.lines().pipe(toArray()))).toStrictEqual([rich(), at, null]);
    const events: any[] = await firstValueFrom(api.events().pipe(toArray()));
    expect(events.map(({ data }) => data)).toStrictEqual([{ data: rich() }, '{"a":1}']);
    expect(await firstValueFrom(api.texts())).toMatchObject({ data: '12' });
  });

  it('refuses what is too deep or too long before it is sent', async () => {
    const circular: any = {};
    circular.self = circular;
    for (const [body, problem] of [
      [circular, 'is circular, or nested more than 200 levels deep'],
      [{ n: 10n ** 5000n }, 'has a bigint of more than 4096 digits'],
      [{ at: new Date(NaN) }, 'has an invalid Date at "at"'],
    ]) {
      const error = await failureOf(api.echo(body));
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toContain(`Store.echo: the body ${problem}`);
    }
  });
});

describe.each(PLATFORMS)('keepTypes and other clients, on %s', (platform) => {
  it('gives them the JSON that they always got, and tells caches that there are two forms', async () => {
    const { url } = await startOnce({ platform, controllers: [Store] });
    const response = await fetch(`${url}/dated`);
    expect(await response.text()).toBe('{"at":"2024-01-02T03:04:05.006Z","tags":{}}');
    expect(response.headers.get('vary')).toBe('x-rest-proxy-keep');
  });

  it('lets no claim about types get a value past validation, or reach a prototype', async () => {
    const { url } = await startOnce({ platform, controllers: [Store] });
    const iso = JSON.stringify(at);
    for (const [path, annotation, body] of [
      ['orders', '{"at":"d","first":"d"}', `{"at":${iso},"first":${iso}}`],
      ['orders', '{"at":"d","lines":["l",["b"]]}', `{"at":${iso},"lines":["YQ=="]}`],
      ['orders', '{"at":"d","lines":["s",[0]]}', `{"at":${iso},"lines":[]}`],
      ['orders', '{"at":"d","text":"i"}', `{"at":${iso},"text":"1"}`],
      ['many', '["l",[{"at":"d","first":"d"}]]', `[{"at":${iso},"first":${iso}}]`],
      ['expected', '{"at":"d","first":"d"}', `{"at":${iso},"first":${iso}}`],
      ['orders', '["m",[0]]', '[["at",1]]'],
      ['echo', '{"n":"i"}', `{"n":"${'9'.repeat(5000)}"}`],
      ['echo', '{"n":"i"}', '{"n":"0x10"}'],
      ['echo', '{"at":"d"}', '{"at":"1"}'],
      ['echo', `${'{"a":'.repeat(300)}0${'}'.repeat(300)}`, '{}'],
      ['echo', '["l",["d"],[7]]', `[${iso}]`],
      ['echo', '{"a":"x"}', '{"a":1}'],
      ['echo', '["x",[0]]', '[]'],
      ['echo', '{"a":"b"}', '{"a":"not base64"}'],
      ['echo', '{"a":["s",[0]]}', '{"a":{}}'],
      ['echo', '["l",["d",0],[0,1]]', `[${iso}]`],
      ['echo', '{"a":["m",[0]]}', '{"a":[[1]]}'],
      ['echo', 'body', '{}'],
      ['echo', '{', '{}'],
    ]) {
      expect([annotation, (await post(`${url}/${path}`, annotation, body)).status]).toEqual([
        annotation,
        400,
      ]);
    }
    await post(`${url}/echo`, '{"__proto__":{"valueOf":"d"},"constructor":["s",[0]]}', '{"a":1}');
    expect(received).toStrictEqual({ a: 1 });
    expect(Object.prototype.valueOf).toBeTypeOf('function');
  });

  it.each([
    ['in memory', () => ({})],
    // The oldest CacheModule knows only the CommonJS build's class.
    ['that keeps JSON', () => ({ stores: [new (createRequire(import.meta.url)('keyv').Keyv)()] })],
  ])('keeps the two forms apart in a cache %s', async (_store, options) => {
    @Proxyable({ keepTypes: true })
    @Controller()
    @UseInterceptors(CacheInterceptor)
    class Cached {
      @Get('dated') async dated(): Promise<object> {
        computed++;
        return { at, tags: new Set(['a']) };
      }
      @Get('lost') async lost(): Promise<object> {
        return { pattern: /a/ };
      }
    }
    const { client, url, app } = await placeOnce({ placement: 'remote', platform }, Cached, {
      imports: [CacheModule.register(options())],
      controllers: [Cached],
    });
    computed = 0;
    for (let time = 0; time < 3; time++) {
      expect(await (await fetch(`${url}/dated`)).json()).toEqual({
        at: at.toISOString(),
        tags: {},
      });
      expect(await client.dated()).toStrictEqual({ at, tags: new Set(['a']) });
    }
    expect(computed).toBe(2);
    await app.get(CACHE_MANAGER).del('/dated');
    await client.dated();
    expect(computed).toBe(3);
    // What cannot be kept is refused each time, and not answered from the cache as plain JSON.
    for (let time = 0; time < 2; time++)
      expect((await failureOf(client.lost())).getStatus()).toBe(500);
  });
});

describe('keepTypes and a callee without it', () => {
  async function foreign(
    answer = (_request, response, body) =>
      response.setHeader('content-type', 'application/json').end(body),
  ) {
    const server = await rawServer(answer);
    onTestFinished(() => void server.close());
    const { app, logs } = await startOnce({ platform: 'none' });
    const writes = () =>
      server.requests.filter(({ method }) => method !== 'OPTIONS').map(({ body }) => String(body));
    return { api: createClient(Store, { url: server.url }), logs, app, writes };
  }

  it('sends dates as plain JSON, however many, and warns once', async () => {
    const { api, logs, writes } = await foreign();
    const list = Array.from({ length: 3000 }, (_, index) => (index % 3 ? at : null));
    expect(await api.echo({ at })).toEqual({ at: at.toISOString() });
    await api.echo(list);
    expect(writes()).toEqual([JSON.stringify({ at }), JSON.stringify(list)]);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringContaining('store does not keep types'),
    ]);
  });

  it.each([[5n], [new Map()], [new Set()], [Buffer.from('a')]])(
    'refuses %o, which it would misread',
    async (given) => {
      const { api, writes } = await foreign();
      const error = await failureOf(api.echo({ given }));
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toContain('which store would misread');
      expect(writes()).toEqual([]);
    },
  );

  it('refuses the same for a route that is no contract, in an app that has others', async () => {
    @Controller('other')
    class Other {
      @Post() async take(@Body() _body: object) {}
    }
    const { url } = await startOnce({ controllers: [Store, Other] });
    const error = await failureOf(
      createClient(Other, { url, keepTypes: true }).take({ tags: new Set() }),
    );
    expect(error.message).toContain('would misread');
  });

  const typed = (annotation, body) => (_request, response) =>
    response
      .writeHead(200, { 'content-type': 'application/json', 'x-rest-proxy-keep': annotation })
      .end(body);

  it("refuses a stream's item that has no annotation", async () => {
    const { api } = await foreign(typed('items', '{"a":1}\n'));
    await expect(firstValueFrom(api.lines())).rejects.toThrow(
      'does not fit what its x-rest-proxy-keep',
    );
  });

  it('refuses more than a million typed values, either way', async () => {
    const problem = 'has more than 1000000 typed values, which keepTypes does not carry; split it';
    const { api } = await foreign(typed('["l",["i"]]', `[${'"1",'.repeat(1e6)}"1"]`));
    await expect(api.echo(Array(1e6 + 1).fill(1n))).rejects.toThrow(`the body ${problem}`);
    await expect(api.dated()).rejects.toThrow(problem);
  });

  it.each([
    ['a broken connection', (response) => response.destroy()],
    ["a gateway's 503", (response) => response.writeHead(503).end()],
  ])('takes %s for no answer to its question, and sends no write', async (_kind, fail) => {
    const { api, writes } = await foreign((_request, response) => fail(response));
    const error = await failureOf(withOptions(api, { retry: false }).echo({ id: 1n }));
    expect([error.getStatus(), writes()]).toEqual([503, []]);
  });

  it('retries a write whose question met a broken connection', async () => {
    let requests = 0;
    const { api, writes } = await foreign((request, response) =>
      requests++ === 0 ? response.destroy() : typed('0', '{}')(request, response),
    );
    await withOptions(api, { retry: { delay: 0 } }).echo({ id: 1n });
    expect(writes()).toEqual(['{"id":"1"}']);
  });

  it('asks again once a hundred other origins have answered', async () => {
    let [origin, questions] = [0, 0];
    const send = async ({ method }) => {
      if (method === 'OPTIONS') questions++;
      return { status: 200, headers: { 'x-rest-proxy-keep': '0' }, body: undefined };
    };
    const spread = (request, next) => next({ ...request, url: `http://h${origin}.test/echo` });
    const api = createClient(Store, {
      url: 'http://a.test',
      transport: { send },
      interceptors: [spread],
    });
    for (origin of [0, 0]) await api.echo({ id: 1n });
    expect(questions).toBe(1);
    for (origin = 1; origin <= 100; origin++) await api.echo({});
    origin = 0;
    await api.echo({ id: 1n });
    expect(questions).toBe(2);
  });

  it('refuses an answer that does not fit its annotation', async () => {
    const { api } = await foreign((_request, response) =>
      response
        .writeHead(200, { 'content-type': 'application/json', 'x-rest-proxy-keep': '{"at":"d"}' })
        .end('{"at":1}'),
    );
    expect(await failureOf(api.dated())).toBeInstanceOf(InvalidResponseException);
  });
});

it('keeps types in the test kit', async () => {
  const mock = createMockServer();
  const api = createClient(Store, { transport: mock });
  mock.expect(Store, 'echo').with(rich()).reply(rich());
  mock.expect(Store, 'account').reply({ data: rich() } as Account);
  mock.expect(Store, 'lines').stream([rich()]);
  mock.expect(Store, 'dated').reply({ at });
  expect(await api.echo(rich())).toStrictEqual(rich());
  expect(await api.account()).toStrictEqual({ data: rich() });
  expect(await firstValueFrom(api.lines())).toStrictEqual(rich());
  expect(await withOptions(api, { keepTypes: false }).dated()).toEqual({ at: at.toISOString() });
  mock.verify();
});

const hasIPv6 = Object.values(networkInterfaces()).some((list) =>
  list!.some(({ address }) => address === '::1'),
);

it.runIf(hasIPv6)("takes a Set on both of Fastify's servers for localhost", async () => {
  const { app } = await startOnce({ platform: 'fastify', listen: false, controllers: [Store] });
  const both = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  const real: any = dns.lookup;
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation(((name, options, done) => {
    if (name !== 'localhost') return real(name, options, done);
    return options.all ? done(null, both) : real('127.0.0.1', options, done);
  }) as never);
  await app.listen(0, 'localhost').finally(() => lookup.mockRestore());
  const { port } = app.getHttpServer().address();
  const tags = new Set(['a']);
  for (const host of ['127.0.0.1', '[::1]']) {
    const api = createClient(Store, { url: `http://${host}:${port}` });
    expect(await api.echo({ tags })).toEqual({ tags });
  }
});
