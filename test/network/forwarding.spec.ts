import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { ServiceMap } from 'nestjs-rest-proxy';
import { describe, expect, it, vi } from 'vitest';
import { imports, kept, mainFor, post } from '../forwarding/small-app.js';
import { open, send, startBilling, startProcess } from '../forwarding/split.js';
import { failureOf, PLATFORMS } from '../support/apps.js';
import {
  hasOpenssl,
  listening,
  makeCertificates,
  serve,
  serveProxy,
  serveText,
  stoppedUrl,
} from './servers.js';

describe('a service that fails', () => {
  it.each(PLATFORMS)(
    'gives 503 if it is down, and harms no other route, on %s',
    async (platform) => {
      const main = await mainFor(await stoppedUrl(), { platform });
      for (const options of [{}, post(1)]) {
        expect((await send(main.url, '/bills', options)).json()).toEqual({
          message: 'The service billing is not available',
          error: 'Service Unavailable',
          statusCode: 503,
        });
      }
      expect((await send(main.url, '/own')).text).toBe('own');
      expect(main.logs).toContain('log Forwards to billing: the routes of BillController');
      expect(main.logs.filter((line) => line.includes('cannot be forwarded'))).toEqual([
        expect.stringContaining('ECONNREFUSED'),
      ]);
    },
  );

  it('has a request that was never sent go to another replica, with its body', async () => {
    const up = await serve((request, response) => request.pipe(response));
    const main = await mainFor([await stoppedUrl(), await stoppedUrl(), up.url]);
    const body = 'x'.repeat(200_000);
    for (let count = 0; count < 6; count++)
      expect((await send(main.url, '/bills', { method: 'POST', body })).text).toBe(body);
    expect(up.requests).toHaveLength(6);
  });

  it('has nothing else repeated', async () => {
    const replicas = [
      await serve(({ socket }) => socket.destroy()),
      await serve(({ socket }) => socket.destroy()),
    ];
    const main = await mainFor(replicas.map(({ url }) => url));
    expect((await send(main.url, '/bills')).status).toBe(502);
    expect(replicas.flatMap(({ requests }) => requests)).toHaveLength(1);
  });

  it.each([
    ['no HTTP', 'hello\r\n\r\n'],
    ['two lengths', 'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n\r\nab'],
    [
      'a length and chunks',
      'HTTP/1.1 200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n',
    ],
    ['a signed length', 'HTTP/1.1 200 OK\r\ncontent-length: +1\r\n\r\na'],
    ['another coding', 'HTTP/1.1 200 OK\r\ntransfer-encoding: gzip\r\n\r\n'],
    ['a space in a name', 'HTTP/1.1 200 OK\r\ncontent-length : 0\r\n\r\n'],
    ['a bare line feed', 'HTTP/1.1 200 OK\r\na: b\ncontent-length: 0\r\n\r\n'],
    ['a header without a name', 'HTTP/1.1 200 OK\r\n: b\r\ncontent-length: 0\r\n\r\n'],
    ['an endless head', `HTTP/1.1 200 OK\r\na: ${'b'.repeat(300_000)}`],
    ['an upgrade', 'HTTP/1.1 101 Switching Protocols\r\n\r\n'],
  ])('gives 502 for an answer with %s', async (_name, text) => {
    const main = await mainFor((await serveText(text)).url);
    expect((await send(main.url, '/bills')).json().message).toBe(
      'The service billing gave no valid answer',
    );
  });

  it.each([
    'content-length: 9\r\n\r\nhalf',
    'transfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n+0\r\n\r\n',
    'transfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n',
    'transfer-encoding: chunked\r\n\r\n2\r\nhalf\r\n0\r\n\r\n',
  ])('does not pass %j off as whole', async (text) => {
    const main = await mainFor((await serveText(`HTTP/1.1 200 OK\r\n${text}`)).url);
    expect((await failureOf(send(main.url, '/bills'))).code).toBe('ECONNRESET');
  });

  it('cuts an answer whose trailers do not end', async () => {
    const trailers = `a: ${'b'.repeat(1000)}\r\n`.repeat(300);
    const head = 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n';
    const main = await mainFor((await serveText(`${head}0\r\n${trailers}\r\n`)).url);
    await failureOf(send(main.url, '/bills'));
    expect(main.logs.join()).toContain('its answer has too many trailers');
  });

  it('gives 503 if its URL cannot be looked up', async () => {
    const options = { resolveUrl: () => Promise.reject(new Error('registry down')) };
    const main = await kept(
      startProcess('main', { REST_PROXY_BILLING_PLACEMENT: 'remote' }, { imports, options }),
    );
    expect((await send(main.url, '/bills')).status).toBe(503);
    expect(main.logs.join()).toContain('A request cannot be forwarded to billing');
  });

  it('gives 503 if the proxy refuses a tunnel to it, or never answers', async () => {
    const answers = ['HTTP/1.1 407 No\r\n\r\n'];
    const refuse = (socket) => answers.length > 0 && socket.end(answers.pop());
    const service = await serve();
    const proxy = await serveProxy(service, { refuse });
    for (const cause of ['the proxy answered 407', 'no connection within 2000 ms']) {
      const main = await mainFor(service.url.replace('http', 'https'), {
        options: { services: { billing: { proxy: proxy.url } } },
      });
      expect((await send(main.url, '/bills')).status).toBe(503);
      expect(main.logs.join()).toContain(cause);
    }
  });
});

describe('a request', () => {
  it('that no parser has seen is forwarded, and refused if it cannot be written', async () => {
    const service = await serve((request, response) => response.end(request.headers['x-a']));
    const main = await mainFor(service.url);
    let made;
    // As a serverless adapter makes it up.
    const front = await serve((request, response) =>
      main.app.getHttpAdapter().getInstance()(
        Object.assign(request, { headers: {}, rawHeaders: [] }, made),
        response,
      ),
    );
    const answers: unknown[] = [];
    for (made of [
      { headers: { 'x-a': ['1', '2'], 'x-b': undefined } },
      { headers: { 'x-a': '1\r\nx-b: 2' } },
      { url: '/bills?a b' },
      { url: undefined },
    ]) {
      const { status, text } = await send(front.url, '/bills');
      answers.push(status === 200 ? text : status);
    }
    expect([answers, service.requests.length]).toEqual([['1, 2', 502, 502, 500], 1]);
  });

  it('is not sent if its client leaves during the look-up', async () => {
    const service = await serve();
    let resolve;
    const url = new Promise((given) => (resolve = given));
    // It is asked once at boot, too.
    const resolveUrl = vi.fn(() => url).mockRejectedValueOnce(new Error('not yet'));
    const main = await kept(
      startProcess(
        'main',
        { REST_PROXY_BILLING_PLACEMENT: 'remote' },
        { imports, options: { resolveUrl } },
      ),
    );
    const arrived = once(main.app.getHttpServer(), 'request');
    const { request } = open(main.url, '/bills?left');
    request.end();
    const [, response] = await arrived;
    request.destroy();
    await once(response, 'close');
    resolve(service.url);
    await send(main.url, '/bills?stayed');
    expect(service.requests.map((each) => each.url)).toEqual(['/bills?stayed']);
  });
});

describe('connections', () => {
  it('give each client its own answer, however the bytes arrive', async () => {
    let answer: (socket: Socket) => unknown;
    const raw = await listening(
      createServer({ noDelay: true }, (socket) => socket.on('data', () => answer(socket))),
    );
    const main = await mainFor(raw.url);
    const part = fc.stringMatching(/^(0\r\n\r\n|\r\n|[a-z]){1,9}$/);
    const framing = fc.constantFrom('length', 'chunked', 'close', 'surplus');
    const property = fc.asyncProperty(
      fc.array(part, { maxLength: 4 }),
      framing,
      fc.integer({ min: 1, max: 90 }),
      async (parts, kind, step) => {
        const body = parts.join('');
        const chunks = parts
          .map((each) => `${each.length.toString(16)};a=b\r\n${each}\r\n`)
          .join('');
        const rest =
          { chunked: `Transfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`, close: `\r\n${body}` }[
            kind
          ] ?? `Content-Length: ${body.length}\r\n\r\n${body}`;
        const text = `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n${rest}`;
        answer = async (socket) => {
          if (kind === 'surplus') return socket.write(`${text}HTTP/1.1 200 OK\r\n`);
          for (let at = 0; at < text.length; at += step)
            await nextTurn(socket.write(text.slice(at, at + step)));
          return kind === 'close' && socket.end();
        };
        expect((await send(main.url, '/bills')).text).toBe(body);
      },
    );
    await fc.assert(property, { seed: 20, numRuns: 120 });
    expect(raw.seen.connections).toBeLessThan(100);
  });

  it('keep their own headers, and pass interim answers to a client that knows them', async () => {
    const { url } = await serveText(
      'HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 200 OK\r\nconnection: close, x-hop, content-length\r\n' +
        'x-hop: 1\r\nupgrade: h2c\r\ncontent-length: 2\r\n\r\nok',
    );
    const main = await mainFor(url);
    const ask = async (version) => {
      const socket = connect(Number(new URL(main.url).port), '127.0.0.1');
      socket.write(`GET /bills HTTP/${version}\r\nhost: a\r\nconnection: close\r\n\r\n`);
      return (await socket.toArray()).join('').replace(/Date: .*\r\n/, '');
    };
    const answer = 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\nConnection: close\r\n\r\nok';
    expect(await ask('1.1')).toBe(`HTTP/1.1 102 Processing\r\n\r\n${answer}`);
    expect(await ask('1.0')).toBe(answer);
  });

  it('are not used again after an answer that came before the whole body', async () => {
    const early = await serve((request, response) =>
      response.writeHead(request.method === 'POST' ? 413 : 200).end(),
    );
    const main = await mainFor(early.url);
    const { request, response } = open(main.url, '/bills', {
      method: 'POST',
      headers: { 'content-length': 99 },
    });
    request.write('start');
    expect((await response).statusCode).toBe(413);
    request.destroy();
    expect((await send(main.url, '/bills')).status).toBe(200);
    expect(early.seen.connections).toBe(2);
  });

  it("have no time limit, end when the client leaves, and are cut at the shutdown's limit", async () => {
    const silent = await serve(() => {});
    const main = await mainFor(silent.url, { options: { timeout: 1, shutdownTimeout: 50 } });
    const [leaving, staying] = [open(main.url, '/bills'), open(main.url, '/bills')];
    for (const { request } of [leaving, staying]) request.end();
    await vi.waitFor(() => expect(silent.requests).toHaveLength(2), 10_000);
    leaving.request.destroy();
    await vi.waitFor(() => expect(silent.open.size).toBe(1), 10_000);
    await main.close();
    expect((await staying.response).statusCode).toBe(502);
  });

  it("take a URL that ends with the app's prefix", async () => {
    const service = await serve();
    const main = await mainFor(`${service.url}/gateway/api`, {
      setup: (app) => app.setGlobalPrefix('api'),
    });
    await send(main.url, '/api/bills?a');
    expect(service.requests.map(({ url }) => url)).toEqual(['/gateway/api/bills?a']);
  });

  it('follow resolveUrl and setUrl', async () => {
    const [first, second] = [
      await serve((_, response) => response.end('1')),
      await serve((_, response) => response.end('2')),
    ];
    const options = { resolveUrl: (service) => (service === 'billing' ? first.url : undefined) };
    const main = await kept(
      startProcess('main', { REST_PROXY_BILLING_PLACEMENT: 'remote' }, { imports, options }),
    );
    expect((await send(main.url, '/bills')).text).toBe('1');
    main.app.get(ServiceMap).setUrl('billing', second.url);
    expect((await send(main.url, '/bills')).text).toBe('2');
  });

  it.runIf(hasOpenssl)(
    "use the service's TLS and proxy, and lend no client its certificate",
    async () => {
      const { ca, client, byAddress } = makeCertificates();
      const httpsOptions = { ...byAddress, ca, requestCert: true };
      const shown: unknown[] = [];
      const look = ({ socket }, _response, next) =>
        next(void shown.push(socket.getPeerCertificate(), socket.getPeerX509Certificate()));
      const setup = (app) => app.use(look);
      const billing = await kept(startBilling({ imports, nest: { httpsOptions }, setup }));
      const url = billing.url.replace('http', 'https');
      const proxy = await serveProxy({ port: Number(new URL(url).port) });
      for (const more of [{}, { proxy: proxy.url }]) {
        const main = await mainFor(url, {
          options: { services: { billing: { tls: { ca, ...client }, ...more } } },
        });
        expect((await send(main.url, '/bills')).json()).toEqual({
          protocol: 'http',
          authorized: false,
        });
      }
      expect(shown).toEqual([{}, undefined, {}, undefined]);
      expect(proxy.requests.map(({ method }) => method)).toEqual(['CONNECT']);
      expect((await send((await mainFor(url)).url, '/bills')).status).toBe(503);
    },
  );
});
