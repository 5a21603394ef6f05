import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import {
  All,
  Body,
  Controller,
  Get,
  Head,
  Header,
  Headers,
  Inject,
  Injectable,
  NotFoundException,
  Options,
  Param,
  Post,
  Query,
  Redirect,
  Req,
  StreamableFile,
  UnauthorizedException,
} from '@nestjs/common';
import {
  CallOptions,
  createClient,
  eventsOf,
  Internal,
  InvalidArgumentError,
  InvalidResponseException,
  onServer,
  Proxyable,
  remote,
  RestProxyConfigError,
  RestProxyModule,
  Returns,
  runWithHeaders,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { firstValueFrom, Observable, of } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { callerOf, EVERYWHERE, failureOf, place, rawServer, startApp } from '../support/apps.js';

const marking = (name) => (request, next) => {
  request.headers['x-trail'] = `${request.headers['x-trail'] ?? ''}/${name}`;
  return next(request);
};

@Injectable()
class Injected {
  constructor(@Inject('NAME') private readonly name: string) {}
  intercept(request, next) {
    return marking(this.name)(request, next);
  }
}

const served: string[] = [];

@Proxyable({ service: 'echo', interceptors: [marking('contract')] })
@Controller('echo')
class Echo {
  @Get('headers')
  @CallOptions({ interceptors: [marking('method')] })
  async headers(@Req() request?, @Headers('x-own') _own?: string): Promise<any> {
    return request.headers;
  }

  @Get('items/:id')
  async item(@Param('id') id: number): Promise<any> {
    served.push(`item ${id}`);
    if (id === 404) throw new NotFoundException();
    return { id };
  }

  @Get('later')
  later(): Observable<unknown> {
    return of({ later: true });
  }

  @Get('file')
  @Returns(StreamableFile)
  async file(): Promise<StreamableFile> {
    return new StreamableFile(Buffer.from('real'));
  }

  @Post('items')
  @Header('location', '/echo/items/7')
  async create(@Body() body: object): Promise<object> {
    return body;
  }

  @Head('probe')
  @Header('x-count', '3')
  async probe(): Promise<void> {}

  @Options('probe')
  @Header('allow', 'HEAD, OPTIONS')
  async verbs(): Promise<void> {}

  @Get('me')
  async me(@Headers('authorization') authorization?: string): Promise<string> {
    served.push(`me ${authorization}`);
    if (authorization?.includes('stale')) throw new UnauthorizedException('stale');
    return authorization ?? 'nobody';
  }

  @Post('go')
  @Redirect()
  async go(@Query('status') statusCode: number, @Body() _body: object): Promise<any> {
    return { url: 'arrival', statusCode };
  }

  @Get('hops/:left')
  @Redirect()
  async hops(@Param('left') left: number): Promise<any> {
    return { url: left > 1 ? `${left - 1}` : '/echo/items/1' };
  }

  @Get('away')
  @Redirect()
  async away(@Query('to') url: string): Promise<any> {
    return { url };
  }

  async idOf(id: number) {
    return (await this.item(id)).id;
  }
}

@Controller('echo')
class Arrival {
  @All('arrival')
  arrival(@Req() { method, headers }, @Body() body) {
    return { method, type: headers['content-type'] ?? null, a: body?.a ?? null };
  }
}

async function otherServer(handle?) {
  const server = await rawServer(handle);
  onTestFinished(async () => void (await server.close()));
  return server;
}

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  let placed;
  let client: Echo;
  const through = (...interceptors) => withOptions(client, { interceptors });

  beforeAll(async () => {
    placed = await place(where, Echo, {
      controllers: [Echo, Arrival],
      options: {
        headers: { 'x-a': 'module', 'x-b': 'module' },
        interceptors: [marking('module')],
        services: {
          echo: {
            interceptors: [{ intercept: marking('service') }],
            methods: { 'Echo.headers': { interceptors: [marking('methods')] } },
          },
        },
      },
    });
    client = placed.client;
  });
  afterAll(() => placed.close());

  describe('interceptors', () => {
    it('add up across all levels, the least specific outermost', async () => {
      const headers = await withOptions(through(marking('call')), {
        interceptors: [marking('again')],
      }).headers();
      expect(headers['x-trail']).toBe('/module/service/contract/method/methods/call/again');
      expect((await client.headers())['x-trail']).toBe('/module/service/contract/method/methods');
    });

    it('see the call, and its answer as bytes whatever the status', async () => {
      let seen;
      const watch = async (request, next) => {
        const response = await next(request);
        seen = { ...request.call, status: response.status, bytes: Buffer.isBuffer(response.body) };
        return response;
      };
      expect(await failureOf(through(watch).item(404))).toBeInstanceOf(NotFoundException);
      expect(seen).toMatchObject({
        service: 'echo',
        contract: 'Echo',
        method: 'item',
        route: '/echo/items/:id',
        args: [404],
        placement: where.placement === 'remote' ? 'remote' : 'local',
        status: 404,
        bytes: true,
      });
    });

    it('change the URL, the method and the body', async () => {
      const to = (path, more?) => (request, next) =>
        next({ ...request, url: new URL(path, request.url).href, ...more });
      expect(await through(to('2#fragment')).item(1)).toEqual({ id: 2 });
      expect(await through(to('', { body: '{"a":"żółć"}' })).create({})).toEqual({ a: 'żółć' });
      const put = to('/echo/arrival', { method: 'put' });
      expect(await through(put).create({ a: 1 })).toMatchObject({ method: 'PUT', a: 1 });
    });

    it('send a call to another origin without the service’s credentials', async () => {
      const other = await otherServer();
      const divert = (request, next) =>
        next({
          ...request,
          url: `${other.url}/a b`,
          headers: { ...request.headers, 'x-token': 'own' },
        });
      const headers = { cookie: 'a=1', 'x-api-key': 'key', 'x-token': 'old', 'x-tenant': 't' };
      await withOptions(through(divert), { auth: { bearer: 'secret' }, headers }).item(1);
      const [{ url, headers: arrived }] = other.requests;
      expect(url).toBe('/a%20b');
      expect(arrived).toMatchObject({ 'x-tenant': 't', 'x-token': 'own' });
      for (const name of ['authorization', 'cookie', 'x-api-key'])
        expect(arrived).not.toHaveProperty(name);
    });

    it('short-circuit, replace an answer, or ask again', async () => {
      served.length = 0;
      const canned = async () => ({
        status: 200,
        headers: { 'Content-Type': 'application/json' },
        body: '5',
      });
      expect(await through(canned).item(1)).toBe(5);
      expect(await failureOf(through(() => ({ status: 404 })).item(1))).toBeInstanceOf(
        NotFoundException,
      );
      const file = await through(canned).file();
      expect(String(Buffer.concat(await file.getStream().toArray()))).toBe('5');
      expect(served).toEqual([]);

      const orFirst = async (request, next) => {
        const response = await next(request);
        return response.status === 404
          ? next({ ...request, url: request.url.replace(/404$/, '1') })
          : response;
      };
      expect(await through(orFirst).item(404)).toEqual({ id: 1 });
    });

    it.each([
      ['header', { headers: { a: 'x\r\ny' } }],
      ['URL', { url: '/relative' }],
      ['URL', { url: 'http://me:SECRET@127.0.0.1/' }],
      ['body', { body: { a: 1 } }],
      ['method', { method: 'GET /x' }],
      ['request', { headers: undefined }],
    ])('cannot send a bad %s', async (what, change) => {
      const error = await failureOf(
        through((request, next) => next({ ...request, ...change })).item(1),
      );
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toContain(`Echo.item: an interceptor's ${what}`);
      expect(error.message).not.toContain('SECRET');
    });

    it('remove a header by setting it to undefined', async () => {
      const remove = (request, next) =>
        next({ ...request, headers: { ...request.headers, 'x-a': undefined } });
      expect(await through(remove).headers()).not.toHaveProperty('x-a');
    });

    it('fail the call with what they throw, or if they return no response', async () => {
      const own = new RangeError('mine');
      const throwing = () => {
        throw own;
      };
      expect(await failureOf(through(throwing).item(1))).toBe(own);
      await expect(through(async () => {}).item(1)).rejects.toThrow('returned no response');
      await expect(through(() => ({ status: 200, body: {} })).item(1)).rejects.toThrow(
        'JSON.stringify',
      );
    });
  });

  describe('withOptions', () => {
    it('layers headers under the arguments, and leaves the original alone', async () => {
      const first = withOptions(client, {
        headers: { 'X-A': 1, 'x-c': 'first', 'x-own': 'option' },
      });
      expect(await first.headers(undefined, 'argument')).toMatchObject({
        'x-a': '1',
        'x-b': 'module',
        'x-own': 'argument',
      });
      const second = withOptions(first, { headers: { 'x-b': null, 'x-c': null } });
      const third = withOptions(second, {
        headers: () => ({ 'x-a': 'function', 'x-d': 'function' }),
      });
      const last = await withOptions(third, { headers: { 'x-d': 'last' } }).headers();
      expect(last).toMatchObject({ 'x-a': 'function', 'x-d': 'last', 'x-own': 'option' });
      expect([last['x-b'], last['x-c']]).toEqual([undefined, undefined]);
      expect(await client.headers()).toMatchObject({ 'x-a': 'module', 'x-b': 'module' });
    });

    it('keeps concurrent calls apart', async () => {
      const names = Array.from({ length: 100 }, (_, index) => `n${index}`);
      const calls = names.map((name, index) =>
        withOptions(client, { headers: { 'x-a': name }, timeout: 20_000 + index }).headers(),
      );
      expect((await Promise.all(calls)).map((headers) => headers['x-a'])).toEqual(names);
    });

    it('obeys each of its signals, also in detached and convenience methods', async () => {
      const [live, aborted] = [new AbortController().signal, AbortSignal.abort('stop')];
      const both = withOptions(withOptions(client, { signal: aborted }), { signal: live });
      const { item } = both;
      expect([await failureOf(item(1)), await failureOf(both.idOf(1))]).toEqual(['stop', 'stop']);
    });
  });

  describe('withResponse', () => {
    it('gives the status and Location of a POST', async () => {
      expect(await withResponse(client).create({ a: 1 })).toMatchObject({
        status: 201,
        headers: { location: '/echo/items/7' },
        body: { a: 1 },
      });
    });

    it('gives the headers of HEAD and OPTIONS', async () => {
      const { probe, verbs } = withResponse(client);
      expect(await probe()).toMatchObject({
        status: 200,
        headers: { 'x-count': '3' },
        body: undefined,
      });
      expect((await verbs()).headers.allow).toBe('HEAD, OPTIONS');
    });

    it('wraps an Observable, still throws for an error, and refuses what is no route', async () => {
      const whole = withOptions(withResponse(client), { timeout: '9s' });
      expect(await firstValueFrom(whole.later())).toMatchObject({
        status: 200,
        body: { later: true },
      });
      expect(await failureOf(whole.item(404))).toBeInstanceOf(NotFoundException);
      expect(() => whole.idOf(1)).toThrow('Echo.idOf: it is not a plain route');
    });
  });

  describe('auth', () => {
    const as = (auth) => withOptions(client, { auth });

    it('sends basic and bearer credentials', async () => {
      const basic = Buffer.from('zoë:a:b').toString('base64');
      expect(await as({ username: 'zoë', password: 'a:b' }).me()).toBe(`Basic ${basic}`);
      expect(await as({ bearer: 'abc' }).me()).toBe('Bearer abc');
    });

    it('beats a propagated header, and yields to an argument or a more specific option', async () => {
      const own = withOptions(as({ bearer: 'own' }), { propagate: ['authorization'] });
      expect(await runWithHeaders({ authorization: 'user' }, () => own.me())).toBe('Bearer own');
      expect(await own.me('argument')).toBe('argument');
      expect(await withOptions(own, { headers: { Authorization: 'call' } }).me()).toBe('call');
      expect(await withOptions(own, { headers: { authorization: null } }).me()).toBe('nobody');
      expect(await withOptions(own, { auth: false }).me()).toBe('nobody');
    });

    it('fetches a token once for many calls, and once more when they all get a 401', async () => {
      const tokens = ['stale', 'fresh'];
      const bearer = vi.fn(async () => tokens.shift()!);
      const calls = Array.from({ length: 30 }, () => as({ bearer }).me());
      expect(new Set(await Promise.all(calls))).toEqual(new Set(['Bearer fresh']));
      await as({ bearer }).item(1);
      expect(bearer.mock.calls).toEqual([['echo'], ['echo']]);
    });

    it('gives up after the second 401, whose body is readable', async () => {
      served.length = 0;
      const error = await failureOf(as({ bearer: () => 'stale' }).me());
      expect(error).toBeInstanceOf(UnauthorizedException);
      expect(error.getResponse()).toMatchObject({ message: 'stale' });
      expect(served).toHaveLength(2);
    });
  });

  describe('redirects', () => {
    it.each([
      [301, { method: 'GET', type: null, a: null }],
      [302, { method: 'GET', type: null, a: null }],
      [303, { method: 'GET', type: null, a: null }],
      [307, { method: 'POST', a: 1 }],
      [308, { method: 'POST', a: 1 }],
    ])('follow a %i after a POST', async (status, arrived) => {
      expect(await client.go(status, { a: 1 })).toMatchObject(arrived);
    });

    it('stop at the limit', async () => {
      expect(await client.hops(5)).toEqual({ id: 1 });
      await expect(client.hops(6)).rejects.toThrow('after 5 redirects');
      expect(await withOptions(client, { maxRedirects: 6 }).hops(6)).toEqual({ id: 1 });
      await expect(withOptions(client, { maxRedirects: 0 }).hops(1)).rejects.toThrow(
        'not followed',
      );
    });

    it('never leave the origin', async () => {
      const other = await otherServer();
      expect(await failureOf(client.away(other.url))).toBeInstanceOf(InvalidResponseException);
      expect(other.requests).toEqual([]);
    });
  });
});

describe.each(['pipeline', 'http', 'remote'])('an interceptor class, %s', (placement) => {
  it('is injected', async () => {
    const { url } = await otherServer((request, response) =>
      response.end(JSON.stringify(request.headers)),
    );
    const options = placement === 'remote' ? { placement, baseUrl: url } : { local: placement };
    const { app, close } = await startApp({
      imports: [
        RestProxyModule.forRoot({ contracts: [Echo], interceptors: [Injected], ...options } as any),
      ],
      controllers: [Echo],
      providers: [Injected, { provide: 'NAME', useValue: 'class' }, callerOf(Echo)],
    });
    onTestFinished(close);
    expect((await app.get('Caller')[0].headers())['x-trail']).toBe('/class/contract/method');
  });
});

describe('a token provider', () => {
  async function clientWith(bearer, options = {}) {
    const server = await otherServer(({ headers: { authorization } }, response) =>
      response.writeHead(authorization?.includes('stale') ? 401 : 200).end(authorization),
    );
    return {
      ...server,
      client: createClient(Echo, { url: server.url, auth: { bearer }, ...options }),
    };
  }

  it('is asked again shortly before its token expires', async () => {
    let count = 0;
    const { client } = await clientWith(() => ({ token: `t${++count}`, expiresInSeconds: 3600 }));
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    expect(await client.me()).toBe('Bearer t1');
    vi.advanceTimersByTime(3_569_000);
    expect(await client.me()).toBe('Bearer t1');
    vi.advanceTimersByTime(2000);
    expect(await client.me()).toBe('Bearer t2');
  });

  it('that fails shows no secret, and is asked again by the next call', async () => {
    const leaky = Object.assign(new Error('SECRET'), { code: 'EPIPE', config: { data: 'SECRET' } });
    const { client, requests } = await clientWith(
      vi.fn().mockRejectedValueOnce(leaky).mockResolvedValue('t'),
    );
    const errors = await Promise.all([failureOf(client.me()), failureOf(client.item(1))]);
    expect(errors[0]).toBeInstanceOf(ServiceUnreachableException);
    expect(errors[1].message).toContain('Echo.item: the token provider failed (Error EPIPE)');
    expect(inspect(errors, { depth: null, showHidden: true })).not.toContain('SECRET');
    expect(requests).toEqual([]);
    expect(await client.me()).toBe('Bearer t');
  });

  it('that throws something other than an Error does not show it', async () => {
    const { client } = await clientWith(() => Promise.reject('SECRET'));
    await expect(client.me()).rejects.toThrow('the token provider failed (no Error); log');
  });

  it('is not asked for a call that is cancelled, or whose headers argument has a token', async () => {
    @Controller()
    class Raw {
      @Get()
      me(@Headers() headers: object): Promise<string> {
        return remote(headers);
      }
    }
    const bearer = vi.fn(() => 't');
    const { url } = await clientWith(bearer);
    const client = createClient(Raw, { url, auth: { bearer } });
    const cancelled = withOptions(client, { signal: AbortSignal.abort('left') });
    expect(await failureOf(cancelled.me({}))).toBe('left');
    expect(await client.me({ Authorization: 'own' })).toBe('own');
    expect(bearer).not.toHaveBeenCalled();
  });

  it.each([undefined, '', 'Bearer SECRET', 'SECRET\n', { access_token: 'SECRET' }])(
    'that returns %j is refused',
    async (token) => {
      const error = await failureOf((await clientWith(() => token)).client.me());
      expect(error).toBeInstanceOf(RestProxyConfigError);
      expect(error.message).not.toContain('SECRET');
    },
  );

  it('that waits for itself times out with a hint', async () => {
    const { client } = await clientWith(() => client.me(), { timeout: 50 });
    const error = await failureOf(client.me());
    expect(error).toBeInstanceOf(ServiceTimeoutException);
    expect(error.message).toContain('auth: false');
  });

  it('runs outside the first caller’s context, and goes on when that caller leaves', async () => {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const { client, requests } = await clientWith(
      () =>
        withOptions(client, { auth: false })
          .item(1)
          .then(() => released),
      { propagate: ['x-user'] },
    );
    const controller = new AbortController();
    const first = runWithHeaders({ 'x-user': 'ann' }, () =>
      withOptions(client, { signal: controller.signal }).me(),
    );
    const second = client.me();
    controller.abort('left');
    expect(await failureOf(first)).toBe('left');
    release('t');
    expect(await second).toBe('Bearer t');
    expect(requests.map(({ headers }) => headers['x-user'])).toEqual([undefined, undefined]);
  });

  it('is refreshed by a 401 to an upload, which is not sent again', async () => {
    const tokens = ['stale', 'fresh'];
    const { client, requests } = await clientWith(() => tokens.shift());
    expect(await failureOf(client.create(Readable.from(['a'])))).toBeInstanceOf(
      UnauthorizedException,
    );
    expect(requests).toHaveLength(1);
    expect(await client.me()).toBe('Bearer fresh');
  });
});

it.each([
  [{ auth: { bearer: undefined } }, 'auth must be { username, password } or { bearer }'],
  [{ auth: { username: 'a:b', password: 'SECRET' } }, 'auth.username must be text without a colon'],
  [{ auth: { bearer: 'Bearer SECRET' } }, 'auth.bearer must be a token without "Bearer "'],
  [{ maxRedirects: -1 }, 'maxRedirects must be'],
  [{ signal: {} }, 'signal must be an AbortSignal'],
  [{ params: 'SECRET' }, 'params must be a plain object'],
  [{ headers: { a: 'SECRET\n' } }, 'header "a" holds a line break'],
])('withOptions refuses %j', async (options: any, message) => {
  const client = createClient(Echo, { url: (await otherServer()).url });
  expect(() => withOptions(client, options)).toThrow(message);
  expect(() => withOptions(client, options)).not.toThrow('SECRET');
});

describe('a client', () => {
  @Controller()
  class Pages {
    constructor(readonly store: Injected) {}
    @Get()
    list(@Query('size') size: number = 20): Promise<string> {
      return remote(size);
    }
    count() {}
  }

  const echoing = () =>
    otherServer(({ url, headers }, response) => response.end(`${url} ${headers['x-user']}`));

  it("checks a header function's values", async () => {
    const { url, requests } = await otherServer();
    const client = createClient(Echo, { url, headers: () => ({ a: 'SECRET\n' }) });
    const { message } = await failureOf(client.me());
    expect(message).toMatch(/^Echo.me: header "a" from the "headers" function holds a line break/);
    expect([message.includes('SECRET'), requests]).toEqual([false, []]);
  });

  it('keeps an outer header that runWithHeaders gets as undefined', async () => {
    const client = createClient(Pages, { url: (await echoing()).url, propagate: ['x-user'] });
    const inner = () => runWithHeaders({ 'x-user': undefined }, () => client.list(5));
    expect(await runWithHeaders({ 'x-user': 'ann' }, inner)).toBe('/?size=5 ann');
  });

  it('refuses a method that is no route and needs dependencies', async () => {
    const client = createClient(Pages, { url: (await echoing()).url });
    expect(() => client.count()).toThrow('Pages.count: it is not a route, so a client cannot');
  });

  it('lets a test replace a method of a derived client, and of that one alone', async () => {
    const client = createClient(Pages, { url: (await echoing()).url });
    const [replaced, other] = [1, 2].map(() => withOptions(client, {}));
    replaced.list = async () => 'replaced';
    expect([await replaced.list(), await other.list()]).toEqual([
      'replaced',
      '/?size=20 undefined',
    ]);
  });

  it('gives an Observable the error of a wrong argument', async () => {
    @Controller()
    class Feed {
      @Get(':id')
      watch(@Param('id') id: number): Observable<unknown> {
        return remote(id);
      }
    }
    const watched = createClient(Feed, { url: (await echoing()).url }).watch(onServer);
    await expect(firstValueFrom(watched)).rejects.toThrow('so it cannot be onServer');
  });

  it('does not sign an internal call that an interceptor sends to another origin', async () => {
    @Controller()
    class Ledger {
      @Internal()
      @Get()
      total(): Promise<unknown> {
        return remote();
      }
    }
    const [own, other] = [await otherServer(), await otherServer()];
    const client = createClient(Ledger, {
      url: own.url,
      secret: 'a secret that is long enough for a test',
    });
    const divert = (request, next) => next({ ...request, url: other.url });
    await Promise.all([client.total(), withOptions(client, { interceptors: [divert] }).total()]);
    expect(own.requests[0].headers).toHaveProperty('x-rest-proxy-signature');
    expect(other.requests[0].headers).not.toHaveProperty('x-rest-proxy-signature');
  });

  it('is what eventsOf takes, whose subscribe takes a function', () => {
    expect(() => eventsOf({})).toThrow('eventsOf takes a client');
    const events = eventsOf(createClient(Pages, { url: 'http://pages.test' }));
    expect(() => events.subscribe({} as any)).toThrow('RestProxyEvents.subscribe takes a function');
  });
});

it('shows no credential when a client is inspected', async () => {
  const client = createClient(Echo, { url: (await otherServer()).url, auth: { bearer: 'SECRET' } });
  const derived = await withOptions(client, { headers: { cookie: 'SECRET' } });
  expect(
    inspect([client, derived], { depth: null, showHidden: true, getters: true }),
  ).not.toContain('SECRET');
});
