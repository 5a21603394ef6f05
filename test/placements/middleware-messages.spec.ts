// What middleware and handlers can do with the request and the response of a local call.
import { once } from 'node:events';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import {
  Body,
  Catch,
  Controller,
  Get,
  Post,
  Req,
  Res,
  StreamableFile,
  UseFilters,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Proxyable, Returns, withOptions, withResponse } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { EVERYWHERE, PLATFORMS, failureOf, place } from '../support/apps.js';
import { placeOnce, statusOf, systemFor } from './ways.js';

@Proxyable('desk')
@Controller('desk')
class Desk {
  @Get() async read(): Promise<any> {
    return 'read';
  }
  @Get('file') @Returns(StreamableFile) async file(): Promise<any> {}
  @Post() async write(@Body() body: object): Promise<any> {
    return body;
  }
}

describe.each(EVERYWHERE)('middleware, $placement on $platform', (where) => {
  let act;
  const system = systemFor(where, Desk, {
    controllers: [Desk],
    options: { retry: false },
    setup: (app) => app.use((request, response, next) => act(request, response, next)),
  });
  const whole = () => withResponse<any>(system.client);

  it("gets Node's own objects, and their events in Node's order", async () => {
    const events: unknown[] = [];
    act = (request, response, next) => {
      events.push(request instanceof IncomingMessage, response instanceof ServerResponse);
      response.on('finish', () => events.push(`finish ${response.writableEnded}`));
      response.on('close', () => events.push(`close ${response.destroyed}`));
      request.on('close', () => events.push(`request ${request.complete}`));
      next();
    };
    await system.client.read();
    await vi.waitFor(() => expect(events).toHaveLength(5), { interval: 1 });
    expect(events.slice(0, 3)).toEqual([true, true, 'finish true']);
    expect(events.slice(3).sort()).toEqual(['close true', 'request true']);
  });

  it('reads the body and the raw headers', async () => {
    act = async (request, response) => {
      const { rawHeaders, headersDistinct, headers } = request;
      const seen = [
        String(await buffer(request)),
        headers['content-length'],
        rawHeaders[rawHeaders.indexOf('x-a') + 1],
        headersDistinct['x-a'],
      ];
      response.setHeader('content-type', 'application/json').end(JSON.stringify(seen));
    };
    const client = withOptions<any>(system.client, { headers: { 'x-a': '1' } });
    expect(await client.write({ é: 1 })).toEqual(['{"é":1}', '8', '1', ['1']]);
  });

  it('answers in pieces, with headers in any of their forms', async () => {
    let done;
    act = (_request, response) => {
      response.setHeader('set-cookie', 'a=1').setHeader('x-number', 5);
      response.writeHead(202, 'Fine', { 'X-List': ['a', 'b'], 'content-type': 'text/plain' });
      response.write('6869', 'hex');
      done = pipeline(Readable.from(Array(40).fill(Buffer.alloc(4096, '!'))), response);
    };
    const { status, headers, body } = await whole().read();
    expect([status, body]).toEqual([202, `hi${'!'.repeat(40 * 4096)}`]);
    expect(headers).toMatchObject({ 'set-cookie': ['a=1'], 'x-number': '5', 'x-list': 'a, b' });
    await done;
  });

  it('writes a head from a list, and can send it early', async () => {
    const pairs = [
      ['x-a', '1'],
      ['x-b', '2'],
    ];
    // Node takes pairs only while no header has been set, and Express sets one.
    for (const list of where.platform === 'express' ? [pairs.flat()] : [pairs.flat(), pairs]) {
      act = (_request, response) => {
        response.writeHead(200, list).flushHeaders();
        response.end(String(response.headersSent));
      };
      const { headers, body } = await whole().read();
      expect([headers['x-a'], headers['x-b'], String(body)]).toEqual(['1', '2', 'true']);
    }
  });

  it('is told to wait for drain, and hears of the end however often it ends', async () => {
    const heard: unknown[] = [];
    act = async (_request, response) => {
      heard.push(response.write(Buffer.alloc(200_000)));
      await once(response, 'drain');
      response.on('error', ({ code }) => heard.push(code));
      response.end(() => heard.push('first')).end(() => heard.push('second'));
      response.end('more');
    };
    expect(await buffer((await system.client.file()).getStream())).toHaveLength(200_000);
    await vi.waitFor(() => expect(heard).toHaveLength(4), { interval: 1 });
    expect(heard.sort()).toEqual(['ERR_STREAM_WRITE_AFTER_END', false, 'first', 'second']);
  });

  it('redirects to a URL that it makes from the host header', async () => {
    act = ({ url, headers }, response, next) =>
      url.includes('?')
        ? next()
        : response.writeHead(302, { location: `http://${headers.host}/desk?lang=en` }).end();
    expect(await system.client.read()).toBe('read');
  });

  it('is refused what Node refuses', async () => {
    const codes: unknown[] = [];
    const note = (attempt) => {
      try {
        attempt();
      } catch (error: any) {
        codes.push(error.code);
      }
    };
    act = (_request, response) => {
      response.on('error', () => {});
      note(() => response.setHeader('x-a', 'line\nbreak'));
      note(() => response.writeHead(42));
      note(() => response.write(5));
      response.end('done');
      note(() => response.setHeader('x-a', 'late'));
      note(() => response.writeHead(200));
      response.write('more', (error) => codes.push(error.code));
    };
    expect(await system.client.read()).toBe('done');
    await vi.waitFor(() => expect(codes).toHaveLength(6), { interval: 1 });
    expect(codes).toEqual([
      'ERR_INVALID_CHAR',
      'ERR_HTTP_INVALID_STATUS_CODE',
      'ERR_INVALID_ARG_TYPE',
      'ERR_HTTP_HEADERS_SENT',
      'ERR_HTTP_HEADERS_SENT',
      'ERR_STREAM_WRITE_AFTER_END',
    ]);
  });

  it.each([
    ['the response', (_request, response) => response.destroy()],
    ['the request', (request) => request.destroy()],
    ['the socket', (request) => request.socket.destroy()],
    ['a begun answer', (_request, response) => response.write('{', () => response.destroy())],
  ])('fails the call if it destroys %s', async (_, destroy) => {
    act = destroy;
    const error = await failureOf(system.client.write({}));
    expect([error.name, error.cause.code]).toEqual(['ServiceUnreachableException', 'ECONNRESET']);
  });

  it('hears that the caller has left', async () => {
    const controller = new AbortController();
    let heard;
    act = (request, response) => {
      heard = Promise.all([
        finished(response).catch((error) => error.code),
        once(request.socket, 'close'),
      ]).then(([code]) => [code, response.writableEnded]);
      controller.abort();
    };
    await failureOf(withOptions<any>(system.client, { signal: controller.signal }).read());
    expect(await heard).toEqual(['ERR_STREAM_PREMATURE_CLOSE', false]);
  });
});

let handle;

@Catch(RangeError)
class FailingFilter {
  catch(error) {
    throw error;
  }
}

@Proxyable('counter')
@Controller('counter')
@UseFilters(FailingFilter)
class Counter {
  @Post('use') async use(
    @Body() _body: object,
    @Req() request?,
    @Res({ passthrough: true }) response?,
  ): Promise<any> {
    return handle(request, response);
  }
}

// With no middleware, 'pipeline' gives a handler stand-ins.
describe.each([
  ...EVERYWHERE.filter(({ placement }) => placement !== 'http'),
  { placement: 'pipeline', platform: 'none' },
])('a handler, $placement on $platform', (where) => {
  const fastify = where.platform === 'fastify';
  const system: any = {};
  beforeAll(async () => {
    const callee = { controllers: [Counter], options: { retry: false, maxRedirects: 0 } };
    Object.assign(system, await place(where, Counter, callee));
  });
  afterAll(() => system.close());
  const use = (given) => {
    handle = given;
    return withResponse<any>(withOptions<any>(system.client, { headers: { 'x-a': '1' } })).use({});
  };

  it("reads the platform's members of the request, and may replace them", async () => {
    const { body } = await use((request, response) => {
      const { rawHeaders, connection, socket } = request.raw ?? request;
      const members = fastify
        ? [request.routeOptions.url, typeof request.id, response.request === request]
        : [request.route.path, request.path, request.header('X-A'), response.locals];
      request.id = 'mine';
      const sockets = [connection, (response.raw ?? response).socket, socket.setNoDelay(true)];
      const same = sockets.every((each) => each === socket);
      return [members, rawHeaders[rawHeaders.indexOf('x-a') + 1], request.id, same];
    });
    const members = fastify
      ? ['/counter/use', 'string', true]
      : ['/counter/use', '/counter/use', '1', {}];
    expect(body).toEqual([members, '1', 'mine', true]);
  });

  it.skipIf(where.placement === 'remote')('reads the raw body', async () => {
    expect((await use(({ rawBody }) => rawBody.toString('hex'))).body).toBe('7b7d');
  });

  it('sets and reads headers', async () => {
    const { headers, body } = await use((_request, response) => {
      response[fastify ? 'headers' : 'set']({ 'x-a': '1', 'x-b': '2' });
      (response.raw ?? response).appendHeader('x-c', '3').appendHeader('x-c', '4');
      response.type('application/hal+json');
      const read = response[fastify ? 'getHeader' : 'get']('X-A');
      return [read, response.getHeaders()['x-b'], response.hasHeader('x-d')];
    });
    expect(body).toEqual(['1', '2', false]);
    expect(headers).toMatchObject({
      'x-c': '3, 4',
      'content-type': 'application/hal+json; charset=utf-8',
    });
  });

  it("answers through Node's methods, or redirects", async () => {
    const ended = vi.fn();
    const { status, headers, body } = await use((_request, response) => {
      (response.raw ?? response).writeHead(202, { 'content-type': 'text/plain' }).end('raw', ended);
      return new Promise(() => {});
    });
    expect([status, headers['content-type'], body]).toEqual([202, 'text/plain', 'raw']);
    await vi.waitFor(() => expect(ended).toHaveBeenCalledOnce(), { interval: 1 });
    const moved = await use((_request, response) => {
      response.status(302).redirect('/there');
      return 'too late';
    });
    expect([moved.status, moved.headers.location]).toEqual([302, '/there']);
  });

  it("redirects without a status as its platform does, where Fastify keeps the route's", async () => {
    const { status, headers } = await use((_request, response) => {
      response.redirect('/there');
      return new Promise(() => {});
    });
    expect([status, headers.location]).toEqual([fastify ? 201 : 302, '/there']);
  });

  it("returns a file, whose headers give way to the route's own", async () => {
    const { headers, body } = await use((_request, response) => {
      response.header('content-type', 'text/csv');
      return new StreamableFile(Buffer.from('a,b'), { type: 'text/plain', disposition: 'inline' });
    });
    expect(String(await buffer(body.getStream()))).toBe('a,b');
    expect([headers['content-type'], headers['content-disposition']]).toEqual([
      expect.stringMatching(/^text\/csv/),
      'inline',
    ]);
  });

  it('uses the adapter, as filters and interceptors do', async () => {
    const { status, headers, body } = await use((request, response) => {
      const adapter = system.app.get(HttpAdapterHost).httpAdapter;
      adapter.appendHeader(response, 'x-b', '2');
      adapter.setHeader(response, 'content-type', 'text/plain');
      adapter.setHeader(response, 'x-seen', [
        adapter.getHeader(response, 'x-b'),
        adapter.getRequestMethod(request),
        adapter.getRequestHostname(request),
      ]);
      return new Promise(() => (fastify ? adapter.reply : adapter.end)(response, 'ended'));
    });
    const host = where.placement === 'remote' ? '127.0.0.1' : 'localhost';
    expect([status, headers['x-seen'], body]).toEqual([201, `2, POST, ${host}`, 'ended']);
  });

  // Over HTTP, Nest 11 ends such an answer as if it were whole.
  it.skipIf(where.placement === 'remote')(
    'fails the call if its filter throws after the answer has begun',
    async () => {
      const error = await failureOf(
        use((_request, response) => {
          response.write('[');
          throw new RangeError('late');
        }),
      );
      expect(error.name).toBe('ServiceUnreachableException');
    },
  );

  it.runIf(fastify)("sends web streams and responses, and refuses what Fastify can't", async () => {
    const web = () => Response.json([1], { status: 202 });
    const send = (value) => (_request, reply) =>
      new Promise(() => reply.type('application/json').send(value));
    expect(await use(send(web()))).toMatchObject({ status: 202, body: [1] });
    expect((await use(send(web().body))).body).toEqual([1]);
    const asText = (value) => (_request, reply) => (reply.type('text/plain'), value);
    expect((await use(asText(null))).body).toBeNull();
    expect((await failureOf(use(asText({ a: 1 })))).getStatus()).toBe(500);
  });
});

describe.each(PLATFORMS)("'pipeline' on %s", (platform) => {
  const start = (callee = {}) =>
    placeOnce({ placement: 'pipeline', platform }, Desk, { controllers: [Desk], ...callee });

  it("tells middleware that writes to the socket to use 'http'", async () => {
    const raw = (request) => request.socket.end('HTTP/1.1 418 Tea\r\ncontent-length: 0\r\n\r\n');
    const { client } = await start({ setup: (app) => app.use(raw) });
    expect((await failureOf(client.read())).message).toContain(
      "Desk.read: its middleware writes to the request's socket, and a 'pipeline' call has none; set local: 'http'",
    );
    const writing = await start({ setup: (app) => app.use(({ socket }) => socket.write('HTTP')) });
    expect((await failureOf(writing.client.read())).message).toContain("set local: 'http'");
    const overHttp = withOptions<any>(client, { local: 'http' });
    expect((await failureOf(overHttp.read())).getStatus()).toBe(418);
  });

  it('leaves to the server each request that it may treat differently', async () => {
    const { client, ways } = await start({ options: { retry: false } });
    const send = async (change) => {
      const interceptors = [(request, next) => next({ ...request, ...change(request) })];
      const outcome = await statusOf(withOptions<any>(client, { interceptors }).read()).catch(
        (error) => error.code ?? error.cause.code,
      );
      return [outcome, ...ways()];
    };
    const adding =
      (more) =>
      ({ headers }) => ({ headers: { ...headers, origin: 'http://a.test', ...more } });
    expect(await send(adding({}))).toEqual(['ok', 'pipeline']);
    expect(await send(adding({ 'x-a': 'é' }))).toEqual(['ok', 'http']);
    expect(await send(adding({ 'set-cookie': 'a=1' }))).toEqual(['ok', 'http']);
    expect(await send(adding({ 'content-length': '00' }))).toEqual(['ok', 'http']);
    expect(await send(adding({ 'transfer-encoding': 'chunked' }))).toEqual(['ok', 'http']);
  });

  it('answers 500 when even the global filter throws', async () => {
    const { client, logs } = await placeOnce({ placement: 'pipeline', platform }, Counter, {
      controllers: [Counter],
      setup: (app) => app.useGlobalFilters(new FailingFilter()),
    });
    handle = () => Promise.reject(new RangeError('unhandled'));
    expect((await failureOf(client.use({}))).getResponse()).toEqual({
      statusCode: 500,
      message: 'Internal server error',
    });
    expect(logs.join()).toContain('error RangeError: unhandled');
  });

  it("leaves an oversized head to Node's parser", async () => {
    const { client } = await start();
    const huge = withOptions<any>(client, { headers: { 'x-a': 'a'.repeat(20_000) } });
    expect((await failureOf(huge.read())).getStatus()).toBe(431);
  });

  it.each([
    ['no middleware', () => {}],
    ['middleware', (app) => app.use((_request, _response, next) => next())],
  ])('boots, calls and closes under fake timers, with %s', async (_, setup) => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const { client, ways, close } = await start({ listen: false, setup });
    expect([await client.write({ a: 1 }), ways()]).toEqual([{ a: 1 }, ['pipeline']]);
    expect(await withOptions<any>(client, { local: 'http' }).write({ a: 1 })).toEqual({ a: 1 });
    await close();
  });

  if (platform === 'fastify')
    it('runs an onResponse hook', async () => {
      const statuses: number[] = [];
      const { client } = await start({
        setup: (app) =>
          void app
            .getHttpAdapter()
            .getInstance()
            .addHook('onResponse', async (_request, reply) => statuses.push(reply.statusCode)),
      });
      await client.write({});
      expect(statuses).toEqual([201]);
    });
});
