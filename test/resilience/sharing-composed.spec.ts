import { AsyncLocalStorage } from 'node:async_hooks';
import { Controller, Get, Param, Query, Req } from '@nestjs/common';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import axios from 'axios';
import {
  axiosTransport,
  CallOptions,
  Implements,
  Internal,
  onServer,
  Proxyable,
  remote,
  withOptions,
} from 'nestjs-rest-proxy';
import { openTelemetry } from 'nestjs-rest-proxy/otel';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { EVERYWHERE, place } from '../support/apps.js';
import { scripted } from './items.js';
import { BATCH, usersAt } from './users.js';

@Proxyable()
@Internal()
@Controller('accounts')
abstract class AccountApi {
  @Get()
  findMany(
    @Req() request: any,
    @Query('ids') ids: bigint[],
    @Query('limit') limit: number = 7,
  ): Promise<any[]> {
    return remote(request, ids, limit);
  }

  @Get(':id')
  @CallOptions({ batch: BATCH, keepTypes: true })
  findOne(@Req() request: any, @Param('id') id: bigint): Promise<any> {
    return remote(request, id);
  }
}

let log: string[];
beforeEach(() => void (log = []));

const accountOf = (id, org) => ({
  id,
  org,
  at: new Date(0),
  roles: new Set(['a']),
  key: Buffer.from('k'),
});

@Implements(AccountApi)
class Accounts {
  async findMany({ query }: any, ids: bigint[], limit?: number) {
    log.push(`${query.org} ${ids} ${limit}`);
    return ids.map((id) => accountOf(id, query.org));
  }

  async findOne({ query }: any, id: bigint) {
    return accountOf(id, query.org);
  }
}

describe.each(EVERYWHERE)('batch with other features, in $placement on $platform', (where) => {
  let client, close;
  beforeAll(async () => {
    vi.stubEnv('REST_PROXY_SECRET', 'a-secret-that-is-long-enough-to-be-accepted');
    ({ client, close } = await place(where, AccountApi, { controllers: [Accounts] }));
  });
  afterAll(() => (vi.unstubAllEnvs(), close()));
  const find = (org, id, options = {}) =>
    withOptions(client, { query: { org }, ...options }).findOne(onServer, id);

  it('groups by the parts of withOptions, signs the list, and gives it its defaults', async () => {
    const accounts = await Promise.all([
      find('a', 1n),
      find('b', 2n),
      find('a', 3n),
      find('b', 4n),
    ]);
    expect([accounts.map(({ org }) => org).join(), log.sort()]).toEqual([
      'a,b,a,b',
      ['a 1,3 7', 'b 2,4 7'],
    ]);
  });

  it.each([false, true])('keeps types in each copy, with dedupe: %s', async (dedupe) => {
    const id = 2n ** 64n;
    const [one, other] = await Promise.all([id, id, 1n].map((each) => find('a', each, { dedupe })));
    one.at.setTime(1);
    one.roles.clear();
    one.key.fill(0);
    expect([other, log]).toEqual([accountOf(id, 'a'), [`a ${id},1 7`]]);
  });

  it('shows the list call as one span with its size', async () => {
    const exporter = new InMemorySpanExporter();
    const tracerProvider = new BasicTracerProvider({
      spanProcessors: [new SimpleSpanProcessor(exporter)],
    });
    const telemetry = openTelemetry({ tracerProvider });
    await Promise.all([1n, 2n, 1n].map((id) => find('a', id, { telemetry })));
    expect(exporter.getFinishedSpans().map(({ attributes }) => attributes)).toMatchObject([
      { 'rest_proxy.method': 'AccountApi.findMany', 'rest_proxy.batch.size': 3 },
    ]);
  });
});

it('shares nothing through an axios instance whose interceptor may add a credential', async () => {
  const { url, requests } = await scripted(200);
  const current = new AsyncLocalStorage<string>();
  const instance = axios.create();
  instance.interceptors.request.use(
    (config) => (config.headers.set('x-user', current.getStore()), config),
  );
  const transport = axiosTransport(instance);
  onTestFinished(() => transport.close?.());
  const { client } = usersAt(url, { transport, dedupe: true });
  await Promise.all(['a', 'b'].map((user) => current.run(user, () => client.typed(1))));
  expect(requests.map(({ headers }) => headers['x-user']).sort()).toEqual(['a', 'b']);
});
