import {
  Controller,
  Get,
  Param,
  Req,
  VERSION_NEUTRAL,
  Version,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Implements, Proxyable, createClient, remote, withOptions } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished } from 'vitest';
import { EVERYWHERE, moduleOf, rawServer } from '../support/apps.js';
import { placeOnce, statusOf } from './ways.js';

@Proxyable('shop')
@Controller('shop')
abstract class ShopApi {
  @Get('health') health(@Req() request?: any): Promise<string> {
    return remote();
  }
  @Get('slashed\\/') slashed(@Req() request?: any): Promise<string> {
    return remote();
  }
  @Get('item') @Version('2') newer(@Req() request?: any): Promise<string> {
    return remote();
  }
  @Get('neutral') @Version(VERSION_NEUTRAL) neutral(@Req() request?: any): Promise<string> {
    return remote();
  }
  @Get(':id') find(@Param('id') id: string, @Req() request?: any): Promise<string> {
    return remote();
  }
}

// The catch-all comes first here; the contract's order is the one that counts.
@Implements(ShopApi)
class Shop {
  async find(_id, { url }) {
    return `find ${url}`;
  }
  async health({ url }) {
    return `health ${url}`;
  }
  async slashed({ url }) {
    return `slashed ${url}`;
  }
  async newer({ url }) {
    return `newer ${url}`;
  }
  async neutral({ url }) {
    return `neutral ${url}`;
  }
}

@Controller({ path: 'shop', version: '1' })
class OldShop {
  @Get('item') older() {
    return 'older';
  }
}

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  const start = (callee) => placeOnce(where, ShopApi, { controllers: [Shop], ...callee });
  // A local call needs no word of how the app is mounted.
  const ifRemote = (options) => (where.placement === 'remote' ? options : {});

  it("mounts routes in the contract's order, and keeps an escaped final slash", async () => {
    const { client, ways } = await start({});
    expect([await client.health(), await client.slashed(), await client.find('7'), ways()]).toEqual(
      ['health /shop/health', 'slashed /shop/slashed/', 'find /shop/7', [where.placement]],
    );
  });

  it('follows a global prefix and its exclusions', async () => {
    const { client, ways } = await start({
      setup: (app) => app.setGlobalPrefix('api', { exclude: ['shop/health'] }),
      options: ifRemote({
        services: {
          shop: { globalPrefix: 'api', methods: { 'ShopApi.health': { globalPrefix: '' } } },
        },
      }),
    });
    expect([await client.health(), await client.slashed(), await client.find('7'), ways()]).toEqual(
      ['health /shop/health', 'slashed /api/shop/slashed/', 'find /api/shop/7', [where.placement]],
    );
  });

  it('follows RouterModule', async () => {
    const module = moduleOf({ controllers: [Shop] });
    const { client, ways } = await start({
      controllers: [],
      imports: [module, RouterModule.register([{ path: 'admin', module }])],
      setup: (app) => app.setGlobalPrefix('api'),
      options: ifRemote({ globalPrefix: 'api/admin' }),
    });
    expect([await client.find('7'), ways()]).toEqual(['find /api/admin/shop/7', [where.placement]]);
  });

  it('follows URI versions under a prefix', async () => {
    const versioning = { type: VersioningType.URI, defaultVersion: '1' };
    const { client, ways } = await start({
      controllers: [OldShop, Shop],
      setup: (app) => app.setGlobalPrefix('api').enableVersioning(versioning),
      options: ifRemote({ globalPrefix: 'api', versioning }),
    });
    expect([await client.newer(), await client.neutral(), await client.find('7'), ways()]).toEqual([
      'newer /api/v2/shop/item',
      'neutral /api/shop/neutral',
      'find /api/v1/shop/7',
      [where.placement],
    ]);
  });

  it.each([
    ['HEADER', { header: 'X-Version' }],
    ['MEDIA_TYPE', { key: 'v=' }],
    ['CUSTOM', { extractor: ({ headers }) => headers['x-edition'] ?? '' }],
  ])('follows %s versions', async (type, settings) => {
    const versioning = { type: VersioningType[type], defaultVersion: '1', ...settings };
    const injector = (version) => ({ headers: { 'x-edition': version } });
    const custom = type === 'CUSTOM';
    const { client, ways } = await start({
      controllers: [OldShop, Shop],
      setup: (app) => app.enableVersioning(versioning),
      options: custom ? { versioning: { ...versioning, injector } } : ifRemote({ versioning }),
    });
    const way = custom && where.placement === 'pipeline' ? 'http' : where.placement;
    expect([await client.newer(), await client.find('7'), ways()]).toEqual([
      'newer /shop/item',
      'find /shop/7',
      [way],
    ]);
    expect(await client.neutral()).toBe('neutral /shop/neutral');
    if (type !== 'HEADER') return;
    const older = (request, next) => next({ ...request, headers: { 'x-version': '1' } });
    expect(await withOptions<any>(client, { interceptors: [older] }).newer()).toBe('older');
  });

  it.runIf(where.placement !== 'remote')(
    'reaches a controller that is bound to a host',
    async () => {
      @Proxyable()
      @Controller({ host: 'admin.test' })
      class Admin {
        @Get() async host(@Req() request?: any): Promise<string> {
          return request.hostname;
        }
      }
      const { client, ways } = await placeOnce(where, Admin, { controllers: [Admin] });
      expect([await client.host(), ways()]).toEqual(['admin.test', ['http']]);
    },
  );

  if (where.platform === 'fastify')
    it("enforces a pattern in Fastify's route", async () => {
      @Proxyable()
      @Controller()
      class Digits {
        @Get(':id(^\\d+$)') async find(@Param('id') id: string): Promise<string> {
          return id;
        }
      }
      const { client } = await placeOnce(where, Digits, { controllers: [Digits] });
      expect([await statusOf(client.find('12')), await statusOf(client.find('ab'))]).toEqual([
        'ok',
        404,
      ]);
    });
});

it("sends an escaped final slash to another framework's server", async () => {
  @Controller('users')
  abstract class DjangoApi {
    @Get('\\/') list(): Promise<void> {
      return remote();
    }
    @Get(':id\\/') find(@Param('id') id: number): Promise<void> {
      return remote();
    }
    @Get('all/plain/') plain(): Promise<void> {
      return remote();
    }
  }
  const server = await rawServer();
  onTestFinished(async () => void (await server.close()));
  const client = createClient(DjangoApi, { url: server.url });
  await client.list();
  await client.find(1);
  await client.plain();
  expect(server.requests.map(({ url }) => url)).toEqual([
    '/users/',
    '/users/1/',
    '/users/all/plain',
  ]);
});
