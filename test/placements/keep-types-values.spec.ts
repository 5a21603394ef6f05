import { Readable } from 'node:stream';
import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  ParseArrayPipe,
  Post,
  Query,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsOptional, IsString, ValidateNested } from 'class-validator';
import { createClient, InvalidArgumentError, Proxyable, Returns } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { EVERYWHERE, failureOf, place, PLACEMENTS, PLATFORMS, rawServer } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { placeOnce } from './ways.js';

const at = new Date('2024-01-02T03:04:05.006Z');

/** Writes an offset, as `TZDate` does. */
class ZonedDate extends Date {
  toISOString() {
    return new Date(+this + 2 * 3600_000).toISOString().replace('Z', '+02:00');
  }
}

class Line {
  @IsString() sku!: string;
}

class Stock {
  @Expose({ name: 'by_shelf' }) @IsOptional() byShelf?: Map<number, Date>;
  @Expose({ name: 'tag_set' }) @IsOptional() tags?: Set<string>;
  @Expose({ name: 'more_data' }) @IsOptional() more?: { bytes: Uint8Array };
  @Expose({ name: 'first_line' }) @IsOptional() @ValidateNested() @Type(() => Line) first?: Line;
}
const stock = () => ({
  byShelf: new Map([[1, at]]),
  tags: new Set(['a']),
  more: { bytes: new Uint8Array([1]) },
});
const renamed = ({ byShelf, tags, more }) => ({
  by_shelf: byShelf,
  tag_set: tags,
  more_data: more,
});

class Shelf {
  #sizes = new Map([['size', 1]]);
  @Exclude() secret = new Map([['pin', 1234]]);
  @Transform(({ value }) => [...value]) samples = new Int16Array([1]);
  @Expose() get sizes() {
    return this.#sizes;
  }
  @Expose({ name: 'size_names' }) get names() {
    return new Set(this.#sizes.keys());
  }
}

const untouched = Transform(({ obj, key }) => obj[key], { toClassOnly: true });

class Index {
  @untouched byName?: Map<string, Uint8Array>;
  @untouched names?: Set<Uint8Array>;
  reserved?: Map<string, number>;
  @Transform(({ value }) => value && [...value.values()], { toPlainOnly: true })
  byOwner?: Map<object, number>;
}

const id = (text) => ({ toJSON: () => text });
const LOST: [string, () => unknown][] = [
  ['-Infinity at "value.0.0"', () => new Map([-Infinity, Infinity].map((key) => [key, 1]))],
  ['a Map that holds undefined', () => new Map([null, undefined].map((key) => [key, 1]))],
  ['a Map that holds undefined', () => new Map([['a', undefined]])],
  ['a Set that holds undefined', () => new Set([null, undefined])],
  ['a Set with two items that JSON writes alike', () => new Set([id('a'), id('a')])],
  ['an invalid Date at "value"', () => new Date(NaN)],
  ['NaN at "value.mean"', () => ({ mean: NaN })],
  ['an Int16Array at "value.0"', () => [new Int16Array([1, 2])]],
  ['an ArrayBuffer', () => new ArrayBuffer(2)],
  ['a RegExp', () => /a/],
  ['a stream at "value"', () => Readable.from([])],
  ['an Error', () => new Error('lost')],
];

let result, received;

@Proxyable({ service: 'values', keepTypes: true })
@Controller()
class Values {
  @Get('result') async result(): Promise<any> {
    return result;
  }
  @Get('serialized') @UseInterceptors(ClassSerializerInterceptor) async serialized(): Promise<any> {
    return result;
  }
  @Get('index') @Returns(Index) async index(): Promise<Index> {
    return result;
  }
  @Post('echo') async echo(@Body() body: any): Promise<any> {
    return (received = body);
  }
  @Post('fields') @UsePipes(new ValidationPipe({ transform: true })) async fields(
    @Query('note') note: string,
    @Body('line') line?: Line,
    @Body('tags') tags?: Set<string>,
  ): Promise<any> {
    return { note, line, tags };
  }
  @Post('stock')
  @UsePipes(new ValidationPipe({ transform: true, whitelist: true }))
  @UseInterceptors(ClassSerializerInterceptor)
  @Returns(Stock)
  async stock(@Body() body: Stock): Promise<Stock> {
    return (received = body);
  }
}

const PLACES = [
  ...EVERYWHERE.map((where) => ({ ...where, ...TRANSPORTS[0]! })),
  ...PLATFORMS.map((platform) => ({ placement: 'remote', platform, ...TRANSPORTS[1]! })),
];

describe.each(PLACES)('values under keepTypes: $placement on $platform, with $name', (where) => {
  let system, api;
  beforeAll(async () => {
    system = await place(where, Values, {
      controllers: [Values],
      options: { transport: where.create() },
    });
    api = system.client;
  });
  afterAll(() => system.close());

  async function refusalOf(call) {
    system.logs.length = 0;
    expect((await failureOf(call())).getStatus()).toBe(500);
    return system.logs.join();
  }

  it('refuses what would arrive as something else, and says where it is', async () => {
    for (const [problem, make] of LOST) {
      result = { value: make() };
      expect(await refusalOf(() => api.result())).toContain(
        `Values.result: its result has ${problem}`,
      );
      const error = await failureOf(api.echo(result));
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toContain(`Values.echo: the body has ${problem}`);
    }
  });

  it('refuses the same behind ClassSerializerInterceptor', async () => {
    for (const [problem, value] of [
      ['an Int16Array at "value"', new Int16Array([1])],
      ['a RegExp', /a/],
      ['a Map that class-transformer cannot copy', new Map([1, '1'].map((key) => [key, 0]))],
      ['a Map that class-transformer cannot copy', new Map([[{ id: 1 }, 0]])],
    ]) {
      result = { value };
      expect(await refusalOf(() => api.serialized())).toContain(`its result has ${problem}`);
    }
  });

  it('keeps a number that is not finite as a whole result', async () => {
    for (result of [NaN, -Infinity]) expect(await api.result()).toBe(result);
  });

  it('gives a Date of the same instant for a subclass that writes an offset', async () => {
    expect(await api.echo({ at: new ZonedDate(at) })).toStrictEqual({ at });
    expect(received).toStrictEqual({ at });
    result = [new Map([[new ZonedDate(at), new ZonedDate(at)]])];
    expect(await api.result()).toStrictEqual([new Map([[at, at]])]);
  });

  it('keeps dates in an app that has replaced Date.prototype.toJSON', async () => {
    const { toJSON } = Date.prototype;
    onTestFinished(() => void Object.assign(Date.prototype, { toJSON }));
    Object.assign(Date.prototype, { toJSON: () => '2 January' });
    expect(await api.echo({ at })).toStrictEqual({ at });
  });

  it('keeps the kind of a field that @Expose renames, or that is a getter', async () => {
    result = [Object.freeze(Object.assign(new Stock(), stock())), new Shelf()];
    expect(await api.serialized()).toEqual([
      renamed(stock()),
      { samples: [1], sizes: new Map([['size', 1]]), size_names: new Set(['size']) },
    ]);
    expect(await api.stock(renamed(stock()))).toEqual(stock());
    expect(received).toEqual(stock());
  });

  it('writes an instance through its toJSON', async () => {
    result = { home: new URL('http://a.test/') };
    expect(await api.result()).toEqual({ home: 'http://a.test/' });
  });

  it('keeps, for @Returns, what @Transform passes on or class-transformer cannot read', async () => {
    const bytes = new Uint8Array([1]);
    result = {
      byName: new Map([['a', bytes]]),
      names: new Set([bytes]),
      reserved: new Map([['size', 1]]),
    };
    expect(await api.index()).toStrictEqual(Object.assign(new Index(), result));
  });

  it('gives what @Transform makes of a Map that the serializer could not copy', async () => {
    result = Object.assign(new Index(), { byOwner: new Map([[{ id: 1 }, 7]]) });
    expect(await api.serialized()).toEqual({ byOwner: [7] });
  });

  it('checks each keyed part of a body against its own type', async () => {
    const [line, tags] = [{ sku: 'a' }, new Set(['b'])];
    expect(await api.fields('n', line, tags)).toStrictEqual({ note: 'n', line, tags });
    expect((await failureOf(api.fields('n', new Map()))).message).toBe(
      'The body has a Map, where another type is declared',
    );
  });

  it('validates a renamed field as the type that it declares', async () => {
    for (const first_line of [at, new Map()])
      expect((await failureOf(api.stock({ first_line }))).getStatus()).toBe(400);
  });
});

it.each([
  ['2024-01-02T05:04:05.006+02:00', at],
  ['2024-01-02', new Date('2024-01-02')],
])('reads the date %s, as earlier releases could write it', async (text, expected) => {
  const headers = { 'content-type': 'application/json', 'x-rest-proxy-keep': '{"at":"d"}' };
  const { url, close } = await rawServer((_request, response) =>
    response.writeHead(200, headers).end(JSON.stringify({ at: text })),
  );
  onTestFinished(() => void close());
  expect(await createClient(Values, { url }).result()).toStrictEqual({ at: expected });
});

it.each([
  ['ValidationPipe.expectedType', () => new ValidationPipe()],
  ['ParseArrayPipe.options', () => new ParseArrayPipe()],
])('fails a typed request if %s is gone', async (part, make) => {
  const pipe = make();
  delete pipe[part.split('.')[1]];
  const { client, logs } = await placeOnce({ placement: 'remote', platform: 'express' }, Values, {
    controllers: [Values],
    setup: (app) => app.useGlobalPipes(pipe),
  });
  expect((await failureOf(client.echo([at]))).getStatus()).toBe(500);
  expect(logs.join()).toContain(`relies on ${part}`);
});

describe.each(PLACEMENTS)('a Fastify response schema: %s', (placement) => {
  const object = (properties) => ({ type: 'object', properties });
  const list = (items) => ({ type: 'array', items });
  const rows = list(
    object({
      id: { type: 'integer' },
      at: { type: 'string', format: 'date-time', nullable: true },
      day: { type: 'string', format: 'date' },
      tags: list(object({ name: { type: 'string' } })),
      scores: object({}),
    }),
  );
  const RESPONSES = {
    exact: { 200: rows },
    range: { '2xx': rows },
    typed: { 200: { content: { 'application/json': { schema: rows } } } },
    wrapped: { default: object({ data: rows }) },
  };

  @Proxyable({ keepTypes: true })
  @Controller()
  class Rows {
    @Get('exact') async exact(): Promise<any> {
      return result;
    }
    @Get('range') async range(): Promise<any> {
      return result;
    }
    @Get('typed') async typed(): Promise<any> {
      return result;
    }
    @Get('wrapped') async wrapped(): Promise<any> {
      return result;
    }
  }

  let system;
  beforeAll(async () => {
    const describeRoute = (route) => {
      route.schema = { response: RESPONSES[route.url.slice(1)] };
      if (route.url === '/wrapped')
        route.preSerialization = async (_request, _reply, data) => ({ data });
    };
    system = await place({ placement, platform: 'fastify' }, Rows, {
      controllers: [Rows],
      setup: (app) => app.getHttpAdapter().getInstance().addHook('onRoute', describeRoute),
    });
  });
  afterAll(() => system.close());

  it.each([3, 800])('gives %i rows, with only the fields that it lists', async (length) => {
    const row = (index, hidden = {}) => ({
      id: BigInt(index),
      at: index % 3 ? at : null,
      day: at,
      tags: new Set([{ name: 'a', ...hidden }]),
      ...hidden,
    });
    result = Array.from({ length }, (_, index) => row(index, { password: Buffer.from('x') }));
    const expected = result.map((_, index) => row(index));
    for (const route of ['exact', 'range', 'typed'])
      expect(await system.client[route]()).toStrictEqual(expected);
    expect(await system.client.wrapped()).toStrictEqual({ data: expected });
  });

  it('leaves the answer to other clients as the schema writes it', async () => {
    result = [{ day: new Date(2024, 0, 2, 12) }];
    expect(await (await fetch(`${system.url}/exact`)).text()).toBe('[{"day":"2024-01-02"}]');
  });

  it('gives rows with no typed value, alone or among others', async () => {
    for (result of [[{ id: 1 }], [{ id: 1 }, { id: 2n }]])
      expect(await system.client.exact()).toStrictEqual(result);
  });

  it('refuses bytes that the schema would make an object', async () => {
    result = [{ scores: new Uint8Array(1) }];
    expect((await failureOf(system.client.exact())).getStatus()).toBe(500);
  });

  it('refuses a Map that the schema would empty', async () => {
    result = [{ scores: new Map([['a', 1]]) }];
    expect((await failureOf(system.client.exact())).getStatus()).toBe(500);
    expect(system.logs.join()).toContain('Rows.exact: its result has a typed value');
  });
});
