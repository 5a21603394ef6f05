import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import {
  All,
  Body,
  ConflictException,
  Controller,
  Delete,
  Get,
  Header,
  HttpCode,
  Module,
  Param,
  Post,
  Redirect,
  Req,
  Res,
  Sse,
  StreamableFile,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Proxyable } from 'nestjs-rest-proxy';
import { finalize, Subject } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { PLATFORMS } from '../support/apps.js';
import { askBoth, billingAt, open, send, startProcess, wholeAndSplit } from './split.js';

const MIB = 1024 * 1024;
const raw = (message) => message.raw ?? message;
const sha = (bytes) => createHash('sha256').update(bytes).digest('hex');
const BYTES = Buffer.from(Array.from({ length: 300_000 }, (_, at) => (at * 7) % 256));

const state: any = { guarded: 0, events: new Subject(), left: 0, produced: 0 };

@Controller('invoices')
class InvoiceController {
  @Get('json') @Header('X-Mixed-Case', 'kept') json() {
    return { total: 12, name: 'Zoë' };
  }
  @Get('cookies') cookies(@Res() response) {
    raw(response).setHeader('Set-Cookie', ['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'b=2']);
    raw(response).writeHead(299, 'Fine Indeed').end('ok');
  }
  @Get('moved') @Redirect('/invoices/json', 301) moved() {}
  @Get('conflict') conflict() {
    throw new ConflictException('paid');
  }
  @Get('broken') broken() {
    throw new Error('a bug');
  }
  @Delete(':id') @HttpCode(204) remove() {}
  @Post('hook') hook(@Req() request) {
    return { digest: sha(request.rawBody) };
  }
  @Post('echo') echo(@Body() body) {
    return { body };
  }
  @All('upload') async upload(@Req() request) {
    state.upload = raw(request).toArray();
    const bytes = Buffer.concat(await state.upload);
    return { digest: sha(bytes), trailers: raw(request).trailers };
  }
  @Get('file') file() {
    return new StreamableFile(Readable.from([BYTES.subarray(0, 9), BYTES.subarray(9)]));
  }
  @Get('range') range(@Req() request, @Res() response) {
    if (response.sendFile) return response.sendFile(import.meta.filename, { dotfiles: 'allow' });
    const [from, to] = request.headers.range.match(/\d+/g).map(Number);
    response.code(206).header('content-range', `bytes ${from}-${to}/${BYTES.length}`);
    response.send(BYTES.subarray(from, to + 1));
  }
  @Get('zipped') zipped(@Res() response) {
    const headers = { 'content-encoding': 'gzip', 'content-disposition': 'inline; filename=é' };
    raw(response).writeHead(200, headers).end(gzipSync('text'));
  }
  @Get('trailers') trailers(@Res() response) {
    raw(response).writeHead(200, { trailer: 'x-sum' }).write('part');
    raw(response).addTrailers({ 'x-sum': '7' });
    raw(response).end();
  }
  @Get('hints') hints(@Res() response) {
    raw(response).writeEarlyHints({ link: ['</a.css>; rel=preload', '</b.js>; rel=preload'] });
    raw(response).end('page');
  }
  @Get('headers') headers(@Req() request) {
    const { connection: _own, ...headers } = request.headers;
    return { url: request.url, headers, distinct: raw(request).headersDistinct['x-twice'] };
  }
  @Get('guarded') @UseGuards({ canActivate: () => ++state.guarded % 2 === 1 }) guarded() {}
  @Get('limited') @Throttle({ default: { limit: 2, ttl: 60_000 } }) limited() {}
  @Sse('events') events() {
    return state.events.pipe(finalize(() => state.left++));
  }
  @Get('endless') endless() {
    const chunk = Buffer.alloc(MIB);
    return new StreamableFile(
      new Readable({
        read() {
          state.produced++;
          this.push(chunk);
        },
      }),
    );
  }
  @Post('stalled') stalled(@Req() request) {
    return once(raw(request), 'close').then(
      () => state.left++,
      () => state.left++,
    );
  }
  @Get('private/:id') private(@Param('id') id: string) {
    return { id };
  }
}

@Proxyable('billing')
@Module({ controllers: [InvoiceController] })
class BillingModule {
  configure(consumer) {
    const refuse = (_request, response) => response.writeHead(401).end('who?');
    const check = (request, response, next) =>
      request.headers.authorization ? next() : refuse(request, response);
    consumer.apply(check).forRoutes('invoices/private/:id');
  }
}

/** Resolves once `read` has given the same for a while. */
async function settled(read) {
  for (let last; last !== read(); await sleep(150)) last = read();
  return read();
}

describe.each(PLATFORMS)('the answers of a split app on %s', (platform) => {
  const definition = {
    platform,
    imports: [BillingModule, ThrottlerModule.forRoot([{ limit: 1000, ttl: 60_000 }])],
    providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
    // A route that never reads its body does not learn that its client has left.
    nest: { rawBody: true, forceCloseConnections: true },
    fastify: { forceCloseConnections: true },
    setup(app) {
      app.enableCors({ origin: 'https://app.test', credentials: true });
      if (platform === 'fastify')
        app
          .getHttpAdapter()
          .getInstance()
          .addContentTypeParser('*', (_q, _body, done) => done());
    },
  };
  let apps;
  beforeAll(async () => void (apps = await wholeAndSplit(definition)));
  afterAll(() => apps.close());

  const post = (type, body, headers = {}) => ({
    method: 'POST',
    body,
    headers: { 'content-type': type, ...headers },
  });
  const origin = 'https://app.test';
  it.each([
    ['JSON', 'json', 200, { headers: { origin } }],
    ['a HEAD', 'json', 200, { method: 'HEAD' }],
    ['several cookies and a reason phrase', 'cookies', 299, {}],
    ['a redirect', 'moved', 301, {}],
    ['an exception', 'conflict', 409, {}],
    ['a bug', 'broken', 500, {}],
    ['no content', '7', 204, { method: 'DELETE' }],
    ['a raw body', 'hook', 201, post('application/json', '{ "a" :1.0 }\n')],
    ['a form', 'echo', 201, post('application/x-www-form-urlencoded', 'a=1&a=%C3%A9')],
    ['an empty body', 'echo', platform === 'express' ? 201 : 400, post('application/json', '')],
    ['invalid JSON', 'echo', 400, post('application/json', '{')],
    ['an upload', 'upload', 200, post('multipart/form-data; boundary=x', BYTES)],
    [
      'a chunked upload',
      'upload',
      200,
      post('image/png', BYTES, { 'transfer-encoding': 'chunked' }),
    ],
    ['a download', 'file', 200, {}],
    ['a range', 'range', 206, { headers: { range: 'bytes=5-20' } }],
    ['a compressed body', 'zipped', 200, {}],
    ['trailers', 'trailers', 200, {}],
    [
      'headers and the URL',
      'headers?a=%2f&b=[%C3%A9]|',
      200,
      { headers: { 'x-twice': ['1', '2'], 'x-text': 'é' } },
    ],
    ["the service's middleware", 'private/7', 401, {}],
    ["the service's middleware, for another verb", 'private/7', 401, { method: 'PUT' }],
    ['an unknown path beside its routes', 'none/none', 404, {}],
    ['an encoded parameter', 'private/a%2Fb%20c', 200, { headers: { authorization: 'a' } }],
  ])('%s', async (_name, path, status, options) => {
    const { before, after, by } = await askBoth(apps, `/invoices/${path}`, options);
    const untimed = ({ headers, ...rest }) => ({
      ...rest,
      headers: headers.filter((line) => !/^x-ratelimit-reset/i.test(line)),
    });
    expect(untimed(after)).toEqual(untimed(before));
    expect([after.status, by]).toEqual([status, 'billing']);
    expect(apps.main.seen).toEqual([]);
  });

  it('a body that is refused while it is still being sent', async () => {
    const headers = { 'content-type': 'application/json', 'content-length': 2 * MIB };
    const { request, response } = open(apps.main.url, '/invoices/echo', {
      method: 'POST',
      headers,
    });
    request.write(Buffer.alloc(MIB, ' '));
    // Express reads a body to its end before it refuses it.
    if (platform === 'express') request.end(Buffer.alloc(MIB, ' '));
    expect((await response).statusCode).toBe(413);
    request.destroy();
  });

  it('a CORS preflight', async () => {
    const headers = { origin, 'access-control-request-method': 'POST' };
    const { before, after, answer } = await askBoth(apps, '/invoices/echo', {
      method: 'OPTIONS',
      headers,
    });
    expect(after).toEqual(before);
    expect(answer.headers['access-control-allow-origin']).toBe(origin);
    expect(apps.main.seen).toEqual([]);
  });

  it('runs a guard and a rate limit once', async () => {
    const statuses = async (path) => {
      const seen: unknown[] = [];
      while (seen.length < 3) seen.push((await send(apps.main.url, `/invoices/${path}`)).status);
      return seen;
    };
    state.guarded = 0;
    expect(await statuses('guarded')).toEqual([200, 403, 200]);
    expect(await statuses('limited')).toEqual([200, 200, 429]);
  });

  it('passes on early hints, request trailers and Expect', async () => {
    const hinted = open(apps.main.url, '/invoices/hints');
    const [{ headers }] = await once(hinted.request.end(), 'information');
    expect(headers.link).toBe('</a.css>; rel=preload, </b.js>; rel=preload');
    (await hinted.response).resume();

    const options = {
      method: 'POST',
      headers: { expect: '100-continue', 'content-type': 'image/png' },
    };
    const { request, response } = open(apps.main.url, '/invoices/upload', options);
    let continues = 0;
    await once(
      request.on('continue', () => continues++),
      'continue',
    );
    request.addTrailers({ 'x-sum': '7' });
    request.end('abc');
    const body = JSON.parse((await (await response).toArray()).join(''));
    expect([body, continues]).toEqual([{ digest: sha('abc'), trailers: { 'x-sum': '7' } }, 1]);
  });

  it('keeps headers about the connection to itself', async () => {
    const headers = {
      connection: 'close, x-hop, host',
      'x-hop': '1',
      te: 'trailers',
      'x-end': '1',
      host: 'shop.test',
    };
    const answer = await send(apps.main.url, '/invoices/headers', { headers });
    expect(answer.json().headers).toEqual({ 'x-end': '1', host: 'shop.test' });
  });

  it('answers pipelined requests in order, and HTTP/1.0 without chunks', async () => {
    const socket = net.connect(Number(new URL(apps.main.url).port), '127.0.0.1');
    socket.write(
      'POST /invoices/echo HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: 3\r\n\r\n[1]' +
        'POST /invoices/echo HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: 3\r\n\r\n[2]' +
        'GET /invoices/trailers HTTP/1.0\r\n\r\n',
    );
    expect((await socket.toArray()).join('')).toMatch(
      /"body":\[1\].*"body":\[2\].* 200 OK.*\r\n\r\npart$/s,
    );
  });

  it('streams events as they come, and ends the stream when the client leaves', async () => {
    const { request, response } = open(apps.main.url, '/invoices/events');
    const left = state.left;
    request.end();
    await vi.waitFor(() => expect(state.events.observed).toBe(true), 10_000);
    state.events.next({ data: 'first' });
    let text = '';
    (await response).on('data', (chunk) => (text += chunk)).on('error', () => {});
    await vi.waitFor(() => expect(text).toContain('data: first'), 10_000);
    request.destroy();
    await vi.waitFor(() => expect(state.left).toBe(left + 1), 10_000);
  });

  it('reads a download no faster than the client does', async () => {
    state.produced = 0;
    const { request, response } = open(apps.main.url, '/invoices/endless');
    request.end();
    const answer = (await response).on('error', () => {});
    const held = await settled(() => state.produced);
    expect(held).toBeLessThan(64);
    answer.resume();
    await vi.waitFor(() => expect(state.produced).toBeGreaterThan(held), 10_000);
    request.destroy();
  });

  it('reads an upload no faster than the service does', async () => {
    const { request } = open(apps.main.url, '/invoices/stalled', {
      method: 'POST',
      headers: { 'content-type': 'image/png' },
    });
    let written = 0;
    const chunk = Buffer.alloc(MIB);
    const write = () => written++ < 200 && request.write(chunk, (error) => error || write());
    write();
    expect(await settled(() => written)).toBeLessThan(64);
    request.destroy();
  });

  it.runIf(platform === 'fastify')('serves HTTP/2 clients and inject()', async () => {
    const front = await startProcess('main', billingAt(apps.billing.url), {
      ...definition,
      nest: {},
      fastify: { http2: true },
    });
    const session = http2.connect(front.url);
    onTestFinished(() => (session.destroy(), front.close()));
    const ask = async (headers, body?) => {
      const stream = session.request({ ':authority': 'shop.test', ...headers }).end(body);
      const [[head], text] = await Promise.all([once(stream, 'response'), stream.toArray()]);
      return { head, text: text.join('') };
    };
    expect((await ask({ ':path': '/invoices/cookies' })).head['set-cookie']).toHaveLength(2);
    expect(JSON.parse((await ask({ ':path': '/invoices/headers' })).text).headers).toEqual({
      host: 'shop.test',
    });
    const upload = await ask(
      { ':path': '/invoices/upload', ':method': 'POST', 'content-type': 'image/png' },
      BYTES,
    );
    expect(JSON.parse(upload.text).digest).toBe(sha(BYTES));

    state.upload = undefined;
    const cut = session.request({
      ':path': '/invoices/upload',
      ':method': 'POST',
      'content-type': 'image/png',
    });
    cut.on('error', () => {}).write('half');
    await vi.waitFor(() => expect(state.upload).toBeDefined(), 10_000);
    cut.destroy(new Error('gone'));
    await expect(state.upload).rejects.toThrow('aborted');

    const injected = await apps.main.app.inject({
      method: 'POST',
      url: '/invoices/echo',
      payload: { a: 1 },
    });
    expect([injected.json(), injected.headers['x-process']]).toEqual([
      { body: { a: 1 } },
      'billing',
    ]);
  });
});
