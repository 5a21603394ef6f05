import { request as send } from 'node:http';
import { Readable } from 'node:stream';
import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Header,
  Headers,
  HttpCode,
  NotFoundException,
  Param,
  Post,
  Query,
  Redirect,
  Res,
  Sse,
  StreamableFile,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Exclude } from 'class-transformer';
import { IsOptional } from 'class-validator';
import fc from 'fast-check';
import {
  createClient,
  onServer,
  Proxyable,
  RestProxyModule,
  Returns,
  Throws,
} from 'nestjs-rest-proxy';
import { concat, firstValueFrom, Observable, of, throwError, toArray } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, place, PLATFORMS, startApp } from '../support/apps.js';
import { placeOnce, startOnce } from './ways.js';

class Sold extends NotFoundException {
  sku = 'a1';
}

class Filter {
  @IsOptional() page?: number;
  @IsOptional() on?: boolean;
  @IsOptional() since?: Date;
}

/** What the method was given, in a form that JSON keeps. */
const seen = (...values) =>
  values.map((value) => `${Object.prototype.toString.call(value)} ${JSON.stringify(value)}`);

const RESULTS = {
  zero: () => 0,
  no: () => false,
  nil: () => null,
  none: () => undefined,
  empty: () => '',
  digits: () => '123',
  big: () => 5n,
  bytes: () => Buffer.from('ab'),
  file: () => new StreamableFile(Buffer.from('ab'), { type: 'text/csv' }),
  object: () => ({ at: new Date(0) }),
};

function shop(platform, mark?) {
  const fastify = platform === 'fastify';
  abstract class Base {
    @Get('base/odd') async first(@Body() _body: object) {
      return 'first';
    }
    @Get('base/:id') async second(@Param('id') id: string) {
      return id;
    }
    @Get('inherited') async inherited(@Query('n') n: number) {
      return seen(n);
    }
    @Get('dropped') async dropped() {
      return 'base';
    }
  }
  @Controller('shop')
  class Shop extends Base {
    override async dropped() {
      return 'no route';
    }
    @Get('scalars') async scalars(
      @Query('page') page: number,
      @Query('on') on: boolean,
      @Query('ids') ids: number[],
      @Query('since') since: Date,
      @Headers('x-n') n: number,
    ) {
      return seen(page, on, ids, since, n);
    }
    @Get('filter') async filter(@Query() filter: Filter) {
      return seen(filter);
    }
    @Get('item/:id') async item(@Param('id') id: number, limit = 3) {
      return seen(id, limit);
    }
    @Get(fastify ? 'files/*' : 'files/*path') async files(@Param() params: object) {
      return seen(params);
    }
    @Get(fastify ? 'opt/:id' : 'opt{/:id}') async opt(@Param('id') id?: string) {
      return seen(id);
    }
    @Post('active') @HttpCode(200) async active(
      @Body('active') active: boolean,
      @Body() all: object,
    ) {
      return seen(active, all);
    }
    @Post('text') async text(@Body() text: string) {
      return seen(text, arguments.length);
    }
    @Post('bytes') async bytes(@Body() bytes: Buffer) {
      return seen(bytes);
    }
    @Get('result/:kind') async result(@Param('kind') kind: string) {
      return RESULTS[kind]?.();
    }
    @Get('buffer') @Returns(Buffer) async buffer() {
      return Buffer.from('ab');
    }
    @Get('sold') @Throws(Sold) async sold() {
      throw new Sold('gone');
    }
    @Get('lines') @Header('content-type', 'application/x-ndjson') lines(): Observable<string> {
      return of('a', 'b');
    }
    @Sse('events') @Throws(Sold) events(@Query('on') fails: string): Observable<any> {
      if (fails === '1') throw new Sold('early');
      return concat(of({ data: { n: 1 } }), fails ? throwError(() => new Sold('late')) : of());
    }
    @Get('away') @Redirect() async away() {
      return { url: '/shop/result/zero', statusCode: 302 };
    }
    @Get('own') own(@Res() response: any) {
      response.status(202).send('mine');
    }
    @Get('odd') async odd(@Body() body: object) {
      return seen(body);
    }
  }
  mark?.(Shop);
  return Shop;
}

const asIs = Proxyable({ service: 'shop', asIs: true });

function exchange(url, { method, path, headers, body }) {
  return new Promise((resolve, reject) => {
    const framing = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    send(url + path, { method, headers: { ...headers, ...framing } }, async (response) => {
      const { date: _date, ...rest } = response.headers;
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: rest, text });
    })
      .on('error', reject)
      .end(body);
  });
}

const text = fc.constantFrom(
  '',
  '1',
  '0',
  'true',
  'false',
  'a,b',
  '2024-01-02T03:04',
  '1e3',
  'x y',
);
const query = fc
  .array(fc.tuple(fc.constantFrom('page', 'on', 'ids', 'ids[]', 'since', 'n'), text), {
    maxLength: 4,
  })
  .map((pairs) => `?${new URLSearchParams(pairs)}`);
const reads = fc.record({
  method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD', 'OPTIONS'),
  path: fc
    .tuple(
      fc.constantFrom(
        ...'scalars filter inherited dropped item/7 item/x files/a/b files/ opt opt/1'.split(' '),
        ...'buffer sold lines away own odd base/odd nowhere'.split(' '),
        ...Object.keys(RESULTS).map((kind) => `result/${kind}`),
      ),
      query,
    )
    .map(([path, search]) => `/shop/${path}${search}`),
  headers: fc.record({ 'x-n': fc.constantFrom('1', 'x') }, { requiredKeys: [] }),
  body: fc.constant(undefined),
});
const streams = query.map((search) => ({
  method: 'GET',
  path: `/shop/events${search}`,
  headers: {},
  body: undefined,
}));
const writes = fc.record({
  method: fc.constant('POST'),
  path: fc.constantFrom('/shop/active', '/shop/text', '/shop/bytes'),
  headers: fc.record({
    'content-type': fc.constantFrom(
      'application/json',
      'text/plain',
      'application/x-www-form-urlencoded',
      'image/png',
    ),
  }),
  body: fc.constantFrom('{"active":1}', '{"active":"yes"}', '[1]', 'active=1', '{', ''),
});

describe.each(PLATFORMS.flatMap((platform) => [false, true].map((piped) => ({ platform, piped }))))(
  'a marked controller and its unmarked twin on $platform, with a ValidationPipe: $piped',
  ({ platform, piped }) => {
    let plain, marked;
    const start = async (controller, imports) => {
      let document;
      const started = await startApp({
        platform,
        imports,
        controllers: [controller],
        setup(app) {
          const options = { transform: true, transformOptions: { enableImplicitConversion: true } };
          if (piped) app.useGlobalPipes(new ValidationPipe(options));
          document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
        },
      });
      return { ...started, document };
    };
    beforeAll(async () => {
      const Shop = shop(platform, asIs);
      plain = await start(shop(platform), []);
      marked = await start(Shop, [RestProxyModule.forRoot({ contracts: [Shop] })]);
    });
    afterAll(() => Promise.all([plain.close(), marked.close()]));

    it('give any other client the same status, headers and body', () =>
      fc.assert(
        fc.asyncProperty(fc.oneof(reads, reads, reads, writes, streams), async (request) => {
          expect(await exchange(marked.url, request)).toEqual(await exchange(plain.url, request));
        }),
        { seed: 12, numRuns: 200 },
      ));

    it('have the same Swagger document', () => {
      expect(Object.keys(plain.document.paths).length).toBeGreaterThan(10);
      expect(marked.document).toEqual(plain.document);
    });
  },
);

describe.each(EVERYWHERE)('our client of an asIs controller: $placement on $platform', (where) => {
  const Shop = shop(where.platform, asIs);
  let system, api;
  beforeAll(async () => {
    // A user agent of the caller's own must not make it pass for another client.
    const options = { headers: { 'user-agent': 'billing/2' } };
    system = await place(where, Shop, { controllers: [Shop], options });
    api = system.client;
  });
  afterAll(() => system.close());

  it('is seen by the code as any other client is', async () => {
    const search = 'page=2&on=true&ids=7&since=1970-01-01T00:00:00.000Z';
    const other = await fetch(`${system.url}/shop/scalars?${search}`, { headers: { 'x-n': '1' } });
    expect(await api.scalars(2, true, [7], new Date(0), 1)).toEqual(await other.json());
    const files = await fetch(`${system.url}/shop/files/a/b`);
    const params = where.platform === 'fastify' ? { '*': 'a/b' } : { path: ['a', 'b'] };
    expect(await api.files(params)).toEqual(await files.json());
    expect(await api.item(7)).toEqual(seen('7', 3));
  });

  it.each(['zero', 'no', 'nil', 'none', 'empty', 'digits', 'big', 'bytes'])(
    'gets the result %s',
    async (kind) => expect(await api.result(kind)).toStrictEqual(RESULTS[kind]()),
  );

  it('gets files, streams, declared errors and redirects', async () => {
    const file = await api.result('file');
    expect(String(Buffer.concat(await Readable.from(file.getStream()).toArray()))).toBe('ab');
    expect(await api.buffer()).toEqual(Buffer.from('ab'));
    expect(await firstValueFrom(api.lines().pipe(toArray()))).toEqual(['a', 'b']);
    expect(await firstValueFrom(api.events().pipe(toArray()))).toMatchObject([{ data: { n: 1 } }]);
    for (const call of [
      api.sold(),
      ...['1', 'late'].map((when) => firstValueFrom(api.events(when).pipe(toArray()))),
    ]) {
      const error = await failureOf(call);
      expect(error).toBeInstanceOf(Sold);
      expect(error.sku).toBe('a1');
    }
    expect(await api.away()).toEqual({ url: '/shop/result/zero', statusCode: 302 });
    expect(await api.own(onServer)).toBe('mine');
  });
});

describe.each(PLATFORMS)('asIs on %s', (platform) => {
  it('knows a client whose copy of the contract does not say it', async () => {
    const { url } = await startOnce({ platform, controllers: [shop(platform, asIs)] });
    expect(await createClient(shop(platform), { url }).result('zero')).toBe(0);
  });

  it('leaves a controller that extends a marked one to itself', async () => {
    const Shop = shop(platform, asIs);
    @Controller('second')
    class Second extends Shop {}
    const { url, client } = await placeOnce({ placement: 'pipeline', platform }, Shop, {
      controllers: [Shop, Second],
    });
    expect(await (await fetch(`${url}/second/item/7`)).json()).toEqual(await client.item(7));
  });

  it('keeps the operationId of a method that another decorator has wrapped', async () => {
    const Logged: MethodDecorator = (_target, _key, descriptor: PropertyDescriptor) => {
      const inner = descriptor.value;
      descriptor.value = function logged(...args) {
        return inner.apply(this, args);
      };
    };
    @Proxyable({ asIs: true })
    @Controller()
    class Wrapped {
      @Get('one') @Logged async one() {
        return 1;
      }
    }
    const { client, app } = await placeOnce({ placement: 'pipeline', platform }, Wrapped, {
      controllers: [Wrapped],
    });
    const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    expect(paths['/one'].get?.operationId).toBe('Wrapped_logged');
    expect(await client.one()).toBe(1);
  });

  it("lets the class's interceptors hide the fields of each line", async () => {
    class Row {
      id = 1;
      @Exclude() password = 'hunter2';
    }
    @UseInterceptors(ClassSerializerInterceptor)
    @Proxyable({ asIs: true })
    @Controller()
    class Rows {
      @Get() @Header('content-type', 'application/x-ndjson') all(): Observable<Row> {
        return of(new Row(), new Row());
      }
    }
    const { client } = await placeOnce({ placement: 'remote', platform }, Rows, {
      controllers: [Rows],
    });
    expect(await firstValueFrom(client.all().pipe(toArray()))).toEqual([{ id: 1 }, { id: 1 }]);
  });

  it('says so when the pipe turns false into true', async () => {
    const Shop = shop(platform, asIs);
    const pipe = new ValidationPipe({
      transform: true,
      transformOptions: { enableImplicitConversion: true },
    });
    const { client, logs } = await placeOnce({ placement: 'remote', platform }, Shop, {
      controllers: [Shop],
      setup: (app) => app.useGlobalPipes(pipe),
    });
    for (let time = 0; time < 2; time++)
      expect(await client.filter({ on: false })).toEqual(seen({ on: true }));
    expect(
      logs.filter((line) =>
        line.includes('Shop.filter: its ValidationPipe turns "on=false" into true'),
      ),
    ).toHaveLength(1);
  });
});

it('refuses an asIs that is no boolean', () => {
  expect(() => shop('express', Proxyable({ asIs: 'yes' as any }))).toThrow(
    'Shop: @Proxyable: asIs must be true or false',
  );
});
