import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderWith, restProxy } from './command.js';
import { compiled } from './compiled.js';
import { shop, TIED, type Shop } from './shop.js';

async function verify(app: Shop, ...flags: string[]) {
  const { code, stdout, stderr } = await restProxy('verify', shop(app), '--json', ...flags);
  expect(stderr).toBe('');
  const report = JSON.parse(stdout);
  expect(code).toBe(report.findings.length > 0 ? 1 : 0);
  return { ...report, ids: report.findings.map(({ id }: any) => id) };
}

const ROOT = 'RestProxyModule.forRoot({ contracts: [UserApi] }), UsersModule, OrdersModule';
const intoUsers = (name: string, module = 'OrdersModule') =>
  `${name} (${module}) injects UsersService (UsersModule)`;
const INTO_STORE = 'Checkout (OrdersModule) injects UserRepository (UserStoreModule)';

describe('verify', () => {
  it('passes contracts and shared modules, and creates no provider', async () => {
    expect(await verify({})).toMatchObject({
      findings: [],
      services: [
        { name: 'orders', modules: ['OrdersModule'] },
        { name: 'users', modules: ['UserStoreModule', 'UsersModule'] },
      ],
    });
  });

  it('starts with the service that is nearest to leaving, and names both ends of a tie', async () => {
    const mail = `
      @Proxyable('mail') @Controller('mail') class MailController { @Get() async list() {} }
      @Module({ controllers: [MailController] }) class MailModule {}`;
    const app = shop({ ...TIED, source: TIED.source + mail, root: `${ROOT}, MailModule` });
    expect(await restProxy('verify', app)).toEqual({
      code: 1,
      stderr: '',
      stdout: `Nearest to leaving: mail, with nothing in the way.

Service  Modules  Ties in  Ties out  Problems
mail     1        0        0         0
orders   1        0        2         0
users    2        2        0         0

Ties into users:
  ${INTO_STORE}
  ${intoUsers('Checkout')}

2 findings in 3 services.
`,
    });
    expect((await verify(TIED)).findings[0]).toEqual({
      kind: 'tie',
      id: INTO_STORE,
      injector: { name: 'Checkout', module: 'OrdersModule', services: ['orders'] },
      provider: { name: 'UserRepository', module: 'UserStoreModule', services: ['users'] },
    });
  });

  it('says what is in the way if no service is free', async () => {
    expect((await restProxy('verify', shop(TIED))).stdout).toMatch(
      /^Nearest to leaving: orders, with 2 ties in the way\.\n/,
    );
  });

  const takesUsers = 'class A { constructor(users: UsersService) {} }';
  // prettier-ignore
  it.each<[string, Shop, string]>([
    ['a property', { source: '@Injectable() class A { @Inject(UsersService) users; }', providers: 'A' }, 'A'],
    ['forwardRef', { source: '@Injectable() class A { constructor(@Inject(forwardRef(() => UsersService)) users) {} }', providers: 'A' }, 'A'],
    ['an optional parameter', { source: '@Injectable() class A { constructor(@Optional() users: UsersService, @Optional() @Inject("none") none) {} }', providers: 'A' }, 'A'],
    ['request scope', { source: `@Injectable({ scope: Scope.REQUEST }) ${takesUsers}`, providers: 'A' }, 'A'],
    ['an inherited constructor', { source: `@Injectable() ${takesUsers} @Injectable() class B extends A {}`, providers: 'B' }, 'B'],
    ['a factory', { providers: '{ provide: Symbol("report"), inject: [UsersService], useFactory: () => 1 }' }, 'Symbol(report)'],
    ['an alias', { providers: '{ provide: "people", useExisting: UsersService }' }, 'people'],
    ['a guard', { source: `@Injectable() ${takesUsers} @Controller() @UseGuards(A) class C {}`, controllers: 'C' }, 'A'],
    ['a mixin, whose name is random', { source: `@Injectable() ${takesUsers}`, providers: 'mixin(A)' }, 'anonymous'],
    ['a global guard, whose token is random', { providers: '{ provide: APP_GUARD, inject: [UsersService], useFactory: () => 1 }' }, 'APP_GUARD'],
    ['middleware', { source: `@Injectable() ${takesUsers}`, body: 'configure(consumer) { consumer.apply(A).forRoutes("*"); }' }, 'A'],
    ['the module itself', { body: 'constructor(users: UsersService) {}' }, 'OrdersModule'],
  ])('finds a tie through %s', async (_, app, injector) => {
    expect((await verify({ imports: 'UsersModule', ...app })).ids).toEqual([intoUsers(injector)]);
  });

  it('finds a tie from a module of no service', async () => {
    const source = `@Injectable() ${takesUsers}
      @Module({ imports: [UsersModule], providers: [A] }) class CronModule {}`;
    expect((await verify({ source, root: `${ROOT}, CronModule` })).ids).toEqual([
      intoUsers('A', 'CronModule'),
    ]);
  });

  it('takes a module for shared once another imports it', async () => {
    const { ids } = await verify({ ...TIED, imports: 'UserStoreModule, UsersModule' });
    expect(ids).toEqual([intoUsers('Checkout')]);
  });

  it('gives a service the modules that import one another below it', async () => {
    const source = `
      @Module({ imports: [forwardRef(() => B)] }) class A {}
      @Module({ imports: [A] }) class B {}`;
    const modules = async (root: string) =>
      (await verify({ source, imports: 'A', root })).services[0].modules;
    expect(await modules(ROOT)).toEqual(['A', 'B', 'OrdersModule']);
    expect(await modules(`${ROOT}, B`)).toEqual(['OrdersModule']);
  });

  describe('a global module', () => {
    const source = `
      @Injectable() class Clock {}
      @Global() @Module({ providers: [Clock], exports: [Clock] }) class ClockModule {}
      @Injectable() class Cron { constructor(clock: Clock) {} }
      @Module({ providers: [Cron] }) class CronModule {}`;

    it('belongs to the one service that imports it', async () => {
      const { ids } = await verify({ source, imports: 'ClockModule', root: `${ROOT}, CronModule` });
      expect(ids).toEqual(['Cron (CronModule) injects Clock (ClockModule)']);
    });

    it('is shared if the root imports it, although the root has an implementation', async () => {
      const home = `${source}
        @Proxyable('home') @Controller() class Home { @Get() async hello() {} }
        @Module({ imports: [${ROOT}, ClockModule, CronModule], controllers: [Home] }) export class Root {}`;
      const app = shop({ source: home.replace('OrdersModule,', '') });
      expect(await restProxy('verify', app, '--export', 'Root')).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('0 findings in 2 services'),
      });
    });
  });

  it('says which services share a module', async () => {
    const source =
      "@Proxyable('carts') @Controller('carts') class Carts { @Get() async list() {} }";
    const { code, stdout } = await restProxy('verify', shop({ source, controllers: 'Carts' }));
    expect(code).toBe(0);
    expect(stdout).toMatch(/^Nearest to leaving: users,/);
    expect(stdout).toContain(
      'OrdersModule declares 2 services, so ties between them are not seen: carts, orders.',
    );
  });

  it('reports what would fail once the service is remote', async () => {
    const source = `
      @Proxyable('orders') @Controller('tax')
      abstract class TaxApi {
        @Get() rate(): Promise<number> { return remote(); }
        @Get('zones') zones(): Promise<string[]> { return remote(); }
      }
      @Implements(TaxApi) class Tax { async rate() { return 1; } }`;
    const { findings, services } = await verify({ source, providers: 'Tax' });
    expect(findings).toMatchObject([
      {
        kind: 'not-callable',
        id: 'Tax.zones cannot be called',
        message: expect.stringContaining('TaxApi.zones is not implemented'),
      },
      {
        kind: 'no-route',
        service: 'orders',
        message: expect.stringContaining('Tax is a provider of OrdersModule, so it has no route'),
      },
    ]);
    expect(services).toMatchObject([{ name: 'users' }, { name: 'orders', problems: 2 }]);
  });

  it("reports a controller's method that cannot be called", async () => {
    const source = `@Proxyable('orders') @Controller('odd') class Odd {
      @Get() async fine() {}
      @Get() async shadowed() {}
    }`;
    expect((await verify({ source, controllers: 'Odd' })).findings).toEqual([
      {
        kind: 'not-callable',
        id: 'Odd.shadowed cannot be called',
        service: 'orders',
        message: expect.stringContaining('is already the route of Odd.fine'),
      },
    ]);
  });

  it('needs neither options nor URLs', async () => {
    const options = `RestProxyModule.forRootAsync({
      contracts: [UserApi], imports: [DatabaseModule], inject: [Database], useFactory: () => ({}) })`;
    expect((await verify({ root: `${options}, OrdersModule` })).ids).toEqual([]);
  });

  it('says how to begin in an app with no contract', async () => {
    const app = compiled(`import { Module } from '@nestjs/common';
      @Module({ imports: [] }) export class AppModule {}`);
    expect((await restProxy('verify', app)).stdout).toContain('Mark a controller @Proxyable()');
  });

  it('warns of middleware that it cannot see', async () => {
    const { stderr } = await restProxy('verify', shop({ body: 'configure() { this.a.get(); }' }));
    expect(stderr).toContain('OrdersModule.configure() needs a running app');
  });
});

describe('verify --baseline', () => {
  const tied = shop(TIED);
  const HEADER = '# Findings that rest-proxy verify accepts. Rewrite with --update-baseline.';
  const BOTH = `${HEADER}\n${INTO_STORE}\n${intoUsers('Checkout')}\n`;
  const fileWith = (content?: string | Buffer) =>
    join(folderWith(content === undefined ? {} : { 'ties.txt': content }), 'ties.txt');
  const against = (file: string, ...flags: string[]) =>
    restProxy('verify', tied, '--baseline', file, ...flags);

  it("accepts today's findings as sorted text, and fails on a new one alone", async () => {
    const file = fileWith();
    expect((await against(file, '--update-baseline')).code).toBe(0);
    expect(readFileSync(file, 'utf8')).toBe(BOTH);
    expect(await against(file)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('0 new findings; 2 accepted by'),
    });

    const providers = 'Checkout, { provide: "people", useExisting: UsersService }';
    const { ids, services } = await verify({ ...TIED, providers }, '--baseline', file);
    expect(ids).toEqual([intoUsers('people')]);
    expect(services).toMatchObject([{ tiesOut: 3 }, { tiesIn: 3 }]);
  });

  it('lists what is gone, and passes', async () => {
    const { code, stdout } = await against(fileWith(`${BOTH}OldApi has no route\n`));
    expect(code).toBe(0);
    expect(stdout).toContain('Gone; drop with --update-baseline:\n  OldApi has no route\n');
  });

  it.each([
    ['CRLF and a byte-order mark', `\uFEFF${BOTH.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\uFEFF${BOTH}`, 'utf16le')],
    ['other spaces and blank lines', BOTH.replaceAll(' ', '\u00a0\t').replaceAll('\n', ' \n\n  ')],
  ])('reads a file with %s', async (_, content) => {
    const { accepted, gone } = await verify(TIED, '--baseline', fileWith(content));
    expect([accepted.length, gone]).toEqual([2, []]);
  });

  it('names the line of a merge conflict, and rewrites the file with its comments', async () => {
    const comment = `# Until the cart moves.\n${intoUsers('Checkout')}\n`;
    const file = fileWith(`${comment}<<<<<<< HEAD\n# Old.\nOldApi has no route\n`);
    expect(await against(file)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('ties.txt, line 3: this is not a finding'),
    });
    await against(file, '--update-baseline');
    expect(readFileSync(file, 'utf8')).toBe(`${HEADER}\n${INTO_STORE}\n${comment}`);
  });

  it('exits 2 on a missing file, and replaces no file of another kind', async () => {
    const file = fileWith();
    expect((await against(file)).stderr).toContain('Add --update-baseline to write it');
    writeFileSync(file, '{ "name": "shop" }');
    expect((await against(file, '--update-baseline')).code).toBe(2);
    expect(readFileSync(file, 'utf8')).toBe('{ "name": "shop" }');
    expect((await restProxy('verify', tied, '--update-baseline')).stderr).toContain('--baseline');
  });
});
