import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Body,
  Catch,
  ClassSerializerInterceptor,
  Controller,
  Get,
  HttpException,
  Inject,
  Injectable,
  Param,
  ParseIntPipe,
  Post,
  Query,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
  createParamDecorator,
} from '@nestjs/common';
import { APP_FILTER, HttpAdapterHost } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Exclude, Type } from 'class-transformer';
import { IsEmail, IsInt, Max } from 'class-validator';
import { ClsModule, ClsService } from 'nestjs-cls';
import { Proxyable, RestProxyModule, withOptions, withResponse } from 'nestjs-rest-proxy';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { describe, expect, it } from 'vitest';
import { EVERYWHERE, callerOf, failureOf } from '../support/apps.js';
import { placeOnce, startOnce, statusOf, systemFor } from './ways.js';

const SECRET = 'only for this test';

@Injectable()
class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: SECRET });
  }
  validate({ sub }) {
    return { id: sub };
  }
}

const CurrentUser = createParamDecorator((_, context) => context.switchToHttp().getRequest().user);

class NewAccount {
  @IsEmail() email: string;
}
class Page {
  @Type(() => Number) @IsInt() @Max(50) size: number;
}
class Account {
  name = 'Ada';
  @Exclude() password = 'hunter2';
}

@Proxyable()
@Controller('accounts')
class Accounts {
  computed = 0;
  @Post() async create(@Body() account: NewAccount): Promise<any> {
    return { account, instance: account instanceof NewAccount };
  }
  @Get() async list(@Query() page: Page): Promise<any> {
    return page;
  }
  @Get('parsed/:id') async parsed(@Param('id', ParseIntPipe) id: number): Promise<number> {
    return id;
  }
  @Get('serialized') @UseInterceptors(ClassSerializerInterceptor) async serialized(): Promise<
    Account[]
  > {
    return [new Account()];
  }
  @Get('me') @UseGuards(AuthGuard('jwt')) async me(@CurrentUser() user?: object): Promise<any> {
    return user;
  }
  @Get('limited') @UseGuards(ThrottlerGuard) async limited(): Promise<void> {}
  @Get('cached') @UseInterceptors(CacheInterceptor) async cached(
    @Query('key') key: string,
  ): Promise<number> {
    return ++this.computed;
  }
}

@Catch()
class ProblemFilter {
  constructor(@Inject(HttpAdapterHost) readonly host) {}
  catch(error, context) {
    const { httpAdapter } = this.host;
    const [request, response] = context.getArgs();
    const status = error instanceof HttpException ? error.getStatus() : 500;
    httpAdapter.reply(
      response,
      {
        problem: error.getResponse().message ?? error.message,
        at: httpAdapter.getRequestUrl(request),
      },
      status,
    );
  }
}

const parts = () => ({
  imports: [CacheModule.register(), ThrottlerModule.forRoot([{ ttl: 600_000, limit: 2 }])],
  controllers: [Accounts],
  providers: [JwtStrategy, { provide: APP_FILTER, useClass: ProblemFilter }],
});

const answerOf = (call) =>
  failureOf(call).then((error) => [error.getStatus(), error.getResponse()]);

/** What needs nothing from `main.ts`, and so holds in an app with no server too. */
const CHECKS = {
  async 'ParseIntPipe and a global filter that reshapes errors'(client) {
    expect(await client.parsed(7)).toBe(7);
    expect(await answerOf(client.parsed(1.5))).toEqual([
      400,
      { problem: 'Validation failed (numeric string is expected)', at: '/accounts/parsed/1.5' },
    ]);
  },
  async 'ClassSerializerInterceptor with @Exclude'(client) {
    expect(await client.serialized()).toStrictEqual([{ name: 'Ada' }]);
  },
  async 'passport JWT with @CurrentUser()'(client) {
    const signedBy = (secret) =>
      withOptions<any>(client, {
        headers: { authorization: `Bearer ${new JwtService({ secret }).sign({ sub: 7 })}` },
      });
    expect(await signedBy(SECRET).me({ id: 1 })).toEqual({ id: 7 });
    expect([
      await statusOf(client.me({ id: 1 })),
      await statusOf(signedBy('another').me()),
    ]).toEqual([401, 401]);
  },
  async throttler(client) {
    const { headers } = await withResponse<any>(client).limited();
    expect([
      headers['x-ratelimit-remaining'],
      await statusOf(client.limited()),
      await statusOf(client.limited()),
    ]).toEqual(['1', 'ok', 429]);
  },
  async CacheInterceptor(client) {
    const first = await client.cached('a');
    // The interceptor stores its answer in the background.
    await expect
      .poll(async () => (await client.cached('a')) === (await client.cached('a')), {
        timeout: 10_000,
      })
      .toBe(true);
    expect([typeof first, typeof (await client.cached('a'))]).toEqual(['number', 'number']);
    expect(await client.cached('b')).toBeGreaterThan(await client.cached('a'));
  },
};

@Proxyable()
@Controller('cls')
class Stored {
  constructor(@Inject(ClsService) readonly cls) {}
  @Get() async read(): Promise<any> {
    const seen = { id: this.cls.getId(), user: this.cls.get('user') };
    this.cls.set('user', 'callee');
    return seen;
  }
}

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  describe('one app', () => {
    const system = systemFor(where, Accounts, {
      ...parts(),
      setup: (app) => app.useGlobalPipes(new ValidationPipe({ whitelist: true, transform: true })),
    });

    it('ValidationPipe', async () => {
      const { client } = system;
      expect(await client.create({ email: 'a@example.com', admin: true })).toEqual({
        account: { email: 'a@example.com' },
        instance: true,
      });
      expect(await client.list({ size: 5, other: 1 })).toEqual({ size: 5 });
      expect(await answerOf(client.create({ email: 'a' }))).toEqual([
        400,
        { problem: ['email must be an email'], at: '/accounts' },
      ]);
      expect(await statusOf(client.list({ size: 51 }))).toBe(400);
    });

    it.each(Object.keys(CHECKS))('%s', (name) => CHECKS[name](system.client));
  });

  it.each(['middleware', 'guard', 'interceptor'])(
    'nestjs-cls as %s gives the callee a store of its own',
    async (kind) => {
      const idGenerator = (source) => (source.getArgByIndex?.(0) ?? source).headers['x-id'];
      const { app, client, ways } = await placeOnce(where, Stored, {
        imports: [ClsModule.forRoot({ [kind]: { mount: true, generateId: true, idGenerator } })],
        controllers: [Stored],
        options: { headers: { 'x-id': 'r1' } },
      });
      const cls = app.get(ClsService);
      const outcome = await cls.runWith({ user: 'caller' }, async () => [
        await client.read(),
        cls.get('user'),
      ]);
      expect(outcome).toEqual([{ id: 'r1' }, 'caller']);
      expect(ways()).toEqual([where.placement]);
    },
  );
});

it.each(Object.keys(CHECKS))('with no server: %s', async (name) => {
  const { imports, controllers, providers } = parts();
  const { app } = await startOnce({
    platform: 'none',
    imports: [...imports, RestProxyModule.forRoot({ contracts: [Accounts] })],
    controllers,
    providers: [...providers, callerOf(Accounts)],
  });
  await CHECKS[name](app.get('Caller')[0]);
});
