import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { spawnRestProxy } from './built-command.js';
import { compiled } from './compiled.js';
import { check, filesIn, folderWith, importSpec, restProxy } from './command.js';

const IMPORTS = `
  import { Body, Controller, Get, Inject, Injectable, Param, Post, UseGuards, Version } from '@nestjs/common';
  import { ApiBearerAuth, ApiExcludeController, ApiOkResponse, ApiProperty } from '@nestjs/swagger';
  import { Internal, Proxyable, remote } from 'nestjs-rest-proxy';`;

const CONTRACTS = `${IMPORTS}
  console.log('a module may log');
  setInterval(() => {}, 1000);

  class Order { @ApiProperty() total: number; }
  @Injectable()
  class Guard { constructor(@Inject('a database') database: unknown) { throw new Error('constructed'); } }

  @Proxyable('orders') @Controller('orders') @UseGuards(Guard)
  export abstract class OrderApi {
    @Get(':id') @Version('2') @ApiOkResponse({ type: Order })
    find(@Param('id') id: number): Promise<Order> { return remote(); }
  }

  @Proxyable('mail') @Controller('mail')
  export abstract class MailApi {
    @Post() @ApiBearerAuth()
    send(@Body() mail: { to: string }): Promise<{ id: string }> { return remote(); }
  }`;

describe('openapi', () => {
  it.each(['mjs', 'cjs'] as const)(
    'describes the contracts of a .%s module, and says what Swagger cannot see',
    async (extension) => {
      const { code, stdout, stderr } = await spawnRestProxy([
        'openapi',
        compiled(CONTRACTS, extension),
      ]);
      expect(code, stderr).toBe(0);
      const { paths, components } = JSON.parse(stdout);
      expect(Object.keys(paths).sort()).toEqual(['/mail', '/orders/{id}']);
      expect(paths['/orders/{id}'].get).toMatchObject({
        operationId: 'OrderApi_find',
        parameters: [{ name: 'id', in: 'path', schema: { type: 'number' } }],
      });
      expect(components.schemas.Order.properties).toEqual({ total: { type: 'number' } });
      expect(stderr.match(/^warning: [^;]*/gm)).toEqual([
        'warning: MailApi.send: its result is not described',
        'warning: MailApi.send: its body is not described',
        'warning: the security scheme "bearer" is not defined',
      ]);
      expect(stderr).toContain('controllerFileNameSuffix');
    },
  );

  it("takes the app's own settings, and nothing stale from --base", async () => {
    const cwd = folderWith({
      'base.yaml': 'info: { title: Shop, version: "7" }\npaths: { /gone: {} }',
    });
    const flags = '--service orders --base base.yaml --global-prefix api --uri-versioning'.split(
      ' ',
    );
    const { stdout } = await spawnRestProxy(['openapi', compiled(CONTRACTS), ...flags], { cwd });
    const { info, paths } = JSON.parse(stdout);
    expect(info).toEqual({ title: 'Shop', version: '7' });
    expect(Object.keys(paths)).toEqual(['/api/v2/orders/{id}']);
  });

  it('writes to --out, and warns of an empty class, a bare query and a hidden route', async () => {
    const module = compiled(`${IMPORTS}
      import { Query } from '@nestjs/common';
      class Item { name: string; }
      @Proxyable('stock') @Controller('stock')
      export abstract class OldApi { @Get() @Version('1') list(): Promise<Item> { return remote(); } }
      @Proxyable('stock') @Controller('stock')
      export abstract class StockApi {
        @Get() @Version('2') @ApiOkResponse({ type: Item })
        list(@Query() query: { page: number }): Promise<Item> { return remote(); }
      }`);
    const folder = folderWith({ 'base.json': [] });
    const [out, base] = [join(folder, 'api.json'), join(folder, 'base.json')];
    const { code, stdout, stderr } = await restProxy('openapi', module, '--out', out);
    expect([code, stdout]).toEqual([0, `Wrote 2 contracts to ${out}.\n`]);
    expect(JSON.parse(filesIn(folder)['api.json']!).paths['/stock'].get.operationId).toMatch(
      /^StockApi_list/,
    );
    expect(stderr.match(/^warning: [^;]*/gm)).toEqual([
      'warning: OldApi.list: is not in the document',
      'warning: StockApi.list: its query is not described',
      'warning: StockApi.list: Item has no described fields',
    ]);

    expect(await restProxy('openapi', module, '--base', base)).toMatchObject({
      code: 2,
      stderr: `error: ${base} must hold an object, with fields such as "info".\n`,
    });
  });

  const wrong = `${IMPORTS} @Proxyable() export class BadApi { @Get() find(id: number): Promise<void> { return remote(); } }`;
  it.each([
    ['TypeScript', () => ['src/contracts.ts'], 'give the compiled file, such as dist/contracts.js'],
    ['a missing file', () => ['dist/contracts.js'], 'Has the project been built?'],
    [
      'an entry point',
      () => [join(folderWith({ 'main.js': '' }), 'main.js')],
      'would start the app',
    ],
    ['a module that throws', () => [compiled('throw new Error("no settings")')], 'no settings'],
    [
      'a module without contracts',
      () => [compiled('export const a = 1')],
      'exports no @Proxyable class',
    ],
    ['a wrong contract', () => [compiled(wrong)], 'BadApi.find: parameter 1'],
    [
      'an unknown service',
      () => [compiled(CONTRACTS), '--service', 'order'],
      'There are: mail, orders',
    ],
  ])('exits 2 on %s', async (_, args, message) => {
    expect(await spawnRestProxy(['openapi', ...args()])).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});

describe('an @Internal() method', () => {
  async function documentOf({ contract = '', method = '', type = 'Number' }) {
    const source = `${IMPORTS}
      @Proxyable('stock') @Controller('stock') ${contract}
      export abstract class StockApi {
        @Get('level') @ApiOkResponse({ type: ${type} }) ${method}
        level(): Promise<number> { return remote(); }
        @Get('name') @ApiOkResponse({ type: String })
        name(): Promise<string> { return remote(); }
      }`;
    const { stdout, stderr } = await restProxy('openapi', compiled(source));
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  }
  const method = '@Internal()';

  it.each([
    [{ method }, { '/stock/level': true, '/stock/name': undefined }],
    [{ contract: '@Internal()' }, { '/stock/level': true, '/stock/name': true }],
    [{ contract: '@ApiExcludeController()', method }, { '/stock/level': true }],
  ])('is described and marked: %j', async (marks, expected) => {
    const paths = Object.entries<any>((await documentOf(marks)).paths);
    expect(
      Object.fromEntries(paths.map(([path, { get }]) => [path, get['x-rest-proxy-internal']])),
    ).toStrictEqual(expected);
  });

  it('is protected by check, and may become public but not the reverse', async () => {
    const [open, internal] = [await documentOf({}), await documentOf({ method })];
    const retyped = await documentOf({ method, type: 'String' });
    expect((await check(internal, retyped)).stdout).toContain('result was number, is now string');
    expect((await check(open, internal)).stdout).toContain('route is now internal');
    expect((await check(internal, open, '--strict')).code).toBe(0);
  });

  it('stays internal through import', async () => {
    const { out } = await importSpec(await documentOf({ method }));
    expect(filesIn(out)['stock.api.ts']!.match(/@Internal\(\)\s+\w+/g)).toEqual([
      '@Internal()\n  level',
    ]);
  });
});
