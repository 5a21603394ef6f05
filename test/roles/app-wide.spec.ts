import {
  Catch,
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Param,
  Req,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { MessagePattern } from '@nestjs/microservices';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { Proxyable } from 'nestjs-rest-proxy';
import passport from 'passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { failureOf, PLATFORMS } from '../support/apps.js';
import { describeWith, load, roleModule, splitApp } from './roles.js';

const built: string[] = [];

@Injectable()
class Sessions {
  constructor(@Inject('role') readonly role) {
    built.push(role);
  }
  async check(token) {
    return token === 'good' ? `checked in ${this.role}` : undefined;
  }
}

@Controller('pages')
class Pages {
  @Get() list(@Req() request) {
    return { note: request.note ?? request.raw?.note };
  }
  @Get('broken') broken() {
    throw new RangeError('broken');
  }
  @Get(':name') one(@Param('name') name) {
    return { name };
  }
}

@Controller('login')
class Login {
  @Get() form() {}
}

function authModule(metadata, Base: any = class {}) {
  @Proxyable('auth')
  @Module({
    controllers: [Login],
    ...metadata,
    providers: [Sessions, ...(metadata.providers ?? [])],
  })
  class AuthModule extends Base {}
  return AuthModule;
}

const split = (AuthModule, more: any = {}, services = ['auth']) =>
  splitApp(services, (role) => ({
    controllers: [Pages],
    ...more,
    imports: [roleModule(role), AuthModule, ...(more.imports ?? [])],
  }));

const get = async ({ url }, path, authorization = '') => {
  const response = await fetch(url + path, { headers: { authorization } });
  return [response.status, await response.json()];
};

const bootError = async (AuthModule, more?) =>
  (await failureOf((await split(AuthModule, more)).start('main'))).message;

@Injectable()
class SessionGuard {
  constructor(readonly sessions: Sessions) {}
  async canActivate(context) {
    const request = context.switchToHttp().getRequest();
    return Boolean((request.note = await this.sessions.check(request.headers.authorization)));
  }
}

@Injectable()
class SessionMiddleware {
  constructor(readonly sessions: Sessions) {}
  async use(request, _response, next) {
    request.note = await this.sessions.check(request.headers.authorization);
    next();
  }
}

describe.each(PLATFORMS)('what a remote service gave the whole app, on %s', (platform) => {
  it('still guards, filters and intercepts the routes of every role', async () => {
    @Catch(RangeError)
    class Filter {
      catch(_error, host) {
        host.switchToHttp().getResponse().status(418).send({ filtered: true });
      }
    }
    @Injectable({ scope: Scope.REQUEST })
    class Envelope {
      intercept(_context, next) {
        return next.handle().pipe(map((data) => ({ data })));
      }
    }
    const AuthModule = authModule({
      providers: [
        { provide: APP_GUARD, useClass: SessionGuard },
        { provide: APP_FILTER, useClass: Filter },
        { provide: APP_INTERCEPTOR, useClass: Envelope },
        { provide: APP_PIPE, useValue: { transform: (value) => value.toUpperCase() } },
      ],
      exports: [Sessions],
    });
    @Proxyable('shop')
    @Module({ controllers: [Pages] })
    class ShopModule {}
    @Controller('home')
    class Home extends Pages {}
    const more = { platform, controllers: [Home], imports: [ShopModule] };
    const { start } = await split(AuthModule, more, ['auth', 'shop']);
    built.length = 0;
    await start('auth');
    const [shop, main] = [await start('shop'), await start('main')];

    for (const [role, path] of [
      [main, '/home'],
      [shop, '/pages'],
    ] as const) {
      expect((await get(role, path, 'bad'))[0]).toBe(403);
      expect(await get(role, path, 'good')).toEqual([200, { data: { note: 'checked in auth' } }]);
      expect(await get(role, `${path}/a`, 'good')).toEqual([200, { data: { name: 'A' } }]);
      expect(await get(role, `${path}/broken`, 'good')).toEqual([418, { filtered: true }]);
    }
    expect(built).toEqual(['auth']);
    expect(main.bootLog).toContain('This is the main process; it calls auth, shop');
    expect(shop.bootLog).toContain('This process serves shop; it calls auth');
    expect(shop.bootLog).toContain('the whole app needs it: SessionGuard (APP_GUARD) of auth, ');
  });

  it.each([
    ['all routes', false, '{*all}'],
    ['a controller', false, Pages],
    ['a path, from a module with fields', true, 'pages'],
  ])('runs its middleware on %s', async (_, hasFields, route) => {
    const hooks: string[] = [];
    class Base {
      @Inject('role') role;
      onModuleInit() {
        hooks.push(this.role);
      }
      configure(consumer) {
        if (hasFields && !this.role) return;
        consumer.apply(SessionMiddleware).exclude('pages/a').forRoutes(route, Login);
      }
    }
    const { start } = await split(authModule({ exports: [Sessions] }, Base), { platform });
    await start('auth');
    expect(await get(await start('main'), '/pages', 'good')).toEqual([
      200,
      { note: 'checked in auth' },
    ]);
    expect(hooks).toEqual(['auth']);
  });
});

describe('a guard of a remote service', () => {
  it('keeps the library modules that it needs', async () => {
    @Injectable()
    class TokenGuard {
      constructor(readonly jwt: JwtService) {}
      canActivate(context) {
        const { authorization } = context.switchToHttp().getRequest().headers;
        return Boolean(authorization && this.jwt.verify(authorization));
      }
    }
    const AuthModule = authModule({
      imports: [JwtModule.register({ secret: 'key' })],
      providers: [TokenGuard, { provide: APP_GUARD, useExisting: TokenGuard }],
    });
    const main = await (await split(AuthModule)).start('main');
    expect((await get(main, '/pages'))[0]).toBe(403);
    expect((await get(main, '/pages', new JwtService({ secret: 'key' }).sign({})))[0]).toBe(200);
  });

  it.each([[['auth']], [[]]])(
    'is no client when common code names it; remote: %j',
    async (remote) => {
      const AuthModule = authModule({
        providers: [SessionGuard],
        exports: [Sessions, SessionGuard],
      });
      const providers = [{ provide: APP_GUARD, useExisting: SessionGuard }];
      const { start } = await split(AuthModule, { providers }, remote);
      if (remote.length > 0) await start('auth');
      const main = await start('main');
      expect((await get(main, '/pages', 'bad'))[0]).toBe(403);
      expect(await get(main, '/pages', 'good')).toEqual([
        200,
        { note: `checked in ${remote[0] ?? 'main'}` },
      ]);
    },
  );

  it('stops the boot if it needs what only the service has', async () => {
    const AuthModule = authModule({ providers: [{ provide: APP_GUARD, useClass: SessionGuard }] });
    expect(await bootError(AuthModule)).toBe(
      'SessionGuard (APP_GUARD): it serves the whole app, but cannot run here while the service ' +
        '"auth" is remote, because it needs Sessions, which only the service has; export Sessions ' +
        'from AuthModule, or move it to a common module',
    );
  });

  it('stops the boot if the service changes what it knows', async () => {
    const guard = {
      provide: APP_GUARD,
      inject: ['banned'],
      useFactory: () => ({ canActivate: () => true }),
    };
    const providers = [guard, { provide: 'banned', useValue: [] }];
    expect(await bootError(authModule({ providers }))).toContain('it needs banned');

    @Injectable()
    class Admin {
      constructor(readonly guard: SessionGuard) {}
    }
    const shared = [Admin, SessionGuard, { provide: APP_GUARD, useExisting: SessionGuard }];
    expect(await bootError(authModule({ providers: shared, exports: [Sessions] }))).toContain(
      "Admin injects it, and would reach only its own process's copy",
    );
  });
});

describe('middleware that needs what only the service has', () => {
  const on = (...routes) =>
    authModule(
      {},
      class {
        configure(consumer) {
          consumer.apply(SessionMiddleware).forRoutes(...routes);
        }
      },
    );

  it("leaves with the service's own routes", async () => {
    const main = await (
      await split(on(Login, 'login', { path: '/login', method: 0 }))
    ).start('main');
    expect(await get(main, '/pages', 'good')).toEqual([200, {}]);
  });

  it.each(['pages/a', 'docs', '*'])('stops the boot if it is on %s', async (path) => {
    expect(await bootError(on(Login, path))).toMatch(
      /^SessionMiddleware \(middleware of AuthModule\).*export Sessions from AuthModule/,
    );
  });

  it('stops the boot once a module with fields has bound it', async () => {
    class Base {
      paths = ['pages'];
      configure(consumer) {
        consumer.apply(SessionMiddleware).forRoutes(...this.paths);
      }
    }
    expect(await bootError(authModule({}, Base))).toMatch(/^SessionMiddleware .*export Sessions/);
  });
});

describe('a Passport strategy of a remote service', () => {
  @Injectable()
  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor(readonly sessions: Sessions) {
      super({ secretOrKey: 'key', jwtFromRequest: ExtractJwt.fromHeader('authorization') });
    }
    async validate() {
      return { note: await this.sessions.check('good') };
    }
  }
  @Controller('me')
  class Me {
    @Get() @UseGuards(AuthGuard('jwt')) me(@Req() request) {
      return request.user;
    }
  }
  const withStrategy = (exports) =>
    authModule({ imports: [PassportModule], providers: [JwtStrategy], exports });

  it("works for others' guards", async () => {
    const { start } = await split(withStrategy([Sessions, JwtStrategy]), { controllers: [Me] });
    await start('auth');
    // Passport has one list of strategies for the process.
    passport.unuse('jwt');
    const main = await start('main');
    expect((await get(main, '/me'))[0]).toBe(401);
    const token = new JwtService({ secret: 'key' }).sign({});
    expect(await get(main, '/me', token)).toEqual([200, { note: 'checked in auth' }]);
  });

  it('stops the boot for a private dependency only if a guard here may need it', async () => {
    expect(await bootError(withStrategy([]), { controllers: [Me] })).toMatch(
      /^JwtStrategy \(Passport strategy\).*export Sessions/,
    );
    const main = await (await split(withStrategy([]))).start('main');
    expect(main.bootLog).toContain('nothing here seems to use it: JwtStrategy (Passport strategy)');
  });
});

describeWith('handlers of a remote service', async () => {
  const { CommandBus, CommandHandler, CqrsModule } = await load('@nestjs/cqrs');
  const { WebSocketGateway } = await load('@nestjs/websockets');

  it('handles the commands of others through its exported providers', async () => {
    class Check {}
    @CommandHandler(Check)
    class CheckHandler {
      constructor(readonly sessions: Sessions) {}
      execute() {
        return this.sessions.check('good');
      }
    }
    @Injectable()
    class Caller {
      @Inject(CommandBus) bus;
    }
    const auth = (exports) =>
      authModule({ imports: [CqrsModule], providers: [CheckHandler], exports });
    const more = { imports: [CqrsModule], providers: [Caller] };
    const { start } = await split(auth([Sessions]), more);
    await start('auth');
    const { bus } = (await start('main')).app.get(Caller);
    expect(await bus.execute(new Check())).toBe('checked in auth');

    expect(await bootError(auth([]), more)).toMatch(/^CheckHandler \(CQRS handler\)/);
    const alone = await (await split(auth([]))).start('main');
    expect(alone.bootLog).toContain('seems to use it: CheckHandler (CQRS handler) of auth');
  });

  it('stops the boot for a message handler, and for a gateway that the service pushes through', async () => {
    @WebSocketGateway()
    class Live {}
    @Injectable()
    class Notifier {
      constructor(readonly live: Live) {}
    }
    @Controller()
    class Messages {
      @MessagePattern('check') check() {}
    }
    const message = await bootError(
      authModule({ providers: [Live, Notifier], controllers: [Messages] }),
    );
    expect(message).toMatch(/Live \(gateway\).*Notifier injects it/);
    expect(message).toMatch(/Messages \(message handler\).*move it to a common module/);
  });
});
