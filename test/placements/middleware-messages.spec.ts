// What middleware can do with the request and the response of a local call.
import { once } from 'node:events';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { Proxyable, withOptions, withResponse } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { EVERYWHERE, PLATFORMS, failureOf } from '../support/apps.js';
import { placeOnce, systemFor } from './ways.js';

@Proxyable('desk')
@Controller('desk')
class Desk {
  @Get() async read(): Promise<any> {
    return 'read';
  }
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

describe.each(PLATFORMS)("'pipeline' on %s", (platform) => {
  const start = (callee = {}) =>
    placeOnce({ placement: 'pipeline', platform }, Desk, { controllers: [Desk], ...callee });

  it("tells middleware that writes to the socket to use 'http'", async () => {
    const raw = (request) => request.socket.end('HTTP/1.1 418 Tea\r\ncontent-length: 0\r\n\r\n');
    const { client } = await start({ setup: (app) => app.use(raw) });
    expect((await failureOf(client.read())).message).toContain(
      "Desk.read: its middleware writes to the request's socket, and a 'pipeline' call has none; set local: 'http'",
    );
    const overHttp = withOptions<any>(client, { local: 'http' });
    expect((await failureOf(overHttp.read())).getStatus()).toBe(418);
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
