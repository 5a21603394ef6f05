import { cpSync, existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { spawnRestProxy } from './built-command.js';
import { root } from './command.js';
import { compiled } from './compiled.js';

/** An app in which running anything but the options says so on standard error. */
const app = (restProxy: string, more = '') => `
  import { Controller, Get, Inject, Injectable, Module, Optional, Post } from '@nestjs/common';
  import { ConfigModule, ConfigService } from '@nestjs/config';
  import { Implements, Proxyable, remote, RestProxyModule } from 'nestjs-rest-proxy';
  const ran = (what: string) => void console.error('RAN ' + what);

  @Proxyable('billing') @Controller('invoices')
  abstract class InvoiceApi { @Get() list(): Promise<string[]> { return remote(); } }

  @Proxyable('stock') @Controller('stock')
  abstract class StockApi {
    @Get() count(): Promise<number> { return remote(); }
    @Post('reserve') reserve(): Promise<void> { return remote(); }
  }

  @Implements(StockApi)
  class StockController {
    constructor() { ran('a controller'); }
    async count() { return 1; }
    async reserve() {}
  }

  @Injectable()
  class Checkout {
    constructor(invoices: InvoiceApi, stock: StockApi) { ran('a constructor'); }
    onModuleInit() { ran('a hook'); }
  }

  @Injectable()
  class Urls {
    @Inject(ConfigService) config;
    constructor(@Optional() @Inject('version') readonly version = '/v1') {}
  }

  @Injectable()
  class Audit {
    constructor(invoices: InvoiceApi) { ran('middleware'); }
    use() {}
  }

  @Module({
    imports: [
      ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true, load: [() => ({ billing: { url: 'http://from-config' } })] }),
      ${restProxy},
    ],
    controllers: [StockController],
    providers: [Checkout, { provide: 'database', useFactory: () => ran('a factory') }],
  })
  export class AppModule { ${more} }`;

const withUrl =
  "RestProxyModule.forRoot({ services: { billing: 'http://ann:secret@billing:8080' } })";
const withMiddleware =
  "configure(consumer) { consumer.apply(Audit, (req, res, next) => next()).exclude('health').forRoutes('stock/reserve'); }";

const map = (source: string, flags: string[] = [], env = {}) =>
  spawnRestProxy(['map', compiled(source), ...flags], { env });
const invoiceRoute = ({ stdout }: { stdout: string }) =>
  JSON.parse(stdout).contracts.find(({ contract }: any) => contract === 'InvoiceApi').methods[0];

describe('map', () => {
  it.each(['mjs', 'cjs'] as const)(
    'shows a .%s app as a table, and runs none of it',
    async (extension) => {
      const { code, stdout, stderr } = await spawnRestProxy([
        'map',
        compiled(app(withUrl, withMiddleware), extension),
      ]);
      expect([code, stderr]).toEqual([0, '']);
      expect(
        stdout
          .trimEnd()
          .split('\n')
          .map((line) => line.split(/  +/)),
      ).toEqual([
        ['Contract', 'Called by', 'How', 'Goes to', 'Decided by'],
        [
          'InvoiceApi',
          'Checkout, Audit',
          'remote',
          expect.stringMatching(/^http:\/\/billing:8080\/?$/),
          "services['billing']",
        ],
        ['StockApi', 'Checkout', 'local, pipeline', 'StockController', 'implemented here'],
        ['Not seen: main.ts, which may add middleware, or turn "pipeline" into "http".'],
      ]);
    },
  );

  it('names the way of a method that the pipeline cannot serve, and why', async () => {
    const source = app(withUrl)
      .replace('Post }', 'Post, Res }')
      .replace('async reserve()', 'async reserve(@Res() response)');
    expect((await map(source)).stdout).toMatch(
      /StockApi.count +Checkout +local, pipeline.*\nStockApi.reserve +Checkout +local, http +StockController +it writes to @Res/,
    );
  });

  it('draws it in Mermaid', async () => {
    const { stdout } = await map(
      app("RestProxyModule.forRoot({ baseUrl: 'http://gateway/api' })"),
      ['--mermaid'],
    );
    expect(stdout).toBe(`flowchart LR
  n0["Checkout"] -.->|"InvoiceApi (remote)"| n1["billing: http://gateway/api"]
  n0 -->|"StockApi (local, pipeline)"| n2["StockController"]
`);
  });

  const nest11 = join(root, 'test/versions/nest-11/node_modules');
  it.skipIf(!existsSync(nest11))(
    'draws an app of another project, with its own Nest (needs npm ci in test/versions/nest-11)',
    async () => {
      const other = compiled(app(withUrl, withMiddleware), 'cjs', 'other/dist');
      const installed = join(dirname(other), '../node_modules');
      mkdirSync(installed);
      cpSync(join(root, 'package.json'), join(installed, 'nestjs-rest-proxy/package.json'));
      cpSync(join(root, 'dist'), join(installed, 'nestjs-rest-proxy/dist'), { recursive: true });
      cpSync(join(root, 'test/versions/nest-11/package.json'), join(installed, '../package.json'));
      symlinkSync(join(nest11, '@nestjs'), join(installed, '@nestjs'), 'junction');
      const source = app(withUrl, withMiddleware);
      const { code, stdout, stderr } = await map(source, ['--svg', other]);
      expect([code, stderr]).toEqual([0, '']);
      expect(stdout.match(/class="cluster"|>other</g)).toHaveLength(3);
    },
  );

  it('names the environment variable that decided', async () => {
    const result = await map(app(withUrl), ['--json'], {
      REST_PROXY_BILLING_URL: 'http://a/v1,http://b/v1',
    });
    expect(invoiceRoute(result)).toMatchObject({
      urls: ['http://a/v1', 'http://b/v1'],
      source: 'REST_PROXY_BILLING_URL',
    });
  });

  it('creates what asynchronous options inject, and nothing else', async () => {
    const options = `RestProxyModule.forRootAsync({
      inject: [Urls],
      provideInjectionTokensFrom: [Urls],
      useFactory: async ({ config, version }) => ({ services: { billing: config.getOrThrow('billing.url') + version } }),
    })`;
    const result = await map(app(options), ['--json']);
    expect(result.stderr).toBe('');
    expect(invoiceRoute(result).urls).toEqual(['http://from-config/v1']);
  });

  it('asks no registry', async () => {
    const result = await map(
      app("RestProxyModule.forRoot({ resolveUrl: () => ran('resolveUrl') })"),
      ['--json'],
    );
    expect([result.code, result.stderr]).toEqual([0, '']);
    expect(invoiceRoute(result)).toMatchObject({
      placement: 'remote',
      urls: [],
      source: 'resolveUrl',
    });
  });

  it('exits 1 on an unresolved contract, and shows the rest', async () => {
    const { code, stdout, stderr } = await map(app('RestProxyModule.forRoot()'));
    expect(code).toBe(1);
    expect(stdout).toMatch(/InvoiceApi +Checkout +unresolved.*\nStockApi +Checkout +local/);
    expect(stderr).toContain('REST_PROXY_BILLING_URL');
  });

  it('exits 1 on a wrong option', async () => {
    const { code, stderr } = await map(
      app("RestProxyModule.forRoot({ baseUrl: 'http://a', timeout: 'soon' })"),
    );
    expect([code, stderr]).toEqual([1, expect.stringContaining('timeout')]);
  });

  it('warns of middleware that it cannot see', async () => {
    const { code, stderr } = await map(app(withUrl, 'configure() { this.settings.get(); }'));
    expect([code, stderr]).toEqual([
      0,
      expect.stringContaining('AppModule.configure() needs a running app'),
    ]);
  });

  it.each([
    ['an app that cannot boot', app('ConfigModule'), [], 'Nest cannot resolve AppModule'],
    ['an unknown --export', app(withUrl), ['--export', 'Root'], 'has: AppModule'],
    ['two formats', app(withUrl), ['--json', '--mermaid'], 'cannot be used with'],
  ])('exits 2 on %s', async (_, source, flags, message) => {
    expect(await map(source, flags)).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});
