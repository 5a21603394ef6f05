import http from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Body, Controller, ForbiddenException, Get, Post, StreamableFile } from '@nestjs/common';
import axios from 'axios';
import {
  axiosTransport,
  callInfo,
  createClient,
  InvalidArgumentError,
  InvalidResponseException,
  Proxyable,
  remote,
  RestProxyModule,
  Returns,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withOptions,
} from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { callerOf, failureOf, PLATFORMS, startApp } from '../support/apps.js';
import {
  hasOpenssl,
  makeCertificates,
  serve,
  serveProxy,
  serveText,
  stoppedUrl,
} from './servers.js';

@Proxyable('things')
@Controller('things')
class Api {
  @Get()
  get(): Promise<any> {
    return remote();
  }
  @Post()
  post(@Body() body?: unknown): Promise<any> {
    return remote(body);
  }
  @Get('bytes')
  @Returns(Buffer)
  bytes(): Promise<Buffer> {
    return remote();
  }
  @Get('file')
  @Returns(StreamableFile)
  file(): Promise<StreamableFile> {
    return remote();
  }
}

const JSON_TYPE = { 'content-type': 'application/json' };
const answering = (body, status = 200, headers = {}) =>
  serve((_request, response) => response.writeHead(status, { ...JSON_TYPE, ...headers }).end(body));

function through(url, defaults = {}, options = {}) {
  const instance = axios.create(defaults);
  const transport = axiosTransport(instance);
  onTestFinished(() => transport.close!());
  return {
    ...instance.interceptors,
    api: createClient(Api, { url, transport, retry: false, ...options }),
  };
}

describe("the app's own axios instance", () => {
  it.each(PLATFORMS)('brings the options of HttpModule.register, on %s', async (platform) => {
    const { url, requests } = await answering('[1]');
    const caller = callerOf(Api);
    const headers = { 'X-Team': 'a', 'User-Agent': 'shop', Accept: 'application/vnd.shop+json' };
    const proxy = RestProxyModule.forRootAsync({
      imports: [HttpModule.register({ headers, params: { key: 'k' } })],
      inject: [HttpService],
      useFactory: (service: HttpService) => ({ baseUrl: url, transport: axiosTransport(service) }),
    });
    const { app } = await startApp({ platform, imports: [proxy], providers: [caller] });
    expect(await app.get(caller.provide)[0].get()).toEqual([1]);
    expect(requests[0]).toMatchObject({
      url: '/things?key=k',
      headers: { 'x-team': 'a', 'user-agent': 'shop', accept: 'application/vnd.shop+json' },
    });
  });

  it("yields to the call's URL, headers and credentials", async () => {
    const { url, requests } = await serve();
    const { api } = through(url, {
      baseURL: await stoppedUrl(),
      allowAbsoluteUrls: false,
      headers: { 'X-Team': 'a' },
      auth: { username: 'u', password: 'p' },
    });
    await api.post();
    await withOptions(api, { headers: { 'x-team': 'b' }, auth: { bearer: 't' } }).get();
    expect(requests.map(({ headers }) => headers)).toMatchObject([
      { 'x-team': 'a', authorization: `Basic ${btoa('u:p')}` },
      { 'x-team': 'b', authorization: 'Bearer t' },
    ]);
    expect(requests[0]!.headers['content-type']).toBeUndefined();
  });

  it('runs request interceptors, and carries text, bytes and streams', async () => {
    const { url } = await serve(async (request, response) =>
      response.end(`${request.headers['x-signed']} ${await text(request)}`),
    );
    const { api, request } = through(url);
    request.use(async (config) => (config.headers.set('x-signed', config.method), config));
    expect(await api.post({ a: 'é' })).toBe('post {"a":"é"}');
    expect(await api.post(new Uint8Array([96, 97, 98]).subarray(1))).toBe('post ab');
    expect(await api.post(Readable.from(['a', 'b']))).toBe('post ab');
  });

  it.each([
    ['changes it in place', (answer) => ((answer.data.data.id = 2), answer), { data: { id: 2 } }],
    ['replaces it', (answer) => ({ ...answer, data: answer.data.data }), { id: 1 }],
    ['returns it alone', (answer) => answer.data, { data: { id: 1 } }],
    ['returns a part of it', (answer) => answer.data.data.id, 1],
    ['returns nothing', () => undefined, undefined],
  ])('shows JSON as a value to an interceptor that %s', async (_kind, intercept, expected) => {
    const { url } = await answering(gzipSync('{"data":{"id":1}}'), 200, {
      'content-encoding': 'gzip',
    });
    const { api, response } = through(url);
    response.use(intercept);
    expect(await api.get()).toEqual(expected);
  });

  it('keeps the exact bytes of an answer that no interceptor changes', async () => {
    const { api, response } = through((await answering('[ 9007199254740993 ]')).url);
    response.use((answer) => answer);
    expect(String(await api.bytes())).toBe('[ 9007199254740993 ]');
  });

  it('reads a compressed answer through the fetch adapter', async () => {
    const { url } = await answering(gzipSync('[1]'), 200, { 'content-encoding': 'gzip' });
    const { api } = through(url, { adapter: 'fetch' });
    expect(await api.get()).toEqual([1]);
    expect(await text((await api.file()).getStream())).toBe('[1]');
  });

  it('lets an error interceptor send the request again, or throw its own error', async () => {
    const { url } = await serve(({ headers }, response) =>
      response.writeHead(headers['x-fresh'] ? 200 : 401, JSON_TYPE).end('{"message":"stale"}'),
    );
    const { api, response } = through(url);
    const error = await failureOf(api.get());
    expect([error.getStatus(), error.message]).toEqual([401, 'stale']);

    const again = response.use(null, ({ config }) =>
      axios.request({ ...config, headers: { 'x-fresh': '1' } }),
    );
    expect(await api.get()).toEqual({ message: 'stale' });
    response.eject(again);
    response.use(null, (failure) => Promise.reject(new ForbiddenException(failure.response.data)));
    expect(await failureOf(api.get())).toBeInstanceOf(ForbiddenException);
  });

  it.each([
    Object.assign(new ForbiddenException(), { code: 'NO_ACCESS' }),
    { code: 'INVALID', message: ['name is missing'] },
  ])("takes an interceptor's error with a code for no network failure: %#", async (own) => {
    const { url, requests } = await answering('{}', 403);
    const { api, response } = through(url, {}, { retry: 3 });
    response.use(null, () => Promise.reject(own));
    expect(await failureOf(api.get())).toBe(own);
    expect(requests).toHaveLength(1);
  });

  it("takes the failure of an interceptor's own request neither for the answer nor for no answer", async () => {
    const { url, requests } = await serve();
    const audit = [await stoppedUrl(), (await answering('{}', 404)).url];
    const { api, response } = through(url, {}, { retry: 3 });
    response.use((answer) => axios.post(audit.shift()!).then(() => answer));
    expect(await failureOf(api.post({}))).toBeInstanceOf(ServiceUnreachableException);
    expect(await failureOf(api.post({}))).toBeInstanceOf(InvalidResponseException);
    expect(requests).toHaveLength(2);
  });

  it('streams a download, and ends the request when it is left', async () => {
    const { url, open } = await serve((_request, response) => response.write('first'));
    const stream = (await through(url).api.file()).getStream();
    for await (const chunk of stream) {
      expect(String(chunk)).toBe('first');
      break;
    }
    await vi.waitUntil(() => open.size === 0);
    const failing = through((await answering('{"message":"gone"}', 410)).url);
    // Axios 1.13.0 drops the body of a failed download, which leaves its status.
    await expect(failing.api.file()).rejects.toThrow(axios.VERSION === '1.13.0' ? 'Gone' : 'gone');
    failing.response.use(null, async (error) => {
      await text(error.response.data);
      throw error;
    });
    expect((await failureOf(failing.api.file())).getStatus()).toBe(410);
  });

  it.each([
    [50, 20_000, 'axios instance reports "timeout of 50ms exceeded"'],
    [20_000, 50, 'within 50 ms'],
  ])('keeps to the shorter of its timeout %i and the call’s %i', async (theirs, ours, message) => {
    const { url, open } = await serve(() => {});
    const error = await failureOf(through(url, { timeout: theirs }, { timeout: ours }).api.get());
    expect(error).toBeInstanceOf(ServiceTimeoutException);
    expect(error.message).toContain(message);
    await vi.waitUntil(() => open.size === 0);
  });

  it.each([
    [{ maxContentLength: 100 }, {}, 'maxContentLength'],
    [{ maxContentLength: 1e6 }, { maxResponseSize: 100 }, 'maxResponseSize'],
  ])('keeps to the smaller size limit of %j and %j', async (defaults, options, name) => {
    const { url } = await answering(gzipSync(`"${'a'.repeat(1000)}"`), 200, {
      'content-encoding': 'gzip',
    });
    const error = await failureOf(through(url, defaults, options).api.get());
    expect(error).toBeInstanceOf(InvalidResponseException);
    expect(error.message).toContain(name);
  });

  it.each([
    [{}, '1'.repeat(101), 'the answer is larger than 100 bytes'],
    [{ 'content-encoding': 'compress' }, '1', 'only gzip, deflate and br are known'],
  ])(
    'names what is wrong with an answer that has the headers %j',
    async (headers, body, problem) => {
      const { url } = await answering(body, 200, headers);
      const error = await failureOf(through(url, {}, { maxResponseSize: 100 }).api.get());
      expect(error).toBeInstanceOf(InvalidResponseException);
      expect(error.message).toContain(problem);
    },
  );

  it('fails a download that an interceptor has read', async () => {
    const { api, response } = through((await answering('[1]')).url);
    response.use((answer) => text(answer.data).then(() => answer));
    expect((await failureOf(api.file())).cause.message).toBe('the answer was closed');
  });

  it("follows redirects by the call's limit, or else its own, and within the origin", async () => {
    const other = await serve();
    const { url, requests } = await answering('', 302, { location: '/again' });
    const { api } = through(url, { maxRedirects: 1 });
    await expect(api.get()).rejects.toThrow('after 1 redirects');
    await expect(withOptions(api, { maxRedirects: 3 }).get()).rejects.toThrow('after 3 redirects');
    expect(requests).toHaveLength(2 + 4);
    const away = await answering('', 302, { location: other.url });
    await expect(through(away.url).api.get()).rejects.toThrow('not followed');
    expect(other.requests).toEqual([]);
  });

  it('uses its agent, keeps to maxConnections, and leaves the agent open', async () => {
    const { url, seen } = await serve();
    const httpAgent = new http.Agent({ keepAlive: true });
    const transport = axiosTransport(axios.create({ httpAgent }));
    const api = createClient(Api, { url, transport, maxConnections: 1 });
    await Promise.all([api.get(), api.get(), api.get()]);
    await transport.close!();
    expect(seen.connections).toBe(1);
    expect(Object.values(httpAgent.freeSockets).flat()).toMatchObject([{ destroyed: false }]);
  });

  it.skipIf(!hasOpenssl)("has its agent replaced by the call's tls or proxy", async () => {
    const { ca, byAddress, client } = makeCertificates();
    const target = await serve(
      ({ socket }, response) => response.end(socket.authorized ? 'client' : 'nobody'),
      { ...byAddress, ca, requestCert: true, rejectUnauthorized: false },
    );
    const proxy = await serveProxy(target);
    const { api } = through(target.url, { httpsAgent: new https.Agent({ ca, ...client }) });
    expect(await api.get()).toBe('client');
    expect(await withOptions(api, { tls: { ca } }).get()).toBe('nobody');
    expect(await withOptions(api, { tls: { ca }, proxy: proxy.url }).get()).toBe('nobody');
    expect(proxy.requests.map(({ method }) => method)).toEqual(['CONNECT']);

    const plain = await serve();
    const forwarder = await serveProxy(plain);
    expect(await through(plain.url, {}, { proxy: forwarder.url }).api.get()).toBe('ok');
    expect(forwarder.requests[0]!.url).toBe(`${plain.url}/things`);
  });

  it('retries a POST only if it never left, and shows no secret', async () => {
    const cut = await serveText('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n[1]');
    for (const [url, attempts, code] of [
      [await stoppedUrl(), 2, 'ECONNREFUSED'],
      [cut.url, 1, 'ECONNRESET'],
    ]) {
      const { api } = through(url, { headers: { cookie: 'SECRET' } }, { retry: 2 });
      const error = await failureOf(api.post({}));
      expect(error).toBeInstanceOf(ServiceUnreachableException);
      expect([callInfo(error)!.attempts, error.cause.code]).toEqual([attempts, code]);
      expect(inspect(error, { depth: null, showHidden: true })).not.toContain('SECRET');
    }
  });

  it.each([
    [
      'a success that validateStatus refuses',
      { validateStatus: () => false },
      {},
      InvalidResponseException,
    ],
    ['broken compression', {}, { 'content-encoding': 'gzip' }, InvalidResponseException],
    ['a body over maxBodyLength', { maxBodyLength: 1 }, {}, InvalidArgumentError],
  ])('does not blame the network for %s', async (_kind, defaults, headers, type) => {
    const { url } = await answering('[1, 2, 3]', 200, headers);
    expect(await failureOf(through(url, defaults).api.post([1]))).toBeInstanceOf(type);
  });

  it.each([[{ timeout: 5 }], [HttpService], [null]])('cannot be %o', (wrong) => {
    expect(() => axiosTransport(wrong as any)).toThrow('takes an injected HttpService or an axios');
  });
});

it("the default transport loads axios by itself when the app's own transport wraps it", async () => {
  const inner = axiosTransport();
  onTestFinished(() => inner.close!());
  const transport = { send: (request) => inner.send(request) };
  expect(await createClient(Api, { url: (await serve()).url, transport }).get()).toBe('ok');
});

it("the default transport takes nothing from the app's global axios", async () => {
  const { url, requests } = await serve();
  const { defaults, interceptors } = axios;
  const before = { ...defaults };
  Object.assign(defaults, { params: { a: 1 }, auth: { username: 'u', password: 'p' } });
  defaults.adapter = () => Promise.reject(new Error('the global adapter'));
  const interceptor = interceptors.request.use(() => Promise.reject(new Error('intercepted')));
  onTestFinished(() => {
    Object.assign(defaults, { params: undefined, auth: undefined }, before);
    interceptors.request.eject(interceptor);
  });
  expect(await createClient(Api, { url }).get()).toBe('ok');
  expect([requests[0]!.url, requests[0]!.headers.authorization]).toEqual(['/things', undefined]);
});
