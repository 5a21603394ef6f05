import {
  Body,
  Controller,
  createParamDecorator,
  Get,
  Module,
  Param,
  Post,
  Query,
  Req,
  UseGuards,
  ValidationPipe,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Transform, Type } from 'class-transformer';
import { Equals, IsOptional } from 'class-validator';
import {
  CallOptions,
  createClient,
  Implements,
  InvalidArgumentError,
  onServer,
  Proxyable,
  remote,
  RestProxyConfigError,
  RestProxyFactory,
  RestProxyModule,
  withOptions,
} from 'nestjs-rest-proxy';
import { createMockServer } from 'nestjs-rest-proxy/testing';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { callerOf, EVERYWHERE, failureOf, place, PLATFORMS } from '../support/apps.js';
import { placeOnce, startOnce } from './ways.js';

const request = (context) => context.switchToHttp().getRequest();
const CurrentUser = createParamDecorator((_data, context) => request(context).headers['x-user']);
const Paging = createParamDecorator((_data, context) => ({ ...request(context).query }));
const Payload = createParamDecorator((_data, context) => request(context).body);
const inAcme = { canActivate: (context) => request(context).params.org === 'ac/me' };

/** What `@MessagePattern` and `@Payload` leave on a method: an argument, and no route. */
const Message = () => (target, key, index) => Body()(target, key, index);

class Search {
  @Transform(({ value }) => JSON.parse(value)) @IsOptional() where?: object;
  @IsOptional() tags?: string;
}

function items(options) {
  @Proxyable(options)
  @Controller()
  class Items {
    @Get('mine/:id') async find(@CurrentUser() user: string, @Param('id') id: string) {
      return { user, id };
    }
    @Get('orgs/:org/items') @UseGuards(inAcme) async list(
      @Paging() paging: object,
      @Query('n') n?: string,
    ) {
      return { paging, n };
    }
    @Post('raw') async raw(@Payload() payload: unknown) {
      return { payload };
    }
    @Post('two') async two(
      @Query() a: object,
      @Query() b: object,
      @Body() body: object,
      @Body('id') id: number,
    ) {
      return { a, b, body, id };
    }
    @Get('search') async search(@Query(new ValidationPipe({ transform: true })) search: Search) {
      return search;
    }
    @Get('limited') async limited(@Query('q') q: string, limit = 5) {
      return { q, limit };
    }
    @Get('odd') async odd(@Body() body: object) {
      return { body };
    }
    @Get('may') may() {
      return false;
    }
    handle(@Message() message: object) {
      return message;
    }
  }
  return Items;
}

const said = (logs, text) => logs.filter((line) => line.startsWith('warn') && line.includes(text));

describe.each(EVERYWHERE.flatMap((where) => [false, true].map((asIs) => ({ ...where, asIs }))))(
  'an existing controller: $placement on $platform, asIs: $asIs',
  ({ asIs, ...where }) => {
    const Items = items({ asIs });
    @Proxyable({ asIs })
    @Controller('empty')
    class Empty {}
    let system, api;
    beforeAll(async () => {
      const options = { headers: { 'x-user': 'ann' } };
      system = await place(where, Items, { controllers: [Items, Empty], options });
      api = system.client;
    });
    afterAll(() => system.close());

    it('fills in what is passed as onServer, and warns once of any other value', async () => {
      expect(await api.find(onServer, '1')).toEqual({ user: 'ann', id: '1' });
      expect(said(system.logs, 'filled in by the callee')).toEqual([]);
      for (let time = 0; time < 2; time++)
        expect(await api.find('hunter2', '1')).toEqual({ user: 'ann', id: '1' });
      expect(
        said(system.logs, 'Items.find: parameter 1 ("user") is filled in by the callee'),
      ).toHaveLength(1);
      expect(system.logs.join()).not.toContain('hunter2');
      expect((await failureOf(api.find(onServer, onServer))).message).toBe(
        `Items.find: path parameter "id" is the caller's to send, so it cannot be onServer; pass a value`,
      );
    });

    it('takes parts that no parameter carries from withOptions, below the arguments', async () => {
      const acme = withOptions(api, {
        params: { org: 'ac/me', id: 'other' },
        query: { page: '2' },
      });
      expect(await withOptions(acme, { query: { n: 'part' } }).list(onServer, 'argument')).toEqual({
        paging: { page: '2', n: 'argument' },
        n: 'argument',
      });
      expect(await acme.find(onServer, '1')).toMatchObject({ id: '1' });
      expect(await withOptions(api, { body: [1] }).raw(onServer)).toEqual({ payload: [1] });
      expect(
        await withOptions(api, { body: { a: 1, b: 1 } }).two({}, {}, { b: 2 }, 3),
      ).toMatchObject({
        body: { a: 1, b: 2, id: 3 },
      });
    });

    it('shows the fix for a missing part, and drops no body', async () => {
      const error = await failureOf(api.list(onServer));
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toContain('withOptions(client, { params: { org: value } })');
      expect((await failureOf(withOptions(api, { body: {} }).limited('a'))).message).toContain(
        'cannot travel in a GET',
      );
      expect(() => withOptions(api, { query: 'a=1' as any })).toThrow(
        'query must be a plain object',
      );
    });

    it('merges parameters that read the same part, unless they disagree', async () => {
      const query = { x: '1', y: '2' };
      expect(await api.two({ x: '1' }, { x: '1', y: '2' }, { id: 7, name: null }, 7)).toEqual({
        a: query,
        b: query,
        body: { id: 7, name: null },
        id: 7,
      });
      expect((await failureOf(api.two({ x: '1' }, { x: '2' }, {}, 1))).message).toContain(
        'Items.two: query parameter "x" is also in the query object, with another value',
      );
      expect((await failureOf(api.two({}, {}, { id: 1 }, 2))).message).toContain(
        'body field "id" is also in the body',
      );
    });

    it('sends each query key in its own format, and names the option', async () => {
      const search = { where: { age: { gt: 3 }, name: 'a&b' }, tags: ['x', 'y'] };
      expect((await failureOf(api.search(search))).message).toContain(
        "queryFormat: { where: 'json' }",
      );
      const formatted = withOptions(withOptions(api, { queryFormat: 'comma' }), {
        queryFormat: { where: 'json' },
      });
      expect(await formatted.search(search)).toEqual({
        ...search,
        tags: asIs ? 'x,y' : ['x', 'y'],
      });
    });

    it('loses an odd method alone', async () => {
      expect(await api.limited('a')).toEqual({ q: 'a', limit: 5 });
      expect(said(system.logs, 'Items.odd')).toEqual([
        expect.stringContaining('cannot travel in a GET request'),
      ]);
      const error = await failureOf(api.odd({}));
      expect(error).toBeInstanceOf(RestProxyConfigError);
      expect(error.message).toContain('Items.odd: the body cannot travel in a GET request');
      expect((await fetch(`${system.url}/odd`)).status).toBe(200);
    });

    it('warns of a result type that only looks synchronous', async () => {
      expect(said(system.logs, 'no result type')).toEqual([
        expect.stringMatching(/^warn Items.may: .* make the method async/),
      ]);
      expect(await api.may()).toBe(false);
    });
  },
);

describe('onServer', () => {
  const Items = items({});

  it("reaches no method with local: 'direct'", async () => {
    const { client } = await placeOnce({ placement: 'direct', platform: 'express' }, Items, {
      controllers: [Items],
    });
    expect(await client.find(onServer, '1')).toStrictEqual({ user: undefined, id: '1' });
    expect(await client.find('ann', '1')).toEqual({ user: 'ann', id: '1' });
  });

  it('works in the test kit', async () => {
    const mock = createMockServer();
    mock
      .expect(Items, 'find')
      .with(onServer, '1')
      .reply((user, id) => ({ user: String(user), id }));
    expect(await createClient(Items, { transport: mock }).find(onServer, '1')).toEqual({
      user: 'undefined',
      id: '1',
    });
    mock.verify();
  });
});

it('gives the instance or the client of a marked controller, whichever is asked for', async () => {
  const Items = items({ asIs: true });
  @Module({ controllers: [Items] })
  class ItemsModule {}
  for (const order of [(list) => list, (list) => list.reverse()]) {
    const { app } = await startOnce({
      imports: order([ItemsModule, RestProxyModule.forRoot({ contracts: [Items] })]),
    });
    expect(app.select(ItemsModule).get(Items, { strict: true }).may()).toBe(false);
    await expect(app.get(RestProxyFactory).create(Items).may()).resolves.toBe(false);
  }
});

describe.each(PLATFORMS)('a service split off an app with a prefix, on %s', (platform) => {
  @Proxyable({ service: 'notes', asIs: true })
  @Controller('notes')
  class Notes {
    @Get(':id') async one(@Param('id') id: string, @Req() { originalUrl }: any) {
      return originalUrl;
    }
  }
  @Proxyable({ service: 'notes', asIs: true })
  @Controller()
  class Home {
    @Get() async root() {
      return 'home';
    }
  }
  @Module({ controllers: [Notes] })
  class NotesModule {}
  const router = () => RouterModule.register([{ path: 'orgs/:org', module: NotesModule }]);
  // A child may be a bare module.
  const asChild = () => RouterModule.register([{ path: 'orgs/:org', children: [NotesModule] }]);
  const setup = (app) => {
    app.setGlobalPrefix('api', { exclude: ['/'] });
    app.enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
  };
  const start = (options, imports = [NotesModule], controllers = [Home], routes = router) =>
    startOnce({
      platform,
      setup,
      controllers,
      imports: [
        ...imports,
        routes(),
        RestProxyModule.forRoot({ contracts: [Notes, Home], ...options }),
      ],
      providers: [callerOf(Notes, Home)],
    });
  const both = ({ app }) => {
    const [notes, home] = app.get('Caller');
    return Promise.all([
      withOptions(notes, { params: { org: 'a b' } }).one('1', onServer),
      home.root(),
    ]);
  };

  it("is found with mount: 'inherit', whether or not its module is still imported", async () => {
    const expected = ['/api/v2/orgs/a%20b/notes/1', 'home'];
    const callee = await start({ local: 'http' });
    expect(await both(callee)).toEqual(expected);
    const split = { mount: 'inherit', placement: 'remote', baseUrl: callee.url };
    expect(await both(await start(split))).toEqual(expected);
    expect(await both(await start(split, [], []))).toEqual(expected);
    expect(await both(await start(split, [], [], asChild))).toEqual(expected);
  });

  it('has the log say once what to set without it', async () => {
    const callee = await start({});
    const caller = await start({ placement: 'remote', baseUrl: callee.url });
    for (let time = 0; time < 2; time++)
      expect((await failureOf(both(caller))).getStatus()).toBe(404);
    expect(said(caller.logs, "set mount: 'inherit'")).toHaveLength(1);
    expect(() => createClient(Notes, { url: callee.url, mount: 'inherit' })).toThrow(
      'needs an app to inherit from',
    );
  });

  it('reaches a root route that the prefix excludes', async () => {
    const { client } = await placeOnce({ placement: 'http', platform }, Home, {
      controllers: [Home],
      setup: (app) => app.setGlobalPrefix('api', { exclude: ['/'] }),
    });
    expect(await client.root()).toBe('home');
  });
});

class Criteria {
  @IsOptional() on?: boolean;
  @IsOptional() word?: string;
}

class Flags {
  @IsOptional() on?: boolean;
  @IsOptional() @Equals(true) agreed?: boolean;
  @IsOptional() @Type(() => Boolean) each?: boolean[];
  @IsOptional() @Transform(({ obj }) => obj.byHand !== 'false') byHand?: boolean;
  @IsOptional() word?: string;
  @IsOptional() filter?: Criteria;
  @IsOptional() @Type(() => Criteria) any?: Criteria[];
}

@Proxyable()
@Controller('jobs')
abstract class JobApi {
  @Get() list(
    @Query('limit') limit: number = 20,
    @Query('tag') tag?: string,
    @Query('to') to: number = limit + 1,
  ): Promise<object> {
    return remote(to, limit);
  }
  @Get('unseen') unseen(@Query('sort') _sort = '(a,b)'): Promise<object> {
    return remote();
  }
  @Get('flags') flags(@Query() _flags: Flags): Promise<object> {
    return remote();
  }
  @Get('where') @CallOptions({ queryFormat: { where: 'json' } }) where(
    @Query('where') _where: object,
    @Query('other') _other?: unknown,
  ): Promise<object> {
    return remote();
  }
  @Get('count') count(@Query('from') _from?: bigint): Promise<bigint> {
    return remote();
  }
  @Post(':id\\:cancel') cancel(@Param('id') _id: string): Promise<string> {
    return remote();
  }
  @Post(':id/log') attach(@Param('id') _id: string, @Body() _log: Buffer): Promise<string> {
    return remote();
  }
  @Post('all\\:purge') purge(): Promise<string> {
    return remote();
  }
  @Post('all::sweep') sweep(): Promise<string> {
    return remote();
  }
  @Get('café/:name@:tag') tagged(
    @Param('name') _name: string,
    @Param('tag') _tag: string,
  ): Promise<string> {
    return remote();
  }
}

@Implements(JobApi)
class JobController {
  async list(limit, tag, to) {
    return { limit, tag, to };
  }
  async unseen() {
    return {};
  }
  async flags(flags) {
    return flags;
  }
  async where(where, other) {
    return { where, other };
  }
  async count(from) {
    return (from ?? 0n) + 2n ** 64n;
  }
  async cancel(id) {
    return `cancel ${id}`;
  }
  async attach(id, log) {
    return `${id} ${log}`;
  }
  async purge() {
    return 'purge';
  }
  async sweep() {
    return 'sweep';
  }
  async tagged(name, tag) {
    return `${name} ${tag}`;
  }
}

describe.each(EVERYWHERE)(
  'values that used to change on the way: $placement on $platform',
  (where) => {
    let system, api;
    beforeAll(async () => {
      const pipe = new ValidationPipe({
        transform: true,
        transformOptions: { enableImplicitConversion: true },
      });
      system = await place(where, JobApi, {
        controllers: [JobController],
        setup: (app) => app.useGlobalPipes(pipe),
      });
      api = system.client;
    });
    afterAll(() => system.close());

    it("sends a contract's defaults, and warns of one that it cannot see", async () => {
      expect(await api.list()).toEqual({ limit: 20, to: 21 });
      expect(await api.list(0, 'a')).toEqual({ limit: 0, tag: 'a', to: 1 });
      expect(said(system.logs, 'the default of')).toEqual([
        'warn JobApi.unseen: the default of parameter 1 ("_sort") is not sent, because a client cannot see it; pass the parameter to remote()',
      ]);
    });

    it('keeps false under implicit conversion, and validates it as false', async () => {
      const flags = { on: false, each: [true, false], byHand: false, word: 'false' };
      expect(await api.flags(flags)).toEqual(flags);
      expect(await api.flags({ on: true, agreed: true })).toEqual({ on: true, agreed: true });
      expect((await failureOf(api.flags({ agreed: false }))).getStatus()).toBe(400);
    });

    it('parses JSON in a query only where the contract says so', async () => {
      expect(await api.where({ a: [1, null] }, '{"$ne":1}')).toEqual({
        where: { a: [1, null] },
        other: '{"$ne":1}',
      });
      expect((await fetch(`${system.url}/jobs/where?where={`)).status).toBe(400);
    });

    it('carries a bigint each way, or none', async () => {
      expect(await api.count(1n)).toBe(2n ** 64n + 1n);
      expect(await api.count()).toBe(2n ** 64n);
      const { paths } = SwaggerModule.createDocument(system.app, new DocumentBuilder().build());
      expect(paths['/jobs/count'].get.parameters).toMatchObject([
        { name: 'from', schema: { type: 'integer' } },
      ]);
    });

    it('reads a raw body on a route with a parameter', async () => {
      expect(await api.attach('1', Buffer.from('ab'))).toBe('1 ab');
    });

    it('reads every spelling of a route alike', async () => {
      expect(
        await Promise.all([api.cancel('7 a'), api.purge(), api.sweep(), api.tagged('a', 'b')]),
      ).toEqual(['cancel 7 a', 'purge', 'sweep', 'a b']);
    });
  },
);

it("sends a contract's defaults with local: 'direct'", async () => {
  const { client } = await placeOnce({ placement: 'direct', platform: 'express' }, JobApi, {
    controllers: [JobController],
  });
  expect(await client.list()).toEqual({ limit: 20, to: 21 });
});

it('keeps false inside a nested query DTO', async () => {
  const { client } = await placeOnce({ placement: 'remote', platform: 'express' }, JobApi, {
    controllers: [JobController],
    options: { queryFormat: 'brackets' },
    setup(app) {
      const transformOptions = { enableImplicitConversion: true };
      app.set('query parser', 'extended');
      app.useGlobalPipes(new ValidationPipe({ transform: true, transformOptions }));
    },
  });
  const flags = { filter: { on: false, word: 'false' }, any: [{ on: true }, { on: false }] };
  expect(await client.flags(flags)).toEqual(flags);
});
