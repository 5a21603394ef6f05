import { createHash, randomBytes } from 'node:crypto';
import { getEventListeners, once } from 'node:events';
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { Body, ConsoleLogger, Controller, Delete, Get, Head, Post, Query } from '@nestjs/common';
import {
  axiosTransport,
  callInfo,
  createClient,
  InvalidArgumentError,
  InvalidResponseException,
  remote,
  RestProxyConfigError,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { failureOf } from '../support/apps.js';
import {
  hasOpenssl,
  makeCertificates,
  serve,
  serveProxy,
  serveSilence,
  serveText,
  stoppedUrl,
} from './servers.js';

@Controller('things')
class Api {
  @Get()
  get(@Query('q') q?: string): Promise<any> {
    return remote(q);
  }
  @Head()
  head(): Promise<void> {
    return remote();
  }
  @Post()
  post(@Body() body?: unknown): Promise<any> {
    return remote(body);
  }
  @Delete()
  delete(@Body() body?: unknown): Promise<any> {
    return remote(body);
  }
}

const MEGABYTE = 1024 * 1024;
const until = (condition: () => boolean) =>
  vi.waitUntil(condition, { timeout: 15_000, interval: 5 });
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const answerDigest = (request, response) =>
  request.toArray().then(
    (chunks) => response.end(`#${digest(Buffer.concat(chunks))}`),
    () => {},
  );

/** Options that put `body` and `headers` into the request as they are. */
const sending = (body, headers = {}) => ({
  interceptors: [
    (request, next) => next({ ...request, body, headers: { ...request.headers, ...headers } }),
  ],
});

/** 256 MiB that count how many of them have been pulled. */
function flood() {
  const pulled = { megabytes: 0 };
  const chunk = Buffer.alloc(MEGABYTE);
  const stream = new Readable({
    read() {
      this.push(pulled.megabytes++ < 256 ? chunk : null);
    },
  });
  /** Resolves when many turns of the event loop have moved nothing. */
  async function stalled() {
    for (let quiet = 0, last = 0; quiet < 500; last = pulled.megabytes, await turn(), quiet++) {
      await turn();
      if (last === 0 || last !== pulled.megabytes) quiet = 0;
    }
    return pulled.megabytes;
  }
  return { stream, stalled };
}

describe.each([
  ['axios', axiosTransport],
  ['undici', undiciTransport],
])('the %s transport', (transportName, createTransport) => {
  function clientOf(url, options = {}) {
    const transport = createTransport();
    onTestFinished(() => transport.close!());
    const client = createClient(Api, { url, transport, retry: false, ...options } as any);
    return Object.assign(client, { transport });
  }

  /** The transport's answer as a stream, as a download or an event source gets it. */
  function download(client, options = {}): Promise<Readable> {
    return new Promise((resolve, reject) => {
      const send = async (request) => {
        const streaming = { ...request, call: { ...request.call, streaming: true } };
        resolve((await client.transport.send(streaming)).body);
        return { status: 204, headers: {}, body: undefined };
      };
      withOptions(client, { ...options, transport: { send } })
        .get()
        .catch(reject);
    });
  }

  describe('requests', () => {
    it('sends the path, query and headers as they are, and adds none of its own', async () => {
      const { url, requests, port } = await serve();
      const headers = { accept: null, 'accept-encoding': null, 'user-agent': null, get: 'é' };
      await clientOf(url, { headers, timeout: false }).get("it's");
      expect(requests[0]!.url).toMatch(/^\/things\?q=it('|%27)s$/);
      const sent = Object.entries(requests[0]!.headers).filter(([name]) => !name.startsWith('x-'));
      expect(Object.fromEntries(sent)).toEqual({
        get: 'é',
        host: `127.0.0.1:${port}`,
        connection: 'keep-alive',
      });
    });

    it('leaves a path alone that a URL parser would rewrite', async () => {
      const { url, requests } = await serve();
      const path = "/a/%2e%2e/b//{c}?q='d'";
      const client = clientOf(url);
      const send = (request) => client.transport.send({ ...request, url: url + path });
      await withOptions(client, { transport: { send } }).get();
      expect(requests[0]!.url).toBe(path);
    });

    const spent = Readable.from(['a']);
    beforeAll(async () => void (await spent.toArray()));
    const bytes = randomBytes(3 * MEGABYTE);
    describe.each(['post', 'delete'])('%s', (verb) => {
      it.each([
        ['text', () => 'żółć', 'żółć'],
        ['nothing', () => undefined, ''],
        ['a view of bytes', () => new Uint8Array([1, 2, 3, 4]).subarray(1, 3), Buffer.from([2, 3])],
        ['many bytes', () => bytes, bytes],
        ['a stream', () => Readable.from([bytes, 'é']), Buffer.concat([bytes, Buffer.from('é')])],
        ['an empty stream', () => Readable.from([]), ''],
      ])('carries %s', async (_kind, body, expected) => {
        const client = clientOf((await serve(answerDigest)).url);
        for (let round = 0; round < 2; round++)
          expect(await withOptions(client, sending(body()))[verb]()).toBe(`#${digest(expected)}`);
      });
    });

    it('replaces a stale content-length', async () => {
      const client = clientOf(
        (await serve(answerDigest)).url,
        sending('longer', { 'content-length': '2' }),
      );
      expect(await client.post()).toBe(`#${digest('longer')}`);
    });

    it('refuses headers that frame the message', async () => {
      const { url, seen } = await serve();
      const error = await failureOf(
        clientOf(url, sending('a', { 'transfer-encoding': 'chunked' })).post(),
      );
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(seen.connections).toBe(0);
    });

    it('refuses a host header that names no host', async () => {
      const error = await failureOf(
        clientOf((await serve()).url, sending('', { host: 'a b' })).post(),
      );
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toBe('Api.post: header "host" is not a host');
    });

    it('fails each request to a URL that is not HTTP, and holds no connection for it', async () => {
      const { url, seen } = await serve();
      const { transport } = clientOf(url);
      const send = (request) => transport.send({ ...request, url: url.replace('http', 'ftp') });
      const client = clientOf(url, { transport: { send }, maxConnections: 1 });
      for (const error of await Promise.all([client.get(), client.get()].map(failureOf)))
        expect(error).toBeInstanceOf(ServiceUnreachableException);
      expect(seen.connections).toBe(0);
    });

    it('uploads no faster than the server reads', async () => {
      const { stream, stalled } = flood();
      const { url, requests } = await serve((request, response) =>
        request.on('end', () => response.end('done')),
      );
      const call = clientOf(url, { ...sending(stream), timeout: false }).post();
      expect(await stalled()).toBeLessThan(64);
      requests[0]!.resume();
      expect(await call).toBe('done');
    });

    it.each([
      ['a missing file', () => createReadStream('/no/such/file'), {}, /ENOENT/],
      ['objects', () => Readable.from([{}]), {}, /must yield text or bytes/],
      ['a closed stream', () => Readable.from(['a']).destroy(), {}, /closed before its end/],
      ['a spent stream', () => spent, {}, /read already/],
      ['too few bytes', () => Readable.from(['ab']), { 'content-length': '3' }, /3 bytes/],
      ['too many bytes', () => Readable.from(['ab', 'cd']), { 'content-length': '3' }, /3 bytes/],
    ])('blames the upload, not the network, for %s', async (_kind, body, headers, message) => {
      const { url, open, requests } = await serve(answerDigest);
      const interceptors = [
        (request, next) => sending(body(), headers).interceptors[0]!(request, next),
      ];
      const error = await failureOf(clientOf(url, { interceptors }).post());
      expect(error.message).toMatch(message);
      expect(error).not.toBeInstanceOf(ServiceUnreachableException);
      await until(() => open.size === 0);
      expect(requests.filter(({ complete }) => complete)).toEqual([]);
    });

    it('takes an answer that comes before the upload ends, and stops the upload', async () => {
      const { url } = await serve((request, response) =>
        response.writeHead(request.method === 'POST' ? 413 : 200).end('early'),
      );
      const endless = new Readable({ read() {} });
      endless.push('start');
      const client = clientOf(url, { maxConnections: 1 });
      expect((await failureOf(withOptions(client, sending(endless)).post())).getStatus()).toBe(413);
      expect(endless.destroyed).toBe(true);
      expect(await client.get()).toBe('early');
    });
  });

  describe('answers', () => {
    it('gives headers the same shape', async () => {
      const { url } = await serveText(
        'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\nX-A: 1\r\nX-A: 2\r\n' +
          'Set-Cookie: a=1\r\nX-Name: caf\xe9\r\nETag: a\r\nETag: b\r\n\r\nuntil the close',
      );
      expect(await withResponse(clientOf(url)).get()).toEqual({
        status: 200,
        headers: { 'x-a': '1, 2', 'set-cookie': ['a=1'], 'x-name': 'café', etag: 'a' },
        body: 'until the close',
      });
    });

    it('lets no repeated __proto__ header become the prototype of the others', async () => {
      const { url } = await serveText(
        'HTTP/1.1 204 OK\r\n__proto__: a\r\n__proto__: b\r\nX-A: 1\r\n\r\n',
      );
      const { headers } = await withResponse(clientOf(url)).get();
      expect([headers['x-a'], headers[0]]).toEqual(['1', undefined]);
    });

    it("gives each answer its own headers, however like the last one's", async () => {
      const answers = [
        { 'x-a': 'one', 'x-b': 'two', 'set-cookie': ['a=1'] },
        { 'x-a': 'onf', 'x-c': 'two', 'set-cookie': ['a=1', 'b=2'] },
        { 'x-c': 'tw' },
        { 'x-a': 'one', constructor: '', 'set-cookie': ['a=1'] },
      ];
      const left = [...answers];
      const { url } = await serve((_request, response) => {
        response.sendDate = false;
        response.writeHead(204, left.shift()).end();
      });
      const client = withResponse(clientOf(url));
      for (const sent of answers) {
        const { connection: _c, 'keep-alive': _k, ...headers } = (await client.get()).headers;
        expect(headers).toEqual(sent);
      }
    });

    it.each([
      ['head', 200],
      ['get', 304],
    ])(
      'expects no body after %s with status %i, whatever length is stated',
      async (verb, status) => {
        const { url } = await serve((_request, response) =>
          response.writeHead(status, { 'content-length': 999 }).end(),
        );
        const client = withResponse(clientOf(url, { maxResponseSize: 10 }));
        expect(await client[verb]()).toMatchObject({ status, body: undefined });
      },
    );

    it.each([
      ['by length', 'Content-Length: 9\r\n\r\n[1]'],
      ['by length, on a closing connection', 'Connection: close\r\nContent-Length: 9\r\n\r\n[1]'],
      ['in chunks', 'Transfer-Encoding: chunked\r\n\r\n3\r\n[1]\r\n'],
      [
        'in chunks, on a closing connection',
        'Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n[1]\r\n',
      ],
    ])('fails on a body cut short %s', async (_kind, rest) => {
      const client = clientOf((await serveText(`HTTP/1.1 200 OK\r\n${rest}`)).url);
      const error = await failureOf(client.get());
      expect(error).toBeInstanceOf(ServiceUnreachableException);
      expect(error.cause.code).toBe('ECONNRESET');
      expect(error.cause.sent).not.toBe(false);

      const stream = await download(client);
      await client.get().catch(() => {});
      let arrived = '';
      const read = async () => {
        for await (const chunk of stream) arrived += chunk;
      };
      expect((await failureOf(read())).code).toBe('ECONNRESET');
      expect(arrived).toBe('[1]');
    });

    it.each([
      ['another protocol', 'SSH-2.0-OpenSSH\r\n'],
      ['endless headers', `HTTP/1.1 200 OK\r\nX: ${'a'.repeat(70_000)}\r\n\r\n`],
      ['a bad chunk', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n'],
    ])('calls %s an invalid answer', async (_kind, text) => {
      const client = clientOf((await serveText(text)).url);
      expect(await failureOf(client.get())).toBeInstanceOf(InvalidResponseException);
    });

    it('takes an unasked 100 Continue, or says why it cannot', async () => {
      const { url } = await serve((_request, response) => {
        response.writeContinue();
        response.end('ok');
      });
      const outcome = await clientOf(url)
        .post({})
        .catch((error) => `${error.name}: ${error.message}`);
      expect(outcome).toBe(
        transportName === 'axios'
          ? 'ok'
          : 'InvalidResponseException: Api.post: the server sent "100 Continue" unasked, which ' +
              'undici does not accept; use the default transport for this service',
      );
    });

    it('fails when the server switches protocols unasked', async () => {
      const { url } = await serveText(
        'HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n',
      );
      const error = await failureOf(clientOf(url, { timeout: false }).get());
      expect(error).toBeInstanceOf(ServiceUnreachableException);
    });

    it('stops at the limit although more chunks have arrived', async () => {
      const chunks = '1\r\na\r\n'.repeat(9);
      const { url } = await serveText(
        `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`,
      );
      await expect(clientOf(url, { maxResponseSize: 2 }).get()).rejects.toThrow(
        'larger than 2 bytes',
      );
    });

    it('accepts a body of exactly the limit', async () => {
      const { url } = await serve((_request, response) => response.end('a'.repeat(MEGABYTE)));
      expect(await clientOf(url, { maxResponseSize: MEGABYTE }).get()).toHaveLength(MEGABYTE);
    });

    it.each([
      ['endless', (response) => flood().stream.pipe(response)],
      ['announced', (response) => response.writeHead(200, { 'content-length': 2e9 }).write('a')],
    ])('stops an %s body that is over the limit', async (_kind, answer) => {
      const { url, open } = await serve((_request, response) => answer(response));
      const error = await failureOf(clientOf(url, { maxResponseSize: MEGABYTE }).get());
      expect(error).toBeInstanceOf(InvalidResponseException);
      expect(error.message).toContain('maxResponseSize');
      await until(() => open.size === 0);
    });

    it('downloads no faster than the caller reads, past the limit, and reuses the socket', async () => {
      const { stream, stalled } = flood();
      const { url, seen } = await serve((request, response) =>
        request.method === 'GET' ? stream.pipe(response) : response.end(),
      );
      const client = clientOf(url, { maxResponseSize: 10 });
      const body = await download(client);
      expect(await stalled()).toBeLessThan(64);
      let size = 0;
      for await (const chunk of body) size += chunk.length;
      expect(size).toBe(256 * MEGABYTE);
      await client.post();
      expect(seen.connections).toBe(1);
    });

    it('frees the socket when a download is left', async () => {
      const { url, open, seen } = await serve((_request, response) => response.flushHeaders());
      (await download(clientOf(url))).destroy();
      await until(() => open.size === 0);
      expect(seen.connections).toBe(1);
    });
  });

  describe('connections', () => {
    it('reuses one for calls in a row, and dials again when the server has closed it', async () => {
      const { url, seen, open, server } = await serve();
      const client = clientOf(url);
      for (let call = 0; call < 20; call++) await client.get();
      expect(seen.connections).toBe(1);
      open.forEach((socket) => socket.end());
      await until(() => open.size === 0);
      server.maxRequestsPerSocket = 1;
      for (let call = 0; call < 3; call++) expect(await client.post()).toBe('ok');
      expect(seen.connections).toBe(4);
    });

    it('raises no warning however often it has to dial again', async () => {
      const { url, seen } = await serve((_request, response) =>
        response.setHeader('connection', 'close').end(),
      );
      const warn = vi.spyOn(process, 'emitWarning');
      onTestFinished(() => warn.mockRestore());
      const client = clientOf(url);
      for (let call = 0; call < 15; call++) await client.get();
      expect([seen.connections, warn.mock.calls]).toEqual([15, []]);
    });

    it('lets go of an idle one before the time that the server has announced', async () => {
      const { url, seen, open } = await serve((request, response) => {
        const seconds = request.url.split('=')[1];
        response.writeHead(200, { connection: 'keep-alive', 'keep-alive': `timeout=${seconds}` });
        response.end('ok');
      });
      const client = clientOf(url);
      for (let call = 0; call < 2; call++) expect(await client.get('1')).toBe('ok');
      expect(seen.connections).toBe(2);
      await client.get('3');
      await until(() => open.size === 0);
    });

    it('drops an idle one on which bytes arrive unasked', async () => {
      const { url, open } = await serve();
      const client = clientOf(url);
      await client.get();
      open.forEach((socket) => socket.write('HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nwrong'));
      await until(() => open.size === 0);
      expect(await client.get()).toBe('ok');
    });

    it('keeps to maxConnections, and gives each call its own answer', async () => {
      const { url, seen } = await serve((request, response) => response.end(request.url));
      const client = clientOf(url);
      const names = Array.from({ length: 200 }, (_, index) => `n${index}`);
      const calls = names.map((name) => withOptions(client, { maxConnections: 3 }).get(name));
      expect(await Promise.all(calls)).toEqual(names.map((name) => `/things?q=${name}`));
      expect(seen.connections).toBe(3);
    });

    it('never sends a call that was cancelled in the queue', async () => {
      const held: any[] = [];
      const { url, requests } = await serve((_request, response) =>
        held.push(response) > 1 ? response.end() : 0,
      );
      const client = clientOf(url, { maxConnections: 1 });
      const first = client.get('first');
      const controller = new AbortController();
      const queued = failureOf(withOptions(client, { signal: controller.signal }).get('queued'));
      const last = client.get('last');
      await until(() => held.length === 1);
      controller.abort('left');
      expect(await queued).toBe('left');
      held[0].end();
      await Promise.all([first, last]);
      expect(requests.map((request) => request.url)).toEqual(['/things?q=first', '/things?q=last']);
    });

    it.each([
      ['waits for the headers', () => serve(() => {})],
      ['reads a stalled body', () => serve((_request, response) => response.write('['))],
      ['is still connecting', serveSilence],
    ])('releases the socket of a call that %s', async (_kind, start) => {
      const { url, open, seen } = await start();
      const client = clientOf(url, { maxConnections: 1 });
      const controller = new AbortController();
      const call = failureOf(withOptions(client, { signal: controller.signal }).get());
      await until(() => [...open].some((socket) => socket.bytesRead > 0));
      controller.abort('left');
      expect(await call).toBe('left');
      await until(() => open.size === 0);

      const error = await failureOf(withOptions(client, { timeout: 200 }).get());
      expect(error).toBeInstanceOf(ServiceTimeoutException);
      await until(() => seen.connections === 2 && open.size === 0);
    });

    it('serves the next call after a stalled body', async () => {
      const { url } = await serve((request, response) =>
        request.method === 'GET' ? response.write('stalled') : response.end('next'),
      );
      const client = clientOf(url, { maxConnections: 1 });
      const stalled = failureOf(withOptions(client, { timeout: 100 }).get());
      expect(await client.post()).toBe('next');
      expect(await stalled).toBeInstanceOf(ServiceTimeoutException);
    });

    it('never mixes up answers amid resets, closes and cancellations', async () => {
      const { url, open } = await serve((request, response) => {
        const fate = Number(request.url.split('=')[1]) % 7;
        if (fate === 0) return request.socket.resetAndDestroy();
        if (fate === 1) response.setHeader('connection', 'close');
        if (fate === 2)
          return response.setHeader('content-encoding', 'gzip').end(gzipSync(request.url));
        response.write(request.url.slice(0, 3));
        setImmediate(() => (fate === 3 ? response.destroy() : response.end(request.url.slice(3))));
      });
      const client = clientOf(url, { maxConnections: 4, timeout: false });
      const work = async (first) => {
        for (let id = first; id < first + 70; id++) {
          const controller = new AbortController();
          const call = withOptions(client, { signal: controller.signal }).get(String(id));
          const outcome = call.catch((error) => error.cause?.code ?? error);
          const expected = [id % 7 === 0 || id % 7 === 3 ? 'ECONNRESET' : `/things?q=${id}`];
          if (id % 3 === 0) {
            for (let turns = id % 5; turns > 0; turns--) await turn();
            controller.abort('left');
            expected.push('left');
          }
          expect(expected).toContain(await outcome);
        }
      };
      await Promise.all(Array.from({ length: 8 }, (_, worker) => work(worker * 1000)));
      await client.transport.close!();
      await until(() => open.size === 0);
    });

    it.each(['before', 'right after'])(
      'never sends a call that is cancelled %s it is handed over',
      async (when) => {
        const { url, requests } = await serve();
        const client = clientOf(url);
        // Loads the HTTP client, and leaves no connection on which a request could go out at once.
        await client.get('first');
        await client.transport.close!();
        const controller = new AbortController();
        let sent;
        const send = (request) => {
          if (when === 'before') controller.abort('left');
          sent = client.transport.send(request);
          controller.abort('left');
          return sent;
        };
        await failureOf(
          withOptions(client, { transport: { send }, signal: controller.signal }).get(),
        );
        expect(await failureOf(sent)).toBe('left');
        await client.get('last');
        expect(requests.map((request) => request.url)).toEqual([
          '/things?q=first',
          '/things?q=last',
        ]);
      },
    );

    it('closes those of the oldest route when a thousand others have been used', async () => {
      const { url, open } = await serve();
      const client = clientOf(url);
      await client.get();
      const [socket] = open;
      // A route is made before the headers are checked, so these refused calls open no socket.
      let host = 0;
      const elsewhere = (request, next) =>
        next({ ...request, headers: { host: `h${host++}.test`, upgrade: 'x' } });
      const refused = withOptions(client, { interceptors: [elsewhere] });
      while (host < 1000) await failureOf(refused.get());
      await until(() => socket!.destroyed);
      expect(await client.get()).toBe('ok');
    });

    it('says that a refused request never left', async () => {
      const error = await failureOf(clientOf(await stoppedUrl()).post());
      expect(error).toBeInstanceOf(ServiceUnreachableException);
      expect(error.cause).toMatchObject({ code: 'ECONNREFUSED', sent: false });
    });

    it('closes idle, busy, opening and queued ones, and works again afterwards', async () => {
      const { url, open, requests } = await serve(
        (request, response) => request.method === 'GET' && response.end('ok'),
      );
      const silent = await serveSilence();
      const client = clientOf(url, { timeout: false });
      await client.get();
      const single = withOptions(client, { maxConnections: 1 });
      const calls = [
        single.post(),
        single.post(),
        withOptions(client, { url: silent.url }).get(),
      ].map(failureOf);
      await until(() => requests.length === 2 && silent.open.size === 1);
      await client.transport.close!();
      for (const error of await Promise.all(calls)) expect(error.cause.code).toBe('ECONNABORTED');
      await until(() => open.size + silent.open.size === 0);
      expect(await client.get()).toBe('ok');
    });

    it('keeps no idle process alive', async () => {
      const { url, open } = await serve();
      const holding = () =>
        process.getActiveResourcesInfo().filter((kind) => /TCPSocket|Timeout/.test(kind)).length;
      await turn();
      const before = holding();
      await clientOf(url).get();
      open.forEach((socket) => socket.unref());
      await turn();
      await turn();
      expect(open.size).toBe(1);
      expect(holding()).toBeLessThanOrEqual(before);
    });

    // The repeats on other versions run on the build. A leak there would show with fewer calls too.
    const calls = process.env.ON_BUILD ? 1000 : 10_000;
    it(`leaves no listener on a signal that ${calls.toLocaleString('en')} calls share`, async () => {
      const client = clientOf((await serve()).url, { timeout: false });
      const { signal } = new AbortController();
      let most = 0;
      const work = async () => {
        for (let call = 0; call < calls / 50; call++) {
          await withOptions(client, { signal }).get();
          most = Math.max(most, getEventListeners(signal, 'abort').length);
        }
      };
      await Promise.all(Array.from({ length: 50 }, work));
      expect(most).toBe(1);
      expect(getEventListeners(signal, 'abort')).toEqual([]);
    }, 120_000);
  });

  describe('errors', () => {
    const answering =
      (status, headers = {}, body = '') =>
      async () =>
        (await serve((_request, response) => response.writeHead(status, headers).end(body))).url;

    it.each([
      ['a refused connection', stoppedUrl, {}],
      ['a reset', async () => (await serve((request) => request.socket.destroy())).url, {}],
      ['a timeout', async () => (await serve(() => {})).url, { timeout: 50 }],
      ['garbage', async () => (await serveText('nonsense SECRET\r\n')).url, {}],
      ['a 401', answering(401, { 'set-cookie': 'session=SECRET' }), {}],
      ['bad JSON', answering(200, { 'content-type': 'application/json' }, '{"token":"SECRET'), {}],
      ['a redirect loop', answering(302, { location: '/again?code=SECRET' }), {}],
      [
        'a foreign redirect',
        answering(302, { location: 'http://a:SECRET@b.invalid/?c=SECRET' }),
        {},
      ],
    ])('of %s hold the caller’s frame and no secret', async (_kind, start, options) => {
      const url = (await start()).replace('//', '//user:SECRET@');
      const headers = { cookie: 'session=SECRET' };
      const client = clientOf(url, { ...options, headers, auth: { bearer: () => 'SECRET' } });
      async function theCaller() {
        await client.get('SECRET');
      }
      const error = await failureOf(theCaller());
      expect(error.stack).toContain('theCaller');

      const written: unknown[] = [];
      const spy = vi
        .spyOn(process.stderr, 'write')
        .mockImplementation((text) => written.push(text) > 0);
      for (const json of [false, true]) new ConsoleLogger({ json }).error(error);
      spy.mockRestore();
      expect(written.join()).toContain(error.name);
      const shown = inspect([error, callInfo(error)], { depth: null, showHidden: true });
      expect([shown, JSON.stringify(error), ...written].join()).not.toMatch(
        /SECRET|dXNlcjpTRUNSRVQ/,
      );
    });
  });

  describe('redirects', () => {
    it('follows one on the same connection, with its credentials', async () => {
      const { url, requests, seen } = await serve((request, response) =>
        request.url === '/new'
          ? response.end('moved')
          : response.writeHead(301, { location: '/new' }).end('see /new'),
      );
      expect(await clientOf(url, { auth: { bearer: 't' } }).get()).toBe('moved');
      expect(requests[1]!.headers.authorization).toBe('Bearer t');
      expect(seen.connections).toBe(1);
    });

    it('follows none to another origin', async () => {
      const other = await serve();
      for (const location of [other.url, other.url.slice(5), other.url.replace('http://', '/\\')]) {
        const { url } = await serve((_request, response) =>
          response.writeHead(307, { location }).end(),
        );
        expect(await failureOf(clientOf(url).get())).toBeInstanceOf(InvalidResponseException);
      }
      expect(other.seen.connections).toBe(0);
    });

    it('stays with the address when the server redirects to its own name', async () => {
      const { url } = await serve((request, response) =>
        request.url === '/new'
          ? response.end(request.headers.host)
          : response.writeHead(302, { location: 'http://svc.test/new' }).end(),
      );
      expect(await clientOf(url, sending(undefined, { host: 'svc.test' })).get()).toBe('svc.test');
    });

    it('does not send a POST again when the place it was redirected to refuses', async () => {
      const { url, server } = await serve((_request, response) => {
        server.close();
        response.writeHead(303, { location: '/result', connection: 'close' }).end();
      });
      const error = await failureOf(clientOf(url, { retry: 3 }).post({}));
      expect(error.cause).toMatchObject({ code: 'ECONNREFUSED', sent: true });
      expect(callInfo(error)!.attempts).toBe(1);
    });
  });

  describe('an outbound proxy', () => {
    function stubProxyVariables(values) {
      for (const name of ['http_proxy', 'https_proxy', 'no_proxy']) {
        vi.stubEnv(name, undefined);
        vi.stubEnv(name.toUpperCase(), values[name.toUpperCase()]);
      }
      onTestFinished(() => void vi.unstubAllEnvs());
    }

    it('is handed plain requests whole, with its own credentials', async () => {
      const target = await serve(answerDigest);
      const proxy = await serveProxy(target);
      const client = clientOf(target.url, { proxy: proxy.url.replace('//', '//me:p%40ss@') });
      expect(await client.post([1])).toBe(`#${digest('[1]')}`);
      expect(proxy.requests[0]).toMatchObject({
        url: `${target.url}/things`,
        headers: {
          host: `127.0.0.1:${target.port}`,
          'proxy-authorization': `Basic ${btoa('me:p@ss')}`,
        },
      });
    });

    it.each([
      [undefined, '', 0],
      ['env', '', 1],
      ['env', 'a.test, 27.0.0.1, 127.0.0.1:1', 1],
      ['env', 'a.test, 127.0.0.1', 0],
      ['env', '*', 0],
    ])(
      'of the environment, with proxy: %s and NO_PROXY=%j, gets %i requests',
      async (option, NO_PROXY, count) => {
        const target = await serve();
        const proxy = await serveProxy(target);
        stubProxyVariables({ HTTP_PROXY: `127.0.0.1:${proxy.port}`, NO_PROXY });
        expect(await clientOf(target.url, { proxy: option }).get()).toBe('ok');
        expect(proxy.requests).toHaveLength(count);
      },
    );

    it('that is malformed is a boot error that does not repeat it', async () => {
      const { url } = await serve();
      stubProxyVariables({ HTTPS_PROXY: 'socks5://me:SECRET@127.0.0.1' });
      expect(() => clientOf(url, { proxy: 'env' })).toThrow(/^(?!.*SECRET).*HTTPS_PROXY must be/);
      expect(() => clientOf(url, { proxy: 'me:SECRET@x' })).toThrow(/^(?!.*SECRET).*proxy must be/);
    });

    it('that becomes malformed after the boot fails the call', async () => {
      stubProxyVariables({});
      const client = clientOf((await serve()).url, { proxy: 'env' });
      stubProxyVariables({ HTTP_PROXY: 'socks5://me:SECRET@127.0.0.1' });
      await expect(client.get()).rejects.toThrow(/^(?!.*SECRET).*HTTP_PROXY must be a URL/s);
    });

    it('is asked for no tunnel by a call that is cancelled as it is handed over', async () => {
      const target = await serveSilence();
      const refuse = (socket) => socket.end('HTTP/1.1 407 No\r\n\r\n');
      const proxy = await serveProxy(target, { refuse });
      const client = clientOf(target.url, { proxy: proxy.url });
      await failureOf(client.get());
      const controller = new AbortController();
      const send = (request) => {
        const sent = client.transport.send(request);
        controller.abort('left');
        return sent;
      };
      const cancelled = withOptions(client, { transport: { send }, signal: controller.signal });
      expect(await failureOf(cancelled.get())).toBe('left');
      await failureOf(client.get());
      expect(proxy.requests).toHaveLength(2);
    });

    it('that refuses a tunnel, or never answers, leaves no socket', async () => {
      const target = await serveSilence();
      const answers = ['HTTP/1.1 407 No\r\n\r\n', ''];
      const refuse = (socket) =>
        socket
          .on('end', () => socket.end())
          .resume()
          .write(answers.shift());
      const proxy = await serveProxy(target, { refuse });
      const client = clientOf(target.url, { proxy: proxy.url.replace('//', '//me:SECRET@') });
      const error = await failureOf(client.get());
      expect(error.cause).toMatchObject({ code: 'ERR_PROXY_407', sent: false });
      expect(inspect(error)).not.toContain('SECRET');

      const controller = new AbortController();
      const call = failureOf(withOptions(client, { signal: controller.signal }).get());
      await once(proxy.server, 'connect');
      controller.abort('left');
      expect(await call).toBe('left');
      await until(() => proxy.open.size === 0);
    });
  });

  describe.skipIf(!hasOpenssl)('TLS (needs openssl)', () => {
    let made: ReturnType<typeof makeCertificates>;
    beforeAll(() => void (made = makeCertificates()));
    const serveWhoAmI = () =>
      serve(
        ({ socket }, response) =>
          response.end(socket.authorized ? socket.getPeerCertificate().subject.CN : 'nobody'),
        { ...made.byAddress, ca: made.ca, requestCert: true, rejectUnauthorized: false },
      );

    it('trusts a private authority only where it is set', async () => {
      const { url, requests } = await serve(undefined, made.byAddress);
      const client = clientOf(url, { tls: { ca: made.ca } });
      expect(await client.get()).toBe('ok');
      const error = await failureOf(withOptions(client, { tls: false }).post());
      expect(error.cause).toMatchObject({ code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE', sent: false });
      expect(requests).toHaveLength(1);
    });

    it('shows a client certificate, and never lends its connection to another identity', async () => {
      const { url, seen } = await serveWhoAmI();
      const client = clientOf(url);
      const as = (identity) => withOptions(client, { tls: { ca: made.ca, ...identity } }).get();
      for (let round = 0; round < 3; round++) {
        expect(await as(made.client)).toBe('client');
        expect(await as({})).toBe('nobody');
        expect(await as({ pfx: made.pfx, passphrase: 'sesame' })).toBe('client');
      }
      expect(seen.connections).toBe(3);
    });

    it('shows no certificate to an origin that an interceptor chose', async () => {
      const [own, other] = [await serveWhoAmI(), await serveWhoAmI()];
      const interceptors = [(request, next) => next({ ...request, url: other.url })];
      const client = clientOf(own.url, { tls: { ca: made.ca, ...made.client }, interceptors });
      expect(await client.get()).toBe('nobody');
    });

    it('asks for and verifies the name in the host header', async () => {
      const { url, port } = await serve(
        ({ socket }, response) => response.end(socket.servername),
        made.byName,
      );
      const client = clientOf(url, { tls: { ca: made.ca } });
      const named = (host) => withOptions(client, sending(undefined, { host })).get();
      expect(await named(`svc.test:${port}`)).toBe('svc.test');
      for (const call of [() => named('other.test'), () => client.get()])
        expect((await failureOf(call())).cause.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
    });

    it.each(['http', 'https'])(
      'tunnels through an %s proxy, which sees no header',
      async (scheme) => {
        const target = await serveWhoAmI();
        const proxy = await serveProxy(target, { tls: scheme === 'https' && made.byAddress });
        const client = clientOf(target.url, {
          proxy: proxy.url.replace('//', '//me:pass@'),
          tls: { ca: made.ca, ...made.client },
          auth: { bearer: 't' },
        });
        expect([await client.get(), await client.get()]).toEqual(['client', 'client']);
        expect(proxy.requests.map(({ url }) => url)).toEqual([`127.0.0.1:${target.port}`]);
        expect(proxy.requests[0]!.headers['proxy-authorization']).toBe(`Basic ${btoa('me:pass')}`);
        expect(proxy.requests[0]!.headers.authorization).toBeUndefined();
        expect(target.requests[0]!.headers['proxy-authorization']).toBeUndefined();
        await client.transport.close!();
        await until(() => proxy.open.size === 0);
      },
    );

    it('verifies the server behind a tunnel, and says that the request never left', async () => {
      const target = await serve(undefined, made.byName);
      const proxy = await serveProxy(target);
      const client = clientOf(target.url, { proxy: proxy.url, tls: { ca: made.ca } });
      const error = await failureOf(client.post());
      expect(error.cause).toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID', sent: false });
      expect(await withOptions(client, sending(undefined, { host: 'svc.test' })).get()).toBe('ok');
      expect(target.requests).toHaveLength(1);
    });

    it('closes a tunnel whose handshake is cancelled', async () => {
      const target = await serveSilence();
      const proxy = await serveProxy(target);
      const controller = new AbortController();
      const client = clientOf(target.url, { proxy: proxy.url });
      const call = failureOf(withOptions(client, { signal: controller.signal }).get());
      await until(() => [...target.open].some((socket) => socket.bytesRead > 0));
      controller.abort('left');
      expect(await call).toBe('left');
      await until(() => proxy.open.size + target.open.size === 0);
    });

    it('hands a plain request to an https proxy, which is verified by its own name', async () => {
      const target = await serve();
      const proxy = await serveProxy(target, { tls: made.byAddress });
      const options = { proxy: proxy.url, tls: { ca: made.ca } };
      const client = clientOf(target.url, {
        ...options,
        ...sending(undefined, { host: 'svc.test' }),
      });
      expect(await client.get()).toBe('ok');
      expect(proxy.requests[0]!.url).toBe(`${target.url}/things`);
    });

    it('refuses at boot what cannot be loaded', async () => {
      const { url } = await serve();
      const { cert } = made.client;
      for (const [tls, message] of [
        [{ ca: './ca.pem' }, /tls\.ca must be PEM text/],
        [{ cert }, /both cert and key/],
        [{ cert, key: made.byName.key }, /cannot be loaded/],
        [{ pfx: made.pfx, passphrase: 'SECRET' }, /^(?!.*SECRET).*cannot be loaded/],
      ] as const) {
        expect(() => clientOf(url, { tls })).toThrow(RestProxyConfigError);
        expect(() => clientOf(url, { tls })).toThrow(message);
      }
    });
  });
});

it('keeps an idle connection as long as the server announces, or else for 4 seconds', async () => {
  const idleFor5Seconds = async (transport, announced) => {
    const { url, seen } = await serve((_request, response) =>
      response.writeHead(200, { connection: 'keep-alive', ...announced }).end(),
    );
    const client = createClient(Api, { url, transport });
    await client.get();
    await sleep(5000);
    await client.get();
    return seen.connections;
  };
  const connections = [axiosTransport, undiciTransport].flatMap((create) => [
    idleFor5Seconds(create(), { 'keep-alive': 'timeout=72' }),
    idleFor5Seconds(create(), {}),
  ]);
  expect(await Promise.all(connections)).toEqual([1, 2, 1, 2]);
});
