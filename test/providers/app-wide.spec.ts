import { Catch, Controller, Inject, Injectable, Module, Scope, SetMetadata } from '@nestjs/common';
import {
  APP_FILTER,
  APP_GUARD,
  APP_INTERCEPTOR,
  APP_PIPE,
  DiscoveryModule,
  DiscoveryService,
  HttpAdapterHost,
  MetadataScanner,
} from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { Proxyable } from 'nestjs-rest-proxy';
import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import {
  authModule,
  bootError,
  built,
  get,
  Login,
  Pages,
  Sessions,
  split,
} from '../roles/auth-app.js';
import { PLATFORMS } from '../support/apps.js';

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
    expect(main.bootLog).toContain(
      'This is the main process; it calls auth; other processes serve shop',
    );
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

describe('a guard or a library of a remote service', () => {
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

  it('keeps a frozen value that it needs', async () => {
    const useFactory = (admins) => ({
      canActivate: (context) =>
        admins.includes(context.switchToHttp().getRequest().headers.authorization),
    });
    const providers = [
      { provide: APP_GUARD, inject: ['admins'], useFactory },
      { provide: 'admins', useValue: Object.freeze(['ann']) },
    ];
    const main = await (await split(authModule({ providers }))).start('main');
    expect([(await get(main, '/pages', 'ann'))[0], (await get(main, '/pages'))[0]]).toEqual([
      200, 403,
    ]);
  });

  it('keeps the libraries of a module with fields, since its middleware may need them', async () => {
    @Injectable()
    class Stamp {
      constructor(readonly jwt: JwtService) {}
      use(request, _response, next) {
        request.note = this.jwt.sign('page');
        next();
      }
    }
    class Base {
      paths = ['pages'];
      configure(consumer) {
        consumer.apply(Stamp).forRoutes(...this.paths);
      }
    }
    const imports = [JwtModule.register({ secret: 'key' })];
    const main = await (await split(authModule({ imports }, Base))).start('main');
    const note = new JwtService({ secret: 'key' }).sign('page');
    expect(await get(main, '/pages')).toEqual([200, { note }]);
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

  it('keeps a library that adds a route, with its inner modules', async () => {
    @Injectable()
    class Schema {
      fields = ['total'];
    }
    @Module({ providers: [Schema], exports: [Schema] })
    class SchemaModule {}
    @Module({ imports: [SchemaModule] })
    class ApiModule {
      static forRoot = () => ({ module: ApiModule });
      @Inject(HttpAdapterHost) host;
      @Inject(Schema) schema;
      onModuleInit() {
        this.host.httpAdapter.get('/api', (_request, response) => response.json(this.schema));
      }
    }
    const main = await (await split(authModule({ imports: [ApiModule.forRoot()] }))).start('main');
    expect(await get(main, '/api')).toEqual([200, { fields: ['total'] }]);
  });

  it("lets an explorer read a client's methods from its prototype, as GraphQL's does", async () => {
    @Injectable()
    class Explorer {
      @Inject(DiscoveryService) discovery;
      @Inject(MetadataScanner) scanner;
      found: unknown[] = [];
      onModuleInit() {
        const { instance } = this.discovery.getProviders().find(({ token }) => token === Audit);
        const prototype = Object.getPrototypeOf(instance);
        for (const name of this.scanner.getAllMethodNames(prototype))
          this.found.push(Reflect.getMetadata('query', prototype[name]));
      }
    }
    class Audit {
      onModuleInit() {}
      @SetMetadata('query', true) async list() {}
    }
    const AuthModule = authModule({ providers: [Audit], exports: [Audit] });
    const { start } = await split(AuthModule, {
      imports: [DiscoveryModule],
      providers: [Explorer],
    });
    expect((await start('main')).app.get(Explorer).found).toEqual([undefined, undefined]);
  });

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
