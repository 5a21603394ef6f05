import { TerminusModule } from '@nestjs/terminus';
import { Proxyable, RestProxyEvents, RestProxyModule } from 'nestjs-rest-proxy';
import { RestProxyHealthIndicator } from 'nestjs-rest-proxy/terminus';
import { describe, expect, it } from 'vitest';
import { startOnce } from '../placements/ways.js';
import { callerOf, moduleOf } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { ItemApi, scripted, times, until } from './items.js';

describe.each(TRANSPORTS)('pingCheck through $name', ({ create }) => {
  async function start(health, api, options) {
    const answer = (request, response) => {
      const status = request.url === '/health' ? health : api;
      if (status) response.writeHead(status).end();
    };
    const servers = [await scripted(answer), await scripted(answer)];
    const url = servers.map((server) => server.url);
    const { app } = await startOnce({
      platform: 'none',
      imports: [
        TerminusModule,
        RestProxyModule.forRoot({ contracts: [ItemApi], url, transport: create(), ...options }),
      ],
      providers: [RestProxyHealthIndicator, callerOf(ItemApi)],
    });
    const events: string[] = [];
    app.get(RestProxyEvents).subscribe(({ type }) => events.push(type));
    const ping = async () =>
      (await app.get(RestProxyHealthIndicator).pingCheck('item-service', { timeout: '20s' }))[
        'item-service'
      ].status;
    return { client: app.get(ItemApi), ping, events, servers };
  }

  it.each([
    ['local', 503, 'up'],
    ['remote', 200, 'up'],
    ['remote', 503, 'down'],
  ] as const)('knows a marked module that is %s: %d is %s', async (placement, health, status) => {
    const { url } = await scripted((_request, response) => response.writeHead(health).end());
    const billing = moduleOf({});
    Proxyable({ service: 'billing', url, placement })(billing);
    // A later mark that leaves an option undefined does not unset it.
    const invoices = moduleOf({});
    Proxyable({ service: 'billing', url: undefined })(invoices);
    const proxy = RestProxyModule.forRoot({
      secret: 's'.repeat(32),
      transport: create(),
      retry: false,
    });
    const { app } = await startOnce({
      platform: 'none',
      imports: [TerminusModule, billing, invoices, proxy],
      providers: [RestProxyHealthIndicator],
    });
    const result = await app.get(RestProxyHealthIndicator).pingCheck('billing', { timeout: '20s' });
    expect(result.billing).toMatchObject({ status, placement });
  });

  it('opens no circuit and ejects no replica', async () => {
    const options = { circuitBreaker: true, retry: false };
    const { client, ping, events } = await start(503, 204, options);
    expect(await times(8, ping)).toEqual(Array(8).fill('down'));
    await client.find(1);
    expect(events).toEqual([]);
  });

  it('does not hide the failures of real calls', async () => {
    const options = { circuitBreaker: { failures: 6 }, retry: false };
    const { client, ping, events } = await start(200, 503, options);
    await times(6, async () => (await ping(), await ping(), client.find(1)));
    expect(events).toEqual(expect.arrayContaining(['circuit', 'replica-ejected']));
  });

  it("leaves the calls' retry budget to them", async () => {
    const retry = { attempts: 2, delay: 1, budget: { reserve: 2 } };
    const { client, ping, events } = await start(503, 503, { retry, ejection: false });
    await times(4, ping);
    events.length = 0;
    await times(1, () => client.find(1));
    expect(events).toEqual(['retry']);
  });

  it('takes no place in a bulkhead', async () => {
    const options = { bulkhead: 1, shutdownTimeout: 1 };
    const { client, ping, servers } = await start(undefined, 204, options);
    void ping();
    await until(() => expect(servers.flatMap(({ requests }) => requests)).toHaveLength(1));
    await expect(client.find(1)).resolves.toBeUndefined();
  });
});
