import { Controller, Get, Headers, Inject, Injectable, Param } from '@nestjs/common';
import {
  Facade,
  Proxyable,
  RestProxyFactory,
  RestProxyModule,
  ServiceMap,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { firstValueFrom, Observable, of } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, moduleOf, startApp } from '../support/apps.js';

@Proxyable('people')
@Controller('users')
class Users {
  @Get(':id')
  async user(@Param('id') id: number, @Headers('x-tenant') tenant?: string): Promise<any> {
    return { name: `user ${id}`, tenant };
  }

  @Get()
  count(): Observable<number> {
    return of(2);
  }

  async nameOf(id: number) {
    return (await this.user(id)).name;
  }
}

@Proxyable('work')
@Controller('projects')
class Projects {
  @Get(':id')
  async project(@Param('id') id: number): Promise<any> {
    return { id };
  }
}

@Injectable()
class Backend extends Facade(Users, Projects) {}

@Injectable()
class Titled extends Facade(Users) {
  calls = 0;

  constructor(
    users: Users,
    @Inject('TITLE') private readonly title: string,
  ) {
    super(users);
  }

  override async user(id: number) {
    this.calls++;
    const user = await super.user(id);
    return { ...user, name: `${this.title} ${user.name}` };
  }
}

describe.each(EVERYWHERE)('a facade, $placement on $platform', ({ placement, platform }) => {
  const apps: any[] = [];
  let app;

  beforeAll(async () => {
    const controllers = [Users, Projects];
    const remote = placement === 'remote';
    if (remote) apps.push(await startApp({ platform, controllers }));
    const options: any = remote ? { baseUrl: apps[0].url } : { local: placement };
    const swapped = moduleOf({
      providers: [
        {
          provide: Users,
          inject: [RestProxyFactory],
          useFactory: (factory) => new Titled(factory.create(Users), 'Prof'),
        },
        { provide: 'Swapped', inject: [Users], useFactory: (users) => users },
      ],
    });
    apps.unshift(
      await startApp({
        platform,
        imports: [RestProxyModule.forRoot({ contracts: controllers, ...options }), swapped],
        controllers: remote ? [] : controllers,
        providers: [Backend, Titled, { provide: 'TITLE', useValue: 'Dr' }],
      }),
    );
    app = apps[0].app;
  });
  afterAll(async () => {
    for (const { close } of apps) await close();
  });

  it('joins contracts, and counts as their caller', async () => {
    const backend: Backend = app.get(Backend);
    expect(await backend.nameOf(1)).toBe('user 1');
    expect(await backend.project(2)).toEqual({ id: 2 });
    const entries = await app.get(ServiceMap).entries();
    expect(entries.find(({ contract }) => contract === 'Projects').callers).toEqual(['Backend']);
  });

  it('overrides some methods, also for conveniences, and passes the rest through', async () => {
    const titled: Titled = app.get(Titled);
    expect(await titled.nameOf(1)).toBe('Dr user 1');
    expect(await firstValueFrom(titled.count())).toBe(2);
  });

  it('stands in for the contract in one module', async () => {
    expect(await app.get('Swapped').nameOf(1)).toBe('Prof user 1');
  });

  it('takes per-call options, and keeps its own state', async () => {
    const titled: Titled = app.get(Titled);
    const before = titled.calls;
    const scoped = withOptions(titled, { headers: { 'x-tenant': 't' } });
    expect(await scoped.user(1)).toEqual({ name: 'Dr user 1', tenant: 't' });
    expect(await titled.user(1)).toEqual({ name: 'Dr user 1' });
    expect(titled.calls).toBe(before + 2);
  });

  it('gives the responses of routes, but not of overrides', async () => {
    const whole = withResponse(withOptions(app.get(Backend) as Backend, { timeout: '9s' }));
    expect(await whole.project(2)).toMatchObject({ status: 200, body: { id: 2 } });
    expect(() => withResponse(app.get(Titled) as Titled).user(1)).toThrow('Titled.user: it is not');
  });
});

describe('Facade', () => {
  it('reports every name clash at once', () => {
    @Controller('admins')
    class Admins extends Users {}
    expect(() => Facade(Users, Projects, Admins)).toThrow(
      /3 problems[^]*Users and Admins both have a method "user"/,
    );
  });

  it('says what is missing', () => {
    expect(() => Facade(undefined as any)).toThrow('circular import');
    expect(() => new (Backend as any)(new Users())).toThrow(
      'Backend: it needs a client for each of Users, Projects',
    );
    expect(() => withOptions(new Users(), {})).toThrow('withOptions takes a client');
  });

  it('stops the boot if one of its contracts has no URL', async () => {
    const boot = startApp({
      platform: 'none',
      imports: [
        RestProxyModule.forRoot({
          contracts: [Users, Projects],
          services: { people: 'http://127.0.0.1' },
        }),
      ],
      providers: [Backend],
    });
    await expect(boot).rejects.toThrow('REST_PROXY_WORK_URL');
  });
});
