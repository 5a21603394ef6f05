import { runInNewContext } from 'node:vm';
import {
  All,
  Body,
  Controller,
  Delete,
  Get,
  Head,
  Headers,
  Ip,
  Options,
  Param,
  Patch,
  Post,
  Put,
  Query,
  Req,
} from '@nestjs/common';
import { ApiQuery, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  CallOptions,
  Implements,
  InvalidArgumentError,
  Proxyable,
  remote,
  withResponse,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { EVERYWHERE, failureOf, PLATFORMS } from '../support/apps.js';
import { placeWatched } from './ways.js';

type Loose = string | number | boolean | Date | object;

abstract class BaseApi {
  @Get('inherited/:id') inherited(@Param('id') id: number): Promise<void> {
    return remote();
  }
}

@Proxyable('echo')
@Controller('/echo/')
abstract class EchoApi extends BaseApi {
  @Get('text/mine') mine(): Promise<void> {
    return remote();
  }
  @Get('text/:value') text(@Param('value') value: string): Promise<void> {
    return remote();
  }
  @Get('typed/:n/:b/:d/:i') typed(
    @Param('n') n: number,
    @Param('b') b: boolean,
    @Param('d') d: Date,
    @Param('i') i: bigint,
  ): Promise<void> {
    return remote();
  }
  @Get('pair/:a/:b') pair(@Param() params: { a: number; b: string }): Promise<void> {
    return remote();
  }
  @Get('optional{/:id}') optional(@Param('id') id?: number): Promise<void> {
    return remote();
  }
  @Get('question/:id?') question(@Param('id') id?: number): Promise<void> {
    return remote();
  }
  @Get('file/*path') file(@Param('path') path: string): Promise<void> {
    return remote();
  }
  @Get('segments{/*path}') segments(@Param('path') path?: string[]): Promise<void> {
    return remote();
  }
  @Get('query') query(
    @Query('s') s?: string,
    @Query('n') n?: number,
    @Query('b') b?: boolean,
    @Query('d') d?: Date,
  ): Promise<void> {
    return remote();
  }
  @Get('list') list(@Query('items') items: unknown[]): Promise<void> {
    return remote();
  }
  @Get('loose') loose(@Query('value') value: Loose): Promise<void> {
    return remote();
  }
  @Get('filter') filter(@Query() filter: object): Promise<void> {
    return remote();
  }
  @Get('header') header(
    @Headers('X-Name') name?: string,
    @Headers('x-count') count?: number,
  ): Promise<void> {
    return remote();
  }
  @Get('headers') headers(@Headers() headers: object): Promise<void> {
    return remote();
  }
  @Get('server') server(@Query('a') a: number, @Req() request?: unknown): Promise<void> {
    return remote();
  }
  @Post('body') body(@Body() body: unknown): Promise<void> {
    return remote();
  }
  @Put('fields') fields(
    @Body('name') name: string,
    @Body('when') when?: Date,
    @Body('big') big?: bigint,
  ): Promise<void> {
    return remote();
  }
  @Patch('verb') patch(@Body() body: object): Promise<void> {
    return remote();
  }
  @Delete('verb') remove(@Body() body?: object): Promise<void> {
    return remote();
  }
  @Head('verb') head(@Query('a') a: number): Promise<void> {
    return remote();
  }
  @Options('verb') options(@Query('a') a: number): Promise<void> {
    return remote();
  }
  @All('any') any(@Query('a') a: number): Promise<void> {
    return remote();
  }
}

let seen: unknown[][] = [];
class EchoController {}
for (const owner of [BaseApi, EchoApi]) {
  for (const name of Object.getOwnPropertyNames(owner.prototype).filter(
    (key) => key !== 'constructor',
  )) {
    EchoController.prototype[name] = async (...args) => void seen.push(args);
  }
}
Implements(EchoApi)(EchoController as any);

const date = new Date('2026-03-04T05:06:07.089Z');

describe.each(EVERYWHERE)('arguments, $placement on $platform', (where) => {
  let system;
  beforeAll(
    async () =>
      void (system = await placeWatched(where, EchoApi, { controllers: [EchoController] })),
  );
  afterAll(() => system.close());
  beforeEach(() => void (seen = []));

  it.each<[string, ...unknown[]]>([
    ...['a/b', 'a b', '50%', '%41', 'a+b', 'a?b#c', 'żółć 🙂', '...', 'a;b=c', '0'].map(
      (value): any => ['text', value],
    ),
    ['inherited', 7],
    ['typed', 0, false, date, 12345678901234567890n],
    ['typed', -1.5e-7, true, new Date(0), -1n],
    ['pair', { a: 1, b: '2' }],
    ['optional', 3],
    ['optional', undefined],
    ['question', 3],
    ['question', undefined],
    ['file', 'a b/50%/ż.txt'],
    ['segments', ['a b', '%41']],
    ['segments', undefined],
    ['query', '', 0, false, date],
    ['query', 'a&b=c+d #', undefined, undefined, undefined],
    ['list', ['one']],
    ['list', []],
    ['list', [1, 2]],
    ['list', ['1', '2']],
    ['list', ['a,b', 'c,d']],
    ['list', [true, 'true', date]],
    ['list', Array.from({ length: 25 }, (_, index) => index)],
    ['loose', 5],
    ['loose', '5'],
    ['filter', { size: 5, tags: ['a'], name: '5', on: false, since: date }],
    ['header', 'é "x"', 0],
    ['body', []],
    ['body', { a: [1, { b: null }], text: 'żółć 🙂' }],
    ['fields', 'n', date, 9007199254740993n],
    ['fields', '', undefined, undefined],
    ['patch', { a: 1 }],
    ['remove', { a: 1 }],
    ['head', 1],
    ['options', 1],
    ['any', 1],
  ])('%s receives %o', async (method, ...args) => {
    system.ways();
    await system.client[method](...args);
    expect([seen, system.ways()]).toEqual([[args], [where.placement]]);
  });

  it.each([
    ['body', 'POST', 'body'],
    ['remove', 'DELETE', 'verb'],
  ])('%s receives what the platform makes of no body', async (name, method, path) => {
    await fetch(`${system.url}/echo/${path}`, { method });
    await system.client[name](undefined);
    // Early releases of Express 5 make it an empty object.
    expect([[undefined], [{}]]).toContainEqual(seen[0]);
    expect(seen[1]).toEqual(seen[0]);
  });

  it('takes a Date from another realm, as Jest makes them', async () => {
    await system.client.loose(runInNewContext('new Date(5)'));
    expect(seen).toEqual([[new Date(5)]]);
  });

  it('omits a null query value', async () => {
    await system.client.query(null, null);
    expect(seen).toEqual([[undefined, undefined, undefined, undefined]]);
  });

  it('sends an object of headers, without those that belong to a connection', async () => {
    await system.client.headers({
      'X-One': 'a',
      'x-two': 2,
      host: 'elsewhere',
      'content-length': '9',
    });
    expect(seen[0][0]).toMatchObject({ 'x-one': 'a', 'x-two': 2 });
    expect(seen[0][0]).not.toMatchObject({ host: 'elsewhere' });
  });

  it('fills a server parameter itself, whatever the caller passes', async () => {
    await system.client.server(1, { method: 'FORGED' });
    expect(seen).toMatchObject([[1, { method: 'GET' }]]);
  });

  it.each([false, 0, ''])('treats the body %o as the platform does', async (body) => {
    const call = withResponse<any>(system.client).body(body);
    if (where.platform === 'express') expect((await failureOf(call)).getStatus()).toBe(400);
    else expect([(await call).status, seen]).toEqual([201, [[body]]]);
  });

  it("enforces the platform's limits", async () => {
    const limit = where.platform === 'express' ? 100 * 1024 : 1024 * 1024;
    const error = await failureOf(system.client.body({ text: 'x'.repeat(limit) }));
    expect(error.getStatus()).toBe(413);
    const long = system.client.text('x'.repeat(101));
    if (where.platform === 'fastify')
      expect([404, 414]).toContain((await failureOf(long)).getStatus());
    else await long;
  });

  it.each<[string, unknown[], string]>([
    [
      'text',
      [undefined],
      'path parameter "value" is undefined; pass a value or make the route optional',
    ],
    ['text', [null], 'path parameter "value" is null'],
    ['text', [''], 'path parameter "value" is ""'],
    ['text', ['.'], 'path parameter "value" is "."'],
    ['text', ['..'], 'path parameter "value" is ".."'],
    ['text', [{}], 'path parameter "value" is an object'],
    ['text', ['\ud800'], 'path parameter "value" holds half of a surrogate pair'],
    ['text', ['mine'], 'path parameter "value" spells the route of EchoApi.mine'],
    ['file', ['a/../b'], 'path parameter "path" has the segment ".."'],
    ['query', ['', NaN], 'query parameter "n" is NaN'],
    ['query', ['', 1, true, new Date(NaN)], 'query parameter "d" is an invalid Date'],
    ['list', [[1, null]], 'an item of query parameter "items" is null'],
    ['list', [Array(1001).fill(1)], 'query parameter "items" makes more than 1000 query values'],
    [
      'filter',
      [{ page: { size: 5 }, tags: ['a'] }],
      'query parameter "page" holds a nested object',
    ],
    ['header', ['a\r\nx-admin: 1'], 'header "x-name" holds a line break'],
    ['header', ['🙂'], 'header "x-name" holds a line break or another character'],
    ['body', [{ a: [new Map()] }], 'the body has a Map at "a.0"'],
    ['body', [{ a: Infinity }], 'the body has Infinity at "a"'],
    ['body', [{ a: 1n }], 'the body cannot be written as JSON'],
  ])('%s refuses %o before sending', async (method, args, message) => {
    const error = await failureOf(system.client[method](...args));
    expect(error).toBeInstanceOf(InvalidArgumentError);
    expect(error.message).toContain(`EchoApi.${method}: ${message}`);
    expect(seen).toEqual([]);
  });

  it.each([
    ['n=abc', 'query parameter "n" must be a number'],
    ['n=', 'query parameter "n" must be a number'],
    ['n=0x10', 'query parameter "n" must be a number'],
    ['n=1&n=2', 'query parameter "n" must be a number'],
    ['n=9007199254740993', 'query parameter "n" must be a number'],
    ['b=yes', 'query parameter "b" must be true or false'],
    ['d=2026-02-30', 'query parameter "d" must be an ISO 8601 date'],
    ['d=01/02/2026', 'query parameter "d" must be an ISO 8601 date'],
  ])('answers ?%s from any client with a 400', async (query, message) => {
    const response = await fetch(`${system.url}/echo/query?${query}`);
    expect([response.status, (await response.json()).message]).toEqual([
      400,
      expect.stringContaining(message),
    ]);
  });
});

describe.each(PLATFORMS)('what a callee makes of its arguments on %s', (platform) => {
  @Proxyable()
  @Controller()
  abstract class ShapesApi {
    @Get('piped') piped(
      @Query('ids', { transform: (ids) => ids.join('+') }) _ids: string[],
      @Query({ transform: ({ ids }) => ids.length }) _all: object,
    ): Promise<unknown> {
      return remote();
    }
    @Get('json') @CallOptions({ queryFormat: 'json' }) json(
      @Query('a') _a: Loose,
    ): Promise<unknown> {
      return remote();
    }
    @Get('rest{/*path}') rest(@Param('path') _path?: string): Promise<unknown> {
      return remote();
    }
    @Get('server') server(@Req() _request?: unknown): Promise<unknown> {
      return remote();
    }
    @Get('big')
    @ApiQuery({ name: 'id', required: false })
    @ApiQuery({ name: 'other' })
    big(@Query('id') _id?: bigint): Promise<unknown> {
      return remote();
    }
  }

  @Implements(ShapesApi)
  class Shapes {
    async piped(...args) {
      return args;
    }
    async json(a) {
      return [a];
    }
    async rest(path) {
      return typeof path;
    }
    async server(@Ip() ip) {
      return ip;
    }
    async big() {}
  }

  let system;
  beforeAll(async () => {
    system = await placeWatched({ placement: 'pipeline', platform }, ShapesApi, {
      controllers: [Shapes],
    });
  });
  afterAll(() => system.close());

  it("keeps a pipe's result, but wraps a lone text where a list is declared", async () => {
    expect(await system.client.piped(['a', 'b'], {})).toEqual([['a+b'], 2]);
  });

  it('takes text that only looks like JSON as text', async () => {
    expect(await system.client.json('[draft')).toEqual(['[draft']);
  });

  it('takes an empty wildcard as absent', async () => {
    expect(await (await fetch(`${system.url}/rest/`)).text()).toBe('undefined');
  });

  it('lets the implementation choose another server parameter', async () => {
    expect(await system.client.server()).toBe('127.0.0.1');
  });

  it("adds a bigint's type to what @ApiQuery says of it", () => {
    const { paths } = SwaggerModule.createDocument(system.app, new DocumentBuilder().build());
    const [id, other] = ['id', 'other'].map((wanted) =>
      paths['/big']!.get!.parameters!.filter(({ name }: any) => name === wanted),
    );
    expect(id).toMatchObject([{ required: false, schema: { format: 'int64' } }]);
    expect(other).toHaveLength(1);
  });
});

it("gives a local call no query when Express's parser is off", async () => {
  const { client, close } = await placeWatched(
    { placement: 'pipeline', platform: 'express' },
    EchoApi,
    {
      controllers: [EchoController],
      setup: (app) => app.set('query parser', false),
    },
  );
  onTestFinished(close);
  seen = [];
  await client.filter({ a: '1' });
  expect(seen).toEqual([[{}]]);
});
