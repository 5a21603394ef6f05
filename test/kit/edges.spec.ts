import { Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
import { containing, createMockServer, inEachPlacement } from 'nestjs-rest-proxy/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { failureOf } from '../support/apps.js';

@Proxyable('rates')
@Injectable()
class Rates {
  async today() {
    return 2;
  }
}

@Module({ providers: [Rates] })
class RatesModule {}

@Injectable()
class Prices {
  constructor(readonly rates: Rates) {}
}

@Module({ providers: [Prices] })
class PricesModule {}

it('splits off a provider that is marked alone, with the module that lists it', async () => {
  const sizes: number[] = [];
  await inEachPlacement({ modules: [PricesModule, RatesModule] }, async ({ apps, get }) => {
    expect(await get(Prices).rates.today()).toBe(2);
    sizes.push(apps.length);
  });
  expect(sizes).toEqual([1, 2]);
});

it("leaves the user's own secret in the environment", async () => {
  @Module({ imports: [RestProxyModule.forRoot(), PricesModule, RatesModule] })
  class AppModule {}
  const secret = 's'.repeat(32);
  vi.stubEnv('REST_PROXY_SECRET', secret);
  onTestFinished(() => void vi.unstubAllEnvs());
  await inEachPlacement({ modules: [AppModule] }, () =>
    expect(process.env.REST_PROXY_SECRET).toBe(secret),
  );
  expect(process.env.REST_PROXY_SECRET).toBe(secret);
});

it('names the placement when a test throws what is not an error', async () => {
  const run = inEachPlacement({ modules: [PricesModule, RatesModule] }, () => Promise.reject('no'));
  expect(await failureOf(run)).toMatchObject({
    message: 'With the modules in one app: no',
    cause: 'no',
  });
});

it('refuses an option that install does not have', () => {
  const install = () => createMockServer().install(Test.createTestingModule({}), { alos: [] });
  expect(install).toThrow(/mock.install: alos is not an option/);
});

it('makes a predicate of containing()', () => {
  const isDune = containing({ title: 'Dune' });
  expect([{ id: 1, title: 'Dune' }, { title: 'Emma' }].map(isDune)).toEqual([true, false]);
});
