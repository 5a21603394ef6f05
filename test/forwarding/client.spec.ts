import { once } from 'node:events';
import http from 'node:http';
import { Controller, Get, Module, Param, Req } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DocumentBuilder, SwaggerModule, ApiTags, ApiOkResponse } from '@nestjs/swagger';
import { Implements, Internal, Proxyable, remote } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { serve } from '../network/servers.js';
import { callerOf, moduleOf, PLATFORMS } from '../support/apps.js';
import {
  askBoth,
  billingAt,
  SECRET,
  send,
  startBilling,
  startProcess,
  wholeAndSplit,
} from './split.js';

const HEADER = 'x-rest-proxy-forwarded';

const describeClient = (request) => ({
  ip: request.ip,
  ips: request.ips,
  hostname: request.hostname,
  protocol: request.protocol,
  address: request.socket.remoteAddress,
  headers: Object.keys(request.headers)
    .filter((name) => name !== 'connection')
    .sort(),
});

const built: string[] = [];

@ApiTags('clients')
@Controller('client')
class ClientController {
  constructor() {
    built.push('ClientController');
  }
  @Get() @ApiOkResponse({ description: 'Who asks' }) who(@Req() request) {
    return describeClient(request);
  }
}

@Proxyable('billing')
@Controller('ledger')
abstract class LedgerApi {
  @Internal() @Get('secret') secret(): Promise<string> {
    return remote();
  }
  @Get('lines/:id') line(@Param('id') id: number): Promise<string> {
    return remote(id);
  }
}

@Implements(LedgerApi)
class Ledger {
  async secret() {
    return 'the secret';
  }
  async line(id: number) {
    return `line ${id}`;
  }
}

@Proxyable('tax')
@Controller('tax')
class TaxController {
  @Get() async rate(): Promise<number> {
    return 19;
  }
}

@Proxyable('billing')
@Module({ controllers: [ClientController, Ledger, TaxController] })
class BillingModule {}

@Controller('own')
class OwnController {
  @Get() who(@Req() request) {
    return describeClient(request);
  }
}

const imports = [BillingModule, moduleOf({ controllers: [OwnController] })];
const outsider = { localAddress: '127.0.0.9' };
const claims = {
  'x-forwarded-for': ['203.0.113.1', '203.0.113.2'],
  'x-forwarded-host': 'public.test',
  'x-forwarded-proto': 'https',
};

describe.each(PLATFORMS)('on %s', (platform) => {
  it('a service sees the client as the main process would, with trust proxy', async () => {
    const apps = await wholeAndSplit({
      platform,
      imports,
      fastify: { trustProxy: '127.0.0.9' },
      setup: (app) => platform === 'express' && app.set('trust proxy', '127.0.0.9'),
    });
    onTestFinished(apps.close);
    const trusted = await askBoth(apps, '/client', { ...outsider, headers: claims });
    expect(trusted.after).toEqual(trusted.before);
    expect(trusted.answer.json()).toMatchObject({
      ip: '203.0.113.2',
      hostname: 'public.test',
      protocol: 'https',
    });
    const other = await askBoth(apps, '/client', { localAddress: '127.0.0.8', headers: claims });
    expect(other.after).toEqual(other.before);
    expect(other.answer.json().ip).toBe('127.0.0.8');
  });

  describe('a split app', () => {
    const documents: unknown[] = [];
    const definition = {
      platform,
      imports,
      options: { contracts: [LedgerApi, TaxController], secret: SECRET },
      providers: [callerOf(LedgerApi, TaxController)],
      setup(app) {
        app.setGlobalPrefix('api');
        documents.push(SwaggerModule.createDocument(app, new DocumentBuilder().build()));
      },
    };
    let apps;
    beforeAll(async () => {
      built.length = 0;
      apps = await wholeAndSplit(definition);
    });
    afterAll(() => apps.close());

    it('has the same Swagger document, and builds no remote controller', () => {
      const [whole, , main] = documents as any[];
      expect(JSON.stringify(main)).toBe(JSON.stringify(whole));
      expect(Object.keys(main.paths)).toEqual(
        expect.arrayContaining(['/api/client', '/api/ledger/lines/{id}']),
      );
      expect(built).toHaveLength(2);
    });

    it('shows the service the client, without trust proxy', async () => {
      const { before, after, answer } = await askBoth(apps, '/api/client', {
        ...outsider,
        headers: claims,
      });
      expect(after).toEqual(before);
      expect(answer.json()).toMatchObject({
        ip: '127.0.0.9',
        hostname: 'shop.test',
        protocol: 'http',
      });
    });

    it("sends the calls of a remote module's contracts straight to the service", async () => {
      const [ledger, tax] = apps.main.app.get('Caller');
      let arrived = 0;
      apps.main.app.getHttpServer().on('request', () => arrived++);
      expect([await ledger.secret(), await ledger.line(7), await tax.rate()]).toEqual([
        'the secret',
        'line 7',
        19,
      ]);
      expect(arrived).toBe(0);
    });

    it('keeps those calls local in the service, whose variables say that it is remote', async () => {
      const billing = await startBilling(definition, 'billing', billingAt(apps.billing.url));
      onTestFinished(billing.close);
      apps.billing.seen.length = 0;
      expect(await billing.app.get('Caller')[0].line(7)).toBe('line 7');
      expect(apps.billing.seen).toEqual([]);
    });

    it('opens no internal route to an outsider', async () => {
      const { before, after } = await askBoth(apps, '/api/ledger/secret');
      expect([after, after.status]).toEqual([before, 404]);
    });

    it('lets nobody without the secret claim an address', async () => {
      const recorder = await serve();
      const front = await startProcess('main', billingAt(recorder.url), definition);
      onTestFinished(front.close);
      await send(front.url, '/api/client?a=1', outsider);
      const signed = recorder.requests[0]!.headers[HEADER] as string;
      const ask = (url, path, value) => send(url, path, { headers: { [HEADER]: value } });
      expect((await ask(apps.billing.url, '/api/client?a=1', signed)).json().ip).toBe('127.0.0.9');

      const forged = signed.replace('127.0.0.9', '10.0.0.1');
      for (const [path, value] of [
        ['/api/client?a=1', forged],
        ['/api/client?a=2', signed],
        ['/api/own?a=1', signed],
      ]) {
        const direct = await ask(apps.billing.url, path, value);
        expect([direct.status, direct.json().message]).toEqual([
          502,
          'The service billing cannot verify the forwarded request',
        ]);
        for (const { url } of [apps.main, apps.whole])
          expect((await ask(url, path, value)).json()).toMatchObject({
            ip: '127.0.0.1',
            headers: ['host'],
          });
      }
      expect((await ask(apps.billing.url, '/api/client', 'nonsense')).json()).toMatchObject({
        ip: '127.0.0.1',
        headers: ['host'],
      });

      const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 121_000);
      onTestFinished(() => now.mockRestore());
      expect((await ask(apps.billing.url, '/api/client?a=1', signed)).status).toBe(502);
    });

    it('is not misled by a load balancer between the processes', async () => {
      const balancer = await serve((request, response) => {
        const headers = {
          ...request.headers,
          host: 'inner.test',
          'x-forwarded-for': '10.0.0.1',
          'x-real-ip': '10.0.0.1',
        };
        const path = request.url.replace('/billing', '');
        http.get(apps.billing.url + path, { headers, agent: false }, (answer) =>
          answer.pipe(response),
        );
      });
      const url = `${balancer.url.replace('//', '//user:word@')}/billing`;
      const front = await startProcess('main', billingAt(url), definition);
      onTestFinished(front.close);
      const { before, answer } = await askBoth({ ...apps, main: front }, '/api/client', outsider);
      expect(answer.text).toBe(before.text);
      expect(balancer.requests[0]!.headers.authorization).toBe(`Basic ${btoa('user:word')}`);
      expect((await send(front.url, '/api/ledger/lines/%2e%2E')).status).toBe(400);
    });
  });
});

it('gives each request a socket of its own, though they share a connection', async () => {
  const requests: any[] = [];
  const definition = {
    imports,
    setup: (app) =>
      app.use((request, _response, next) =>
        next(void request.socket.once('close', () => requests.push(request))),
      ),
  };
  const billing = await startBilling(definition);
  const main = await startProcess('main', billingAt(billing.url), definition);
  onTestFinished(async () => void [await main.close(), await billing.close()]);
  const connected = once(billing.app.getHttpServer(), 'connection');
  for (const localAddress of ['127.0.0.8', '127.0.0.9'])
    await send(main.url, '/client', { localAddress });
  await vi.waitFor(() => expect(requests).toHaveLength(2), 10_000);
  expect(requests.map(({ ip }) => ip)).toEqual(['127.0.0.8', '127.0.0.9']);
  requests[0].socket.note = 'kept';
  expect((await connected)[0].note).toBe('kept');
  expect(requests.map(({ socket }) => socket._handle)).toEqual(
    Array(2).fill((await connected)[0]._handle),
  );
});

it('strips a forged claim for the routes of a Fastify plugin that was there first', async () => {
  const fastify = new FastifyAdapter().getInstance();
  await fastify.register(async (child) =>
    child.get('/plugin', async (request) => describeClient(request)),
  );
  const { url, close } = await startBilling({ platform: 'fastify', imports, fastify });
  onTestFinished(close);
  const answer = await send(url, '/plugin', { headers: { [HEADER]: 'nonsense' } });
  expect(answer.json().headers).toEqual(['host']);
});
