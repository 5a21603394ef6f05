import { gzipSync } from 'node:zlib';
import {
  All,
  Body,
  Controller,
  Get,
  Module,
  Next,
  Post,
  RequestMethod,
  Version,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { RouteConstraints } from '@nestjs/platform-fastify';
import { Proxyable } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished } from 'vitest';
import { moduleOf, PLATFORMS } from '../support/apps.js';
import { askBoth, send, wholeAndSplit } from './split.js';

/** A controller whose routes answer with their own description. */
function controllerOf(label, options, ...routes) {
  @Controller(options)
  class Routes {}
  routes.forEach((decorators, index) => {
    const descriptor = { value: () => `${label} ${index}` };
    Object.defineProperty(Routes.prototype, `route${index}`, descriptor);
    for (const decorate of [decorators].flat())
      decorate(Routes.prototype, `route${index}`, descriptor);
  });
  return Routes;
}

const common = (...controllers) => moduleOf({ controllers });

function billing(...controllers) {
  @Proxyable('billing')
  @Module({ controllers })
  class BillingModule {}
  return BillingModule;
}

/** Each request must get the same answer as before, from the process that has the route. */
async function compare(definition, requests) {
  const apps = await wholeAndSplit(definition);
  onTestFinished(apps.close);
  const processes = new Set();
  for (const request of requests) {
    const [path, options] = [request].flat();
    apps.main.seen.length = 0;
    const { before, after, by } = await askBoth(apps, path, options);
    expect(after, JSON.stringify(request)).toEqual(before);
    const owner = /^(billing|main) \d/.exec(before.text)?.[1];
    if (owner)
      expect([by, apps.main.seen.length], JSON.stringify(request)).toEqual([
        owner,
        owner === 'main' ? 1 : 0,
      ]);
    processes.add(owner);
  }
  expect([...processes]).toEqual(expect.arrayContaining(['main', 'billing']));
  return apps;
}

describe.each(PLATFORMS)('the route that wins on %s', (platform) => {
  const ordered = () => [
    common(controllerOf('main', 'a', Get(':id'), Get('x/early'))),
    billing(
      controllerOf('billing', 'a', Get('fixed'), Get('x/:id'), Post(':id')),
      controllerOf('billing', ['b', 'B2'], Get(), Get(':id'), All('any/:id')),
      controllerOf('billing', '', Get('files/*path'), Post(':slug')),
    ),
    common(controllerOf('main', '', Get('b/late'), Get('files/late'), Get('a/x/late'), Get('bb'))),
  ];
  const paths =
    '/a/1 /a/fixed /a/x/early /a/x/1 /a/x/late /b /b/ /B /B2/1 /b/late /bb /b/1/2 /b/%FF /%62/1 //b /b;x /b?x=/y /files/1/2 /files/late /none'.split(
      ' ',
    );
  const requests = [
    ...paths,
    ...['POST', 'HEAD', 'PUT', 'OPTIONS'].flatMap((method) =>
      ['/a/1', '/b', '/b/any/1'].map((path) => [path, { method }]),
    ),
    'http://shop.test/b/1',
  ];

  it('by order or by tree', () => compare({ platform, imports: ordered() }, requests));

  it("with the router's other settings", () =>
    compare(
      {
        platform,
        imports: ordered(),
        nest: { routeResolutionStrategy: 'specificity' },
        fastify: {
          routerOptions: {
            caseSensitive: false,
            ignoreTrailingSlash: true,
            ignoreDuplicateSlashes: true,
          },
        },
        setup(app) {
          if (platform === 'express')
            Object.assign(app.getHttpAdapter().getInstance().router, {
              strict: true,
              caseSensitive: true,
            });
        },
      },
      requests,
    ));

  it('with a prefix, its exclusions, URI versions and RouterModule', async () => {
    const module = billing(
      controllerOf('billing', 'bills', Get(), [Get(), Version('2')], Get('hook')),
    );
    const imports = [
      common(controllerOf('main', { path: 'shop/bills', version: '3' }, Get())),
      module,
      RouterModule.register([{ path: 'shop', module }]),
    ];
    const setup = (app) =>
      app
        .setGlobalPrefix('api', {
          exclude: [{ path: 'shop/bills/hook', method: RequestMethod.GET }],
        })
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const bills = ['v1', 'v2', 'v3', 'v4'].map((version) => `/api/${version}/shop/bills`);
    await compare({ platform, imports, setup }, [
      ...bills,
      '/v1/shop/bills/hook',
      '/api/v1/shop/bills/hook',
      '/bills',
    ]);
  });

  it.each([
    ['a header', { type: VersioningType.HEADER, header: 'x-v' }, (version) => ({ 'x-v': version })],
    [
      'a media type',
      { type: VersioningType.MEDIA_TYPE, key: 'v=' },
      (version) => ({ accept: `application/json;v=${version}` }),
    ],
    [
      'an extractor',
      {
        type: VersioningType.CUSTOM,
        extractor: (request) => request.get?.('x-v') ?? request.headers['x-v'] ?? '',
      },
      (version) => ({ 'x-v': version }),
    ],
  ])('with versions by %s', async (_name, versioning, headersOf) => {
    const imports = [
      common(controllerOf('main', { path: 'a', version: '1' }, Get())),
      billing(controllerOf('billing', 'a', [Get(), Version(['2', '3'])])),
      common(controllerOf('main', { path: 'a', version: '4' }, Get())),
    ];
    const asked = ['1', '2', '3', '4', '5'].map((version) => [
      '/a',
      { headers: headersOf(version) },
    ]);
    await compare({ platform, imports, setup: (app) => app.enableVersioning(versioning) }, [
      ...asked,
      '/a',
    ]);
  });

  it('with hosts', async () => {
    const hosted = (label, host) =>
      platform === 'express'
        ? controllerOf(label, { path: 'a', host }, Get())
        : controllerOf(label, 'a', [Get(), RouteConstraints({ host })]);
    const imports = [
      common(hosted('main', 'www.shop.test')),
      billing(hosted('billing', /^pay\./)),
      common(controllerOf('main', 'a', Get())),
    ];
    const setup = (app) => platform === 'express' && app.set('trust proxy', true);
    await compare({ platform, imports, setup }, [
      ...['www.shop.test', 'pay.shop.test', 'other.test'].map((host) => [
        '/a',
        { headers: { host } },
      ]),
      ['/a', { headers: { 'x-forwarded-host': 'pay.shop.test' } }],
    ]);
  });

  it("before a page that main.ts mounts, and never the provider calls' route", async () => {
    const imports = [
      common(controllerOf('main', 'a', Get())),
      billing(controllerOf('billing', '', All('*path'))),
    ];
    const setup = (app) =>
      app.getHttpAdapter().get('/docs', (_request, response) => response.send('main 0'));
    const apps = await compare({ platform, imports, setup }, ['/docs', '/docs/more', '/a']);
    expect((await send(apps.main.url, '/_rest-proxy/billing', { method: 'POST' })).status).toBe(
      404,
    );
    expect(apps.billing.seen).toEqual(['GET /docs/more']);
  });
});

it('leaves a route that main.ts mounts with its own middleware to Express', async () => {
  const imports = [
    common(controllerOf('main', 'a', Get())),
    billing(controllerOf('billing', 'b', Get())),
  ];
  const steps = [
    (_request, _response, next) => next(),
    (_request, response) => response.send('main 0'),
  ];
  const setup = (app) => app.getHttpAdapter().get('/docs', ...steps);
  const apps = await compare({ platform: 'express', imports, setup }, ['/docs', '/a', '/b']);
  expect(apps.billing.seen).toEqual(['GET /b']);
});

describe('a route that wins only after middleware', () => {
  @Controller('new')
  class Moved {
    @Post() create(@Body() body) {
      return { body };
    }
    @Get() list() {
      return 'list';
    }
  }
  @Controller('new')
  class Passing {
    @Get() pass(@Next() next) {
      next();
    }
  }

  it.each(PLATFORMS)('is still forwarded, on %s', async (platform) => {
    const rewrite = ({ url }) => url.replace('/old', '/new');
    const express = platform === 'express';
    const apps = await wholeAndSplit({
      platform,
      imports: [common(...(express ? [Passing] : [])), billing(Moved)],
      fastify: { rewriteUrl: rewrite },
      setup: (app) =>
        express &&
        app.use((request, _response, next) => next(void (request.url = rewrite(request)))),
    });
    onTestFinished(apps.close);
    const post = (type, body, more = {}) => ({
      method: 'POST',
      headers: { 'content-type': type, ...more },
      body,
    });
    for (const [path, options] of [
      ['/new'],
      ['/old'],
      ['/old', post('application/json', '{"a":"é"}')],
      ...(express
        ? [
            ['/old', post('application/json', gzipSync('[1]'), { 'content-encoding': 'gzip' })],
            ['/old', post('application/json', '', { 'transfer-encoding': 'chunked' })],
          ]
        : []),
    ] as any) {
      const { before, after, by } = await askBoth(apps, path, options);
      expect([after, by]).toEqual([before, 'billing']);
    }
    if (!express) return;
    const form = await send(
      apps.main.url,
      '/old',
      post('application/x-www-form-urlencoded', 'a=1'),
    );
    expect([form.status, form.json().message]).toEqual([
      502,
      'A request for billing cannot be forwarded, as middleware has read its body',
    ]);
  });
});
