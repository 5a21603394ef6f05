// Real middleware packages, which must do for a local call what they do for a remote one.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Body, Controller, Get, Inject, Post, Req, Session } from '@nestjs/common';
import { Proxyable, withOptions, withResponse } from 'nestjs-rest-proxy';
import { describe, expect, it, vi } from 'vitest';
import { placeOnce, statusOf } from '../placements/ways.js';
import { EVERYWHERE } from '../support/apps.js';

const installed = existsSync(join(import.meta.dirname, 'node_modules'));
const load = (name) => import(/* @vite-ignore */ name);
const middleware = async (name, ...args) => (await load(name)).default(...args);

@Proxyable('shop')
@Controller('shop')
class Shop {
  @Get('ping') async ping(): Promise<string> {
    return 'pong';
  }
  @Post('echo') async echo(@Body() body: object): Promise<object> {
    return body;
  }
  @Get('cookies') async cookies(@Req() request?: any): Promise<object> {
    return { ...(request.cookies ?? request.raw.cookies) };
  }
  @Post('visits') async visit(@Req() request?: any): Promise<number> {
    const { session } = request.raw ?? request;
    return (session.visits = (session.visits ?? 0) + 1);
  }
  @Post('baskets') async fill(@Session() session?: any): Promise<number> {
    return (session.items = (session.items ?? 0) + 1);
  }
}

const sending = (client, headers) => withOptions<any>(client, { headers });

describe.skipIf(!installed).each(EVERYWHERE)(
  '$placement on $platform (needs npm ci --prefix test/middleware)',
  (where) => {
    const express = where.platform === 'express';

    /** Each test also fails if a call went another way than the one asked for. */
    async function start(contract, callee, check) {
      const { client, ways, app } = await placeOnce(where, contract, {
        controllers: [contract],
        ...callee,
        options: { retry: false, ...callee.options },
      });
      await check(client, app);
      expect(ways()).toEqual([where.placement]);
    }
    const using = (...handlers) => ({ setup: (app) => handlers.forEach((each) => app.use(each)) });

    it("nestjs-pino logs each call, and ties the handler's lines to it", async () => {
      const { LoggerModule, PinoLogger } = await load('nestjs-pino');
      // It keeps one logger for the process.
      (await load('nestjs-pino/PinoLogger.js')).__resetOutOfContextForTests();
      const lines: any[] = [];
      const stream = { write: (line) => void lines.push(JSON.parse(line)) };

      @Proxyable('logged')
      @Controller('logged')
      class Logged {
        constructor(@Inject(PinoLogger) readonly logger) {}
        @Post() async work(@Body() { name }: any): Promise<void> {
          await new Promise(setImmediate);
          this.logger.info(name);
        }
      }
      const genReqId = (request) => (request.id = request.headers['x-id']);
      const pinoHttp = [{ customProps: (request) => ({ id: genReqId(request) }) }, stream];
      await start(Logged, { imports: [LoggerModule.forRoot({ pinoHttp })] }, async (client) => {
        await Promise.all(
          ['a', 'b'].map((name) => sending(client, { 'x-id': name }).work({ name })),
        );
        await vi.waitFor(() => expect(lines).toHaveLength(4));
        expect(
          lines.map(({ id, msg, req, res }) => [id, msg, req.url, res?.statusCode].join()).sort(),
        ).toEqual([
          'a,a,/logged,',
          'a,request completed,/logged,201',
          'b,b,/logged,',
          'b,request completed,/logged,201',
        ]);
      });
    });

    it('nestjs-i18n picks the language of each call', async () => {
      const { AcceptLanguageResolver, I18nContext, I18nLoader, I18nModule } =
        await load('nestjs-i18n');
      class Loader extends I18nLoader {
        languages = async () => ['en', 'de'];
        load = async () => ({ en: { hello: 'Hello' }, de: { hello: 'Hallo' } });
      }

      @Proxyable('greetings')
      @Controller('greetings')
      class Greetings {
        @Get() async greet(): Promise<string> {
          await new Promise(setImmediate);
          return I18nContext.current().t('hello');
        }
      }
      const i18n = I18nModule.forRoot({
        fallbackLanguage: 'en',
        loader: Loader,
        loaderOptions: {},
        resolvers: [AcceptLanguageResolver],
      });
      await start(Greetings, { imports: [i18n] }, async (client) => {
        const german = sending(client, { 'accept-language': 'de' });
        expect(await Promise.all([german.greet(), client.greet()])).toEqual(['Hallo', 'Hello']);
      });
    });

    it('express-session sets its cookie, and saves before the answer ends', async () => {
      const options = { secret: 'test', resave: false, saveUninitialized: false };
      await start(Shop, using(await middleware('express-session', options)), async (client) => {
        const { body, headers } = await withResponse<any>(client).visit();
        const again = sending(client, { cookie: headers['set-cookie'][0].split(';')[0] });
        expect([body, await again.visit(), await client.visit()]).toEqual([1, 2, 1]);
        // Nest looks for the session on Fastify's request, where Express middleware cannot put it.
        if (express) expect([await again.fill(), await again.fill()]).toEqual([1, 2]);
      });
    });

    it('express-rate-limit counts calls, and refuses the one too many', async () => {
      const limiter = (await load('express-rate-limit')).rateLimit({
        limit: 2,
        validate: express,
        // Its own handler needs Express's response.
        ...(!express && { handler: (_request, response) => response.writeHead(429).end() }),
      });
      await start(Shop, using(limiter), async (client) => {
        const { headers } = await withResponse<any>(client).ping();
        expect(headers['x-ratelimit-remaining']).toBe('1');
        expect([await statusOf(client.ping()), await statusOf(client.ping())]).toEqual(['ok', 429]);
      });
    });

    it('helmet sets its headers, and cookie-parser reads cookies', async () => {
      const both = using(await middleware('helmet'), await middleware('cookie-parser'));
      await start(Shop, both, async (client) => {
        const { body, headers } = await withResponse<any>(
          sending(client, { cookie: 'a=1; b=two%20words' }),
        ).cookies();
        expect(body).toEqual({ a: '1', b: 'two words' });
        expect([headers['x-frame-options'], headers['x-powered-by']]).toEqual([
          'SAMEORIGIN',
          undefined,
        ]);
      });
    });

    it('compression compresses, and on-headers sees the head', async () => {
      const onHeaders = (await load('on-headers')).default;
      const codings: unknown[] = [];
      const watch = (_request, response, next) => {
        onHeaders(response, () => void codings.push(response.getHeader('content-encoding')));
        next();
      };
      await start(Shop, using(watch, await middleware('compression')), async (client) => {
        const body = { text: 'long '.repeat(10_000) };
        expect(await sending(client, { 'accept-encoding': 'gzip' }).echo(body)).toEqual(body);
        expect(codings).toEqual(['gzip']);
      });
    });

    if (!express)
      it('@fastify/helmet and @fastify/cookie run as plugins', async () => {
        const plugins = await Promise.all(['@fastify/helmet', '@fastify/cookie'].map(load));
        const setup = (app) => plugins.forEach((plugin) => void app.register(plugin.default));
        await start(Shop, { setup }, async (client) => {
          const { body, headers } = await withResponse<any>(
            sending(client, { cookie: 'a=1' }),
          ).cookies();
          expect([body, headers['x-frame-options']]).toEqual([{ a: '1' }, 'SAMEORIGIN']);
        });
      });
  },
);
