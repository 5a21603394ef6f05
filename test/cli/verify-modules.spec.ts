import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { folderWith, restProxy } from './command.js';
import { compiled } from './compiled.js';

/** Orders injects a provider that the marked BillingModule exports. */
const app = ({
  source = '',
  members = '',
  billing = '',
  exports = '',
  orders = '',
  root = '',
  options = '',
} = {}) =>
  compiled(`
    import { Controller, Get, Global, Inject, Injectable, Module, Scope, SetMetadata } from '@nestjs/common';
    import { CacheModule } from '@nestjs/cache-manager';
    import { APP_GUARD } from '@nestjs/core';
    import { CallOptions, Proxyable, RestProxyModule } from 'nestjs-rest-proxy';

    @Injectable() class Ledger { constructor() { throw new Error('built'); } }
    @Module({ providers: [Ledger], exports: [Ledger] }) class LedgerModule {}
    @Injectable() class Invoices { constructor(ledger: Ledger) {} async total() {} ${members} }
    @Controller('invoices') class InvoiceController { @Get() list() {} }
    ${source}
    @Proxyable('billing')
    @Module({
      imports: [LedgerModule],
      controllers: [InvoiceController],
      providers: [Invoices, { provide: 'currency', useValue: 'EUR' }, ${billing}],
      exports: [Invoices, 'currency', ${exports}],
    })
    class BillingModule {}

    @Injectable() class Checkout { constructor(invoices: Invoices, @Inject('currency') currency) {} }
    @Module({ imports: [BillingModule], providers: [Checkout, ${orders}] }) class OrdersModule {}
    @Module({ imports: [RestProxyModule.forRoot({ contracts: [], ${options} }), OrdersModule, ${root}] })
    export class AppModule {}`);

async function verify(parts, ...flags) {
  const { code, stdout, stderr } = await restProxy('verify', app(parts), '--json', ...flags);
  expect(stderr).toBe('');
  const report = JSON.parse(stdout);
  expect(code).toBe(report.findings.length > 0 ? 1 : 0);
  return { ...report, ids: report.findings.map(({ id }) => id) };
}

function stubVariables(variables) {
  for (const [name, value] of Object.entries<string>(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

const REMOTE = {
  REST_PROXY_BILLING_PLACEMENT: 'remote',
  REST_PROXY_BILLING_URL: 'http://billing.test',
  REST_PROXY_SECRET: 'a secret that is long enough for these tests',
};

const PRIVATE_GUARD = {
  source: '@Injectable() class Paid { constructor(ledger: Ledger) {} canActivate() {} }',
  billing: '{ provide: APP_GUARD, useClass: Paid }',
};

describe('verify, with a marked module', () => {
  it('finds no tie in an exported provider, and says what a split changes', async () => {
    stubVariables({ ...REMOTE, REST_PROXY_SERVE: 'billing' });
    const source = `
      @Injectable() class Rates { known = new Map(); }
      @Injectable() class Unrelated { seen = new Set(); }
      @SetMetadata('websockets:is_gateway', true) class Live {}
      @Global() @Module({ providers: [Rates, Unrelated, Live], exports: [Rates] }) class RatesModule {}
      @Injectable() class Paid { constructor(invoices: Invoices) {} canActivate() {} }
      @Injectable() class Format {}
      @Injectable() class Dunning {
        constructor(rates: Rates, @Inject('CACHE_MANAGER') cache) {}
        @SetMetadata('SCHEDULER_TYPE', 1) remind() {}
        @SetMetadata('EVENT_LISTENER_METADATA', [{ event: 'order' }]) ordered() {}
      }`;
    const billing = 'Dunning, Format, { provide: APP_GUARD, useClass: Paid }';
    const root = 'RatesModule, CacheModule.register({ isGlobal: true })';
    expect(await restProxy('verify', app({ source, billing, root, orders: 'Format' }))).toEqual({
      code: 0,
      stderr: '',
      stdout: `Nearest to leaving: billing, with nothing in the way.

Service  Modules  Ties in  Ties out  Problems
billing  2        0        0         0

Once billing is remote:
  Modules that move: BillingModule, LedgerModule
  Routes that move: InvoiceController
  Calls that cross: Invoices
  Jobs that move: Dunning.remind
  Listeners called there: Dunning.ordered
  Built in every process: Paid (APP_GUARD)
  Exists twice: Rates.known (state in memory), Live (gateway), CacheModule (state in memory), Format (also listed by OrdersModule)

What the calls pass and return is not seen here. Rehearse with asIs for that.

0 findings in 1 service.
`,
    });
    expect(process.env.REST_PROXY_BILLING_PLACEMENT).toBe('remote');
  });

  describe("and a gateway's state in memory", () => {
    const live = (members, mark = '') => ({
      source: `
        @Injectable() class Rooms { open = new Map(); async find(id) { return this.open.get(id); } }
        @Injectable() class Bus { emit() {} }
        @Injectable() class Kicker {
          constructor(private rooms: Rooms) {}
          @SetMetadata('EVENT_LISTENER_METADATA', [{ event: 'ban' }]) async kick() { this.rooms.find(1); }
        }
        @Injectable() class Access {
          constructor(private bus: Bus) {}
          async check() { return [].find(Boolean); }
          async ban() { await this.tell(); }
          async tell() { this.bus.emit(); }
        }
        @Injectable() @SetMetadata('websockets:is_gateway', true) class Live { constructor(rooms: Rooms) {} }
        ${mark} @Global() @Module({ providers: [Rooms, Kicker], exports: [Rooms] }) class RoomsModule {}
        @Global() @Module({ providers: [Bus, Access, Live], exports: [Access] }) class LiveModule {}
        @Injectable() class Dunning { constructor(private access: Access, private rooms: Rooms) {} ${members} }`,
      billing: 'Dunning',
      root: 'RoomsModule, LiveModule',
    });
    const found = ['Rooms.open exists twice with billing'];

    it('is a finding only if the service reaches it, by a call or by an event', async () => {
      expect((await verify(live('run() { this.access.check(); }'))).ids).toEqual([]);
      const parts = live('run() { this.access.ban(); }');
      const { ids, findings } = await verify(parts);
      expect(ids).toEqual(found);
      expect(findings[0].message).toContain(
        '(Dunning.run -> Access.ban -> Access.tell -> Kicker.kick -> Rooms.find)',
      );
      const baseline = join(folderWith({ known: `${found[0]}\n` }), 'known');
      expect((await verify(parts, '--baseline', baseline)).ids).toEqual([]);
    });

    it("is a finding in another service too, until that one's URL is set", async () => {
      const parts = live('run() { this.rooms.find(1); }', "@Proxyable('rooms')");
      const { ids, findings } = await verify(parts);
      expect(ids).toEqual(found);
      expect(findings[0].message).toContain('set REST_PROXY_ROOMS_URL');
      stubVariables({ REST_PROXY_ROOMS_URL: 'http://main.test' });
      expect((await verify(parts)).ids).toEqual([]);
    });
  });

  it('names the members that are not async', async () => {
    const { ids, findings, services } = await verify({
      members: 'format() {} get rate() { return 1; } @CallOptions({}) later() {} named() {}',
      options: "services: { billing: { methods: { 'Invoices.named': {} } } }",
      source: '@Injectable() class Unused { sync() {} }',
      billing: 'Unused',
      exports: 'Unused',
    });
    expect(ids).toEqual(['Invoices.format cannot be called', 'Invoices.rate cannot be called']);
    expect(findings[0].message).toContain('it is not an async method');
    expect(services).toMatchObject([{ problems: 2, notAsync: ['Unused.sync'] }]);
  });

  it('does not count a helper that only its own class uses', async () => {
    const { ids, services } = await verify({
      members:
        'async sum() { this.round(); this.format(); } private round() {} format() {} @SetMetadata("SCHEDULER_TYPE", 1) tick() {}',
      source: '@Injectable() class Mail { constructor(invoices: Invoices) { invoices.format(); } }',
      orders: 'Mail',
    });
    expect(ids).toEqual(['Invoices.format cannot be called']);
    expect(services).toMatchObject([{ notAsync: ['Invoices.round', 'Invoices.tick'] }]);
  });

  it('counts a helper that a global guard of the service uses, since that runs everywhere', async () => {
    const { ids, services } = await verify({
      members: 'async sum() { this.round(); } round() {}',
      source: `
        @Injectable() class Paid { constructor(private invoices: Invoices) {} canActivate() { this.invoices.round(); } }
        @Injectable() class Audit { constructor(ledger: Ledger) {} afterInsert() {} }`,
      billing: '{ provide: APP_GUARD, useClass: Paid }, Audit',
    });
    expect(ids).toEqual(['Invoices.round cannot be called']);
    expect(services).toMatchObject([
      { everywhere: ['Paid (APP_GUARD)'], unused: ['Audit (entity subscriber)'] },
    ]);
  });

  it('names a value that holds state, and a provider whose members a factory hides', async () => {
    const { findings, services } = await verify({
      source: `import { ModuleRef } from '@nestjs/core';
        @Injectable() class Clock { constructor(ref: ModuleRef) {} }
        const values = [['seen', new Set()], ['queue', []], ['regions', ['eu']]].map(([provide, useValue]) => ({ provide, useValue }));
        @Global() @Module({ providers: [...values, Clock], exports: [...values, Clock] }) class StateModule {}
        @Injectable() class Refunds { constructor(@Inject('gateway') gateway) {} }`,
      billing:
        "{ provide: 'gateway', inject: ['seen', 'queue', 'regions', Clock], useFactory: () => ({}) }",
      exports: "'gateway'",
      orders: 'Refunds',
      root: 'StateModule',
    });
    expect(services).toMatchObject([
      { twice: ['seen (state in memory)', 'queue (state in memory)'] },
    ]);
    expect(findings).toMatchObject([
      {
        id: 'gateway cannot be called',
        message: expect.stringContaining('a factory makes it, so its members are not seen'),
      },
    ]);
  });

  it('reports modules that Nest cannot connect once the service is remote', async () => {
    const { findings } = await verify({
      source: `import { forwardRef } from '@nestjs/common';
        @Injectable() class Books { constructor(ledger: Ledger) {} }
        @Module({ providers: [Books] }) class OfflineModule {}
        @Module({}) class OnlineModule {}`,
      root: "forwardRef(() => process.env.REST_PROXY_BILLING_PLACEMENT === 'remote' ? OfflineModule : OnlineModule)",
    });
    expect(findings).toMatchObject([
      {
        id: 'billing stops the boot',
        message: expect.stringContaining('billing: Nest cannot resolve AppModule'),
      },
    ]);
  });

  it('reports options that come from the service', async () => {
    const file = compiled(`import { Injectable, Module } from '@nestjs/common';
      import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
      @Injectable() class Vault { async read() {} }
      @Proxyable('vault') @Module({ providers: [Vault], exports: [Vault] }) class VaultModule {}
      const proxy = RestProxyModule.forRootAsync({ imports: [VaultModule], inject: [Vault], useFactory: () => ({}) });
      @Module({ imports: [proxy] }) export class AppModule {}`);
    expect(await restProxy('verify', file)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(
        'Vault: the options of RestProxyModule cannot come from a remote service',
      ),
    });
  });

  it('names the async storage that calls leave behind, until there is a carry', async () => {
    const parts = {
      source: `import { ClsModule } from 'nestjs-cls'; import { ConfigModule, ConfigService } from '@nestjs/config';
        @Injectable() class Rates { constructor(config: ConfigService) {} }`,
      billing: 'Rates',
      root: 'ClsModule.forRoot(), ConfigModule.forRoot({ isGlobal: true })',
    };
    const storageOf = async (options) =>
      JSON.parse((await restProxy('verify', app({ ...parts, options }), '--json')).stdout).services;
    expect(await storageOf('')).toMatchObject([{ asyncStorage: ['nestjs-cls'], twice: [] }]);
    expect(await storageOf('carry: false')).toMatchObject([{ asyncStorage: [] }]);
  });

  it.each([
    ['', ['the counts of ThrottlerGuard (state in memory)']],
    ['storage: {} as any', []],
  ])('names a rate limit that counts for each process, with {%s}', async (storage, twice) => {
    const source = `import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';`;
    const root = `ThrottlerModule.forRoot({ throttlers: [], ${storage} })`;
    const orders = '{ provide: APP_GUARD, useClass: ThrottlerGuard }';
    expect((await verify({ source, root, orders })).services).toMatchObject([{ twice }]);
  });

  it('says that it cannot see the methods that forRootAsync names', async () => {
    const file = compiled(`import { Injectable, Module } from '@nestjs/common';
      import { Proxyable, RestProxyModule } from 'nestjs-rest-proxy';
      @Proxyable('sms') @Injectable() class Texter { send() {} }
      @Injectable() class Welcome { constructor(texter: Texter) {} }
      const proxy = RestProxyModule.forRootAsync({ useFactory: () => ({}) });
      @Module({ imports: [proxy], providers: [Texter, Welcome] }) export class AppModule {}`);
    expect((await restProxy('verify', file)).stderr).toContain(
      '"methods" and "carry" are not seen',
    );
  });

  it('says how to load a .env that main.ts would have loaded', async () => {
    const folder = folderWith({ '.env': '', 'app.cjs': 'throw new Error("No DATABASE_URL")' });
    const before = process.cwd();
    process.chdir(folder);
    onTestFinished(() => process.chdir(before));
    expect((await restProxy('verify', 'app.cjs')).stderr).toMatch(
      /No DATABASE_URL\nmain.ts does not run here.*--env-file=.env/,
    );
  });

  it('reports all that would stop the boot, and a baseline accepts it', async () => {
    const parts = {
      source: `${PRIVATE_GUARD.source} @Injectable({ scope: Scope.REQUEST }) class Draft {}`,
      billing: `${PRIVATE_GUARD.billing}, Draft`,
      exports: 'Draft',
      orders: 'Invoices, Ledger',
    };
    const { ids, findings } = await verify(parts);
    expect(ids).toEqual([
      'Draft stops the boot',
      'OrdersModule lists Invoices in its own "providers" stops the boot',
      'Paid (APP_GUARD) stops the boot',
    ]);
    expect(findings[2]).toMatchObject({
      kind: 'stops-boot',
      service: 'billing',
      message: expect.stringContaining('import LedgerModule in the root module too'),
    });
    const baseline = join(folderWith(), 'ties.txt');
    await verify(parts, '--baseline', baseline, '--update-baseline');
    expect((await verify(parts, '--baseline', baseline)).accepted).toHaveLength(3);
  });

  it('knows a provider that is marked alone', async () => {
    const source = `
      @Proxyable('mail') @Injectable() class Mailer { async send() { this.render(); } render() {} }
      @Injectable() class Welcome { constructor(mailer: Mailer) {} }`;
    const { ids, services } = await verify({ source, orders: 'Mailer, Welcome' });
    expect(ids).toEqual([]);
    expect(services[1]).toMatchObject({ name: 'mail', moves: { providers: ['Mailer'] } });
  });

  it('asks for RestProxyModule', async () => {
    const bare = compiled(`import { Module } from '@nestjs/common';
      import { Proxyable } from 'nestjs-rest-proxy';
      @Proxyable('billing') @Module({ imports: [] }) class BillingModule {}
      @Module({ imports: [BillingModule] }) export class AppModule {}`);
    expect(await restProxy('verify', bare)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('must import RestProxyModule.forRoot()'),
    });
  });
});

describe('map, with a marked module', () => {
  it('shows where calls to its providers go', async () => {
    expect((await restProxy('map', app())).stdout).toMatch(
      /^Invoices +Checkout +local, direct +Invoices +provided here$/m,
    );
    const local = (await restProxy('map', app(), '--svg')).stdout;
    expect(local).toMatch(/>billing<.*class="edge local"/s);
    expect(local).not.toContain('class="edge tie"');

    stubVariables(REMOTE);
    expect(await restProxy('map', app())).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(
        /^Invoices +Checkout +remote +http:\/\/billing.test\/? +REST_PROXY_BILLING_URL$/m,
      ),
    });
    expect((await restProxy('map', app(), '--svg')).stdout).toContain('class="edge remote"');
  });

  it('exits 1 if the app would not boot', async () => {
    stubVariables(REMOTE);
    expect(await restProxy('map', app(PRIVATE_GUARD))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('problem: Paid (APP_GUARD): it serves the whole app'),
    });
  });
});
