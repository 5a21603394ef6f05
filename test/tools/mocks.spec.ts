import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hasOpenssl, makeCertificates, serve } from '../network/servers.js';
import { clientOf, installed, load, NEEDS } from './tools.js';

const nockOf = (name) => () => {
  const loaded = load(name);
  const nock = loaded.default ?? loaded;
  return {
    mock(url, seen) {
      nock(url, { allowUnmocked: true })
        .post('/things', (body) => seen.push(body) > 0)
        .times(2)
        .reply(201, { mocked: true });
    },
    stop() {
      nock.cleanAll();
      nock.restore();
    },
  };
};

function msw() {
  const { http, HttpResponse } = load('msw');
  const server = load('msw/node').setupServer();
  server.listen({ onUnhandledRequest: 'bypass' });
  return {
    mock(url, seen) {
      const answer = async ({ request }) => {
        seen.push(await request.json());
        return HttpResponse.json({ mocked: true }, { status: 201 });
      };
      server.use(http.post(`${url}/things`, answer));
    },
    stop: () => server.close(),
  };
}

const TOOLS = [
  ['nock 13', nockOf('nock13')],
  ['nock 14', nockOf('nock14')],
  ['msw', msw],
  ['nock 15 (needs Node 22)', nockOf('nock15'), parseInt(process.versions.node) < 22],
] as const;

for (const [name, start, tooNew] of TOOLS)
  describe.skipIf(!installed || tooNew)(`${name} ${NEEDS}`, () => {
    let tool;
    beforeAll(() => void (tool = start()));
    afterAll(() => tool.stop());

    it.each(hasOpenssl ? ['http', 'https'] : ['http'])(
      'answers for an %s URL, and lets the rest reach the server',
      async (scheme) => {
        const made = scheme === 'https' ? makeCertificates() : undefined;
        const { url, requests } = await serve(
          async (request, response) => response.end(`real ${request.url}${await text(request)}`),
          made?.byAddress,
        );
        const seen = [];
        tool.mock(url, seen);
        const client = clientOf(url, made && { tls: { ca: made.ca } });
        expect(await client.post({ n: 1 })).toEqual({ mocked: true });
        expect(await client.post({ n: 2 })).toEqual({ mocked: true });
        expect(seen).toEqual(expect.arrayContaining([{ n: 1 }, { n: 2 }]));
        expect(requests).toEqual([]);

        for (const q of ['a', 'b']) expect(await client.get(q)).toBe(`real /things?q=${q}`);
        expect(requests.map(({ headers }) => `${scheme}://${headers.host}`)).toEqual([url, url]);
      },
    );
  });
