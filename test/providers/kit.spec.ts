import { forwardRef, Inject, Injectable, Module, NotFoundException } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Proxyable, RestProxyModule, ServiceMap } from 'nestjs-rest-proxy';
import { createMockServer, inEachPlacement } from 'nestjs-rest-proxy/testing';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { callerOf, failureOf } from '../support/apps.js';
import { SECRET } from './system.js';

let built: string[] = [];
beforeEach(() => void (built = []));

class Overdrawn extends Error {}

@Injectable()
class Invoices {
  constructor() {
    built.push('Invoices');
  }
  async issue(total: number) {
    return { total, at: new Date(0) };
  }
  rate() {
    return 2;
  }
}

@Proxyable({ service: 'billing', classes: [Overdrawn] })
@Module({ providers: [Invoices], exports: [Invoices] })
class BillingModule {}

@Injectable()
class Orders {
  constructor(@Inject(Invoices) readonly invoices: Invoices) {}
}

@Module({ imports: [BillingModule], providers: [Orders] })
class OrdersModule {}

@Module({ imports: [OrdersModule] })
class AppModule {}

@Module({ imports: [RestProxyModule.forRoot(), OrdersModule] })
class RealRootModule {}

@Module({ imports: [RestProxyModule.forRootAsync({ useFactory: () => ({}) })] })
class CoreModule {}

@Module({ imports: [forwardRef(() => CoreModule), OrdersModule] })
class NestedRootModule {}

const builder = (options = {}) =>
  Test.createTestingModule({ imports: [AppModule, RestProxyModule.forRoot(options)] });
const REMOTE = {
  secret: SECRET,
  services: { billing: { url: 'http://127.0.0.1:1', placement: 'remote' } },
};

describe('inEachPlacement', () => {
  it.each([
    ['the root module alone', [AppModule]],
    ['a root module that imports RestProxyModule', [RealRootModule]],
    ['one that imports it further down', [NestedRootModule]],
    ['a list that names the marked module', [OrdersModule, BillingModule]],
  ])('splits %s', async (_name, modules) => {
    const runs: unknown[] = [];
    await inEachPlacement({ modules }, async ({ apps, get }) => {
      expect(await get(Orders).invoices.issue(3)).toEqual({ total: 3, at: new Date(0) });
      expect(get(Invoices).rate()).toBe(2);
      const [entry] = await apps[0].get(ServiceMap).entries();
      runs.push([apps.length, entry.callers, entry.methods[0].placement, built.splice(0)]);
    });
    expect(runs).toEqual([
      [1, ['Orders'], 'local', ['Invoices']],
      [2, ['Orders'], 'remote', ['Invoices']],
    ]);
    expect(process.env.REST_PROXY_SECRET).toBeUndefined();
  });

  it('fails a test that only passes together', async () => {
    const run = inEachPlacement({ modules: [AppModule] }, ({ get }) => get(Orders).invoices.rate());
    expect((await failureOf(run)).message).toMatch(
      /split into 2: .*Invoices.rate: it is not an async/s,
    );
  });

  it('refuses a system with nothing to split', async () => {
    @Module({})
    class Plain {}
    await expect(inEachPlacement({ modules: [Plain] }, () => {})).rejects.toThrow(/two or more/);
  });
});

describe('the mock server', () => {
  it.each([
    ['a remote service, with no secret', { services: REMOTE.services }, [], []],
    ['a marked module, which is then not built', {}, [BillingModule], []],
    ['one provider', {}, [Invoices], ['Invoices']],
  ])('answers for %s', async (_name, options, also, classes) => {
    const mock = createMockServer();
    const app = await mock.install(builder(options), { also }).compile();
    mock
      .expect(Invoices, 'issue')
      .with(1)
      .reply({ total: 9, at: new Date(7) });
    mock.expect(Invoices, 'issue').with(2).throw(new NotFoundException('gone'));
    mock.expect(Invoices, 'issue').reply(() => Promise.reject(new Overdrawn('by 3')));
    const { invoices } = app.get(Orders);
    expect(await invoices.issue(1)).toEqual({ total: 9, at: new Date(7) });
    expect(await failureOf(invoices.issue(2))).toBeInstanceOf(NotFoundException);
    expect(await failureOf(invoices.issue(3))).toBeInstanceOf(Overdrawn);
    mock.verify();
    expect(mock.calls[0]).toMatchObject({ service: 'billing', contract: 'Invoices', args: [1] });
    expect(built).toEqual(classes);
    await app.close();
  });

  it('says that a local provider was not mocked', async () => {
    const mock = createMockServer();
    const app = await mock.install(builder()).compile();
    mock.expect(Invoices, 'issue').reply({ total: 9, at: new Date(7) });
    expect((await app.get(Orders).invoices.issue(1)).total).toBe(1);
    expect(() => mock.verify()).toThrow(/also: \[Invoices\]/);
    await app.close();
  });
});

describe('overrideProvider', () => {
  it.each([{}, REMOTE])('gives callers the fake itself, with %j', async (options) => {
    const fake = { issue: vi.fn() };
    const app = await builder(options).overrideProvider(Invoices).useValue(fake).compile();
    expect(app.get(Orders).invoices).toBe(fake);
    expect(app.get(Invoices)).toBe(fake);
    expect(built).toEqual([]);
    await app.close();
  });

  it('replaces a provider that is known only by its marked class', async () => {
    @Proxyable('taxes')
    abstract class Taxes {}
    const fake = {};
    const imports = [RestProxyModule.forRoot()];
    const testing = Test.createTestingModule({ imports, providers: [callerOf(Taxes)] });
    const app = await testing.overrideProvider(Taxes).useValue(fake).compile();
    expect(app.get('Caller')[0]).toBe(fake);
    await app.close();
  });

  it('lets a spy on the real provider see the calls of other modules', async () => {
    const app = await builder().compile();
    const spy = vi.spyOn(app.get(Invoices), 'issue').mockResolvedValue('stubbed' as never);
    expect(await app.get(Orders).invoices.issue(4)).toBe('stubbed');
    expect(spy).toHaveBeenCalledWith(4);
    await app.close();
  });

  it('leaves a testing module without RestProxyModule as it was', async () => {
    const app = await Test.createTestingModule({ imports: [OrdersModule] }).compile();
    expect(app.get(Orders).invoices).toBe(app.get(Invoices));
  });
});
