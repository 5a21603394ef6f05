// Ways in which an app that was there first meets marked modules and providers.
import { Injectable, Module, Scope } from '@nestjs/common';
import { APP_GUARD, DiscoveryModule, DiscoveryService } from '@nestjs/core';
import {
  InvalidArgumentError,
  Proxyable,
  RestProxyModule,
  ServiceTimeoutException,
  withOptions,
} from 'nestjs-rest-proxy';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { callerOf, failureOf, moduleOf, startApp } from '../support/apps.js';
import { SECRET, startSystem, withVariables } from './system.js';

const running: any[] = [];
afterEach(async () => {
  for (const each of running.splice(0)) await each.close();
});

const keep = async (starting) => (running.unshift(await starting), running[0]);
const bootError = async (starting) =>
  (await failureOf(keep(starting).then(() => 'booted'))).message;
const exporting = (providers, more = {}, service = 'billing') => {
  const module = moduleOf({ providers, exports: providers, ...more });
  Proxyable(service)(module);
  return module;
};
const alone = (imports, providers: any[] = [], options = {}) =>
  startApp({
    platform: 'none',
    imports: [...imports, RestProxyModule.forRoot({ secret: SECRET, ...options })],
    providers,
  });

@Injectable()
class Invoices {
  async echo(value: unknown) {
    return value;
  }
}

// These two come first, since the call context stays on once anything in the process has needed it.
it('makes a local call with headers in an app that passes no context on', async () => {
  const { app } = await keep(alone([exporting([Invoices])], [callerOf(Invoices)]));
  expect(await withOptions<any>(app.get('Caller')[0], { headers: { a: '1' } }).echo(7)).toBe(7);
});

it('passes a deadline from withOptions on through a second local hop', async () => {
  let outcome: Promise<unknown> | undefined;
  const stuck = { provide: 'Stuck', useValue: { wait: async () => new Promise(() => {}) } };
  const useFactory = (next) => ({ pass: async () => (outcome = next.wait()) });
  const middle = exporting([{ provide: 'Middle', inject: ['Stuck'], useFactory }], {
    imports: [exporting([stuck], {}, 'stock')],
  });
  const { app } = await keep(alone([middle], [callerOf('Middle')]));
  await failureOf(withOptions<any>(app.get('Caller')[0], { deadline: 200 }).pass());
  expect(await failureOf(outcome)).toBeInstanceOf(ServiceTimeoutException);
});

describe.each(['local', 'remote'])('%s', (placement) => {
  const start = async (imports, tokens, options = {}) => {
    const app = { imports, options, providers: [callerOf(...tokens)] };
    const system = await keep(startSystem({ placement, platform: 'express' }, 'billing', app));
    return system.app.get('Caller');
  };

  const inner = moduleOf({ providers: [Invoices], exports: [Invoices] });
  const real = { provide: 'real', useClass: Invoices };
  it.each([
    ['an alias', { providers: [real, { provide: Invoices, useExisting: 'real' }] }],
    ['a factory', { providers: [{ provide: Invoices, useFactory: () => new Invoices() }] }],
    ['a module', { imports: [inner], exports: [inner] }],
  ])('gives a client for %s that a re-exported dynamic module exports', async (_, metadata) => {
    @Module({})
    class Storage {
      static forRoot() {
        return { module: Storage, exports: [Invoices], ...metadata };
      }
    }
    const billing = exporting([], { imports: [Storage.forRoot()], exports: [Storage] });
    const [invoices] = await start([billing], [Invoices]);
    expect(await failureOf(invoices.echo(() => {}))).toBeInstanceOf(InvalidArgumentError);
  });

  it('keeps a marked provider apart from its subclass', async () => {
    @Proxyable('billing')
    @Injectable()
    class Card {
      async name() {
        return 'card';
      }
    }
    @Injectable()
    class GiftCard extends Card {
      override async name() {
        return 'gift card';
      }
    }
    const cards = moduleOf({ providers: [GiftCard, Card], exports: [GiftCard] });
    const [card, gift] = await start([cards], [Card, GiftCard]);
    expect([await card.name(), await gift.name()]).toEqual(['card', 'gift card']);
  });

  it('shows no hook to a global module that starts before RestProxyModule', async () => {
    const found: unknown[] = [];
    const useFactory = (discovery) => ({
      onModuleInit: () => found.push(discovery.getProviders().some((p) => p.instance?.setHook)),
    });
    const providers = [{ provide: 'Scanner', inject: [DiscoveryService], useFactory }];
    const scanner = { module: moduleOf({ imports: [DiscoveryModule], providers }), global: true };
    await start([scanner, exporting([Invoices])], []);
    expect(found.at(-1)).toBe(false);
  });

  it("refuses an argument whose class's decode() fails", async () => {
    class Money {
      constructor(readonly currency: string) {}
    }
    const decode = (currency): any => {
      if (currency === 'hidden') throw new Error(`no ${currency}`);
    };
    const classes = [{ class: Money, encode: ({ currency }) => currency, decode }];
    const [invoices] = await start([exporting([Invoices])], [Invoices], { classes });
    for (const currency of ['hidden', 'other']) {
      const error = await failureOf(invoices.echo(new Money(currency)));
      expect(error).toBeInstanceOf(InvalidArgumentError);
      expect(error.message).toMatch(/^Invoices.echo: .*decode\(\)/);
      expect(error.message).not.toContain('hidden');
    }
  });
});

describe('a provider that is marked alone', () => {
  @Proxyable('taxes')
  @Injectable()
  class Taxes extends Invoices {}

  it('has one local client, so a spy sees the calls of other modules', async () => {
    const taxes = moduleOf({ providers: [Taxes], exports: [Taxes] });
    const { app } = await keep(alone([taxes], [callerOf(Taxes)]));
    vi.spyOn(app.select(taxes).get(Taxes, { strict: true }), 'echo').mockResolvedValue('spied');
    expect(await app.get('Caller')[0].echo(1)).toBe('spied');
  });

  it('stops the boot if a factory hides it under another token', async () => {
    const hidden = { provide: 'TAXES', useFactory: () => new Taxes() };
    expect(await bootError(alone([], [hidden]))).toMatch(
      /Taxes is marked, but .* as TAXES .*write "provide: Taxes"/,
    );
    await keep(
      alone(
        [],
        [
          { ...hidden, provide: Taxes },
          { provide: 'TAXES', useExisting: Taxes },
        ],
      ),
    );
  });

  it('stops the boot if a factory makes it a global guard', async () => {
    expect(
      await bootError(alone([], [{ provide: APP_GUARD, useFactory: () => new Taxes() }])),
    ).toMatch(/Taxes is marked, but TestModule provides it as APP_GUARD from a factory/);
  });

  it('with asIs, works as before although it is hidden or has a scope', async () => {
    @Proxyable({ asIs: true })
    @Injectable({ scope: Scope.TRANSIENT })
    class Rates extends Invoices {}
    const hidden = { provide: 'RATES', useFactory: () => new Rates() };
    const { app, logs } = await keep(
      alone([moduleOf({ providers: [Rates] })], [callerOf(Rates), hidden]),
    );
    expect(app.get('Caller')[0].constructor).toBe(Rates);
    expect(logs.join()).toMatch(
      /warn Rates: it is transient.*warn Rates is marked, but .* as RATES/,
    );
  });

  it('with asIs, fails as before for a method that its instance lacks', async () => {
    @Proxyable({ asIs: true })
    class Ledger extends Invoices {
      total() {}
    }
    const partial = { provide: Ledger, useFactory: () => new Invoices() };
    const { app } = await keep(alone([], [partial, callerOf(Ledger)]));
    expect(() => app.get('Caller')[0].total()).toThrow(TypeError);
  });

  it('stands for none of several subclasses', async () => {
    const providers = [class Vat extends Taxes {}, class Duty extends Taxes {}];
    expect(await bootError(alone([moduleOf({ providers })], [callerOf(Taxes)]))).toMatch(
      /can't resolve dependencies/,
    );
  });
});

describe('a split', () => {
  const serving = (imports, providers?) =>
    withVariables({ REST_PROXY_SERVE: 'billing' }, () => alone(imports, providers));

  it("stops a service whose factory's data others read", async () => {
    const billing = exporting([{ provide: 'FLAGS', useFactory: () => ({ free: false }) }]);
    const problem = /FLAGS: .*callers cannot read it after a split/;
    expect(await bootError(serving([billing], [callerOf('FLAGS')]))).toMatch(problem);
    const orders = exporting([callerOf('FLAGS')], { imports: [billing] }, 'orders');
    const apart = { REST_PROXY_ORDERS_URL: 'http://127.0.0.1:1' };
    expect(await bootError(withVariables(apart, () => serving([orders])))).toMatch(problem);
    await keep(serving([billing]));
  });

  it('stops if another module lists an exported class under a token of its own', async () => {
    const services = { billing: { url: 'http://127.0.0.1:1', placement: 'remote' } };
    const copy = { provide: 'Port', useClass: Invoices };
    expect(await bootError(alone([exporting([Invoices])], [copy], { services }))).toMatch(
      /lists Invoices in its own "providers"/,
    );
  });

  it('warns a service that has no HTTP server', async () => {
    const { logs } = await keep(serving([exporting([Invoices])]));
    expect(logs.join()).toMatch(/warn REST_PROXY_SERVE is set, but this process has no HTTP/);
  });
});
