import {
  Body,
  Controller,
  Get,
  Inject,
  Injectable,
  NotFoundException,
  Param,
  Post,
  Req,
  Res,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, LazyModuleLoader, REQUEST } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  Implements,
  Proxyable,
  RestProxyModule,
  remote,
  runWithHeaders,
  withOptions,
} from 'nestjs-rest-proxy';
import { Observable, lastValueFrom, of } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  EVERYWHERE,
  PLATFORMS,
  callerOf,
  failureOf,
  moduleOf,
  recordingLogger,
} from '../support/apps.js';
import { placeOnce, startOnce, statusOf, wayOf } from './ways.js';

@Injectable()
class HeaderGuard {
  constructor(@Inject('Header') readonly header) {}
  canActivate(context) {
    return context.switchToHttp().getRequest().headers[this.header] === undefined;
  }
}
@Injectable()
class GlobalGuard {
  canActivate(context) {
    return context.switchToHttp().getRequest().headers['x-deny-all'] === undefined;
  }
}
// It takes a while, so that an early call finds the guard not yet created.
const HEADER = {
  provide: 'Header',
  useFactory: () => new Promise((resolve) => setTimeout(resolve, 20, 'x-deny')),
};
const GLOBAL = { provide: APP_GUARD, useClass: GlobalGuard };

@Proxyable()
@Controller('door')
@UseGuards(HeaderGuard)
abstract class DoorApi {
  @Get('way') way(@Req() request?: any): Promise<string> {
    return remote();
  }
  @Get('raw') raw(@Res() response?: any): Promise<string> {
    return remote();
  }
  @Get('missing') missing(): Promise<void> {
    return remote();
  }
  @Post('echo') echo(@Body() body: object): Promise<object> {
    return remote();
  }
}

@Implements(DoorApi)
class Door {
  inits = 0;
  onModuleInit() {
    this.inits++;
  }
  async way(request) {
    return wayOf(request);
  }
  async raw(response) {
    response.send(wayOf(response.req ?? response.request));
  }
  async missing() {
    throw new NotFoundException('No door');
  }
  async echo(body) {
    return body;
  }
}

const denied = (client, header = 'x-deny') =>
  withOptions<any>(client, { headers: { [header]: '1' } });
const probe = (client) =>
  Promise.all([
    client.way(),
    statusOf(denied(client).way()),
    statusOf(denied(client, 'x-deny-all').way()),
    statusOf(client.missing()),
  ]);
const FAITHFUL = ['pipeline', 403, 403, 404];

describe.each(['controllers', 'providers'])('an implementation in %s', (list) => {
  const metadata = (more: any[] = [], options = {}) => ({
    imports: [RestProxyModule.forRoot({ contracts: [DoorApi], ...options })],
    controllers: list === 'controllers' ? [Door] : [],
    providers: [
      ...more,
      HEADER,
      GLOBAL,
      callerOf(DoorApi),
      ...(list === 'providers' ? [Door] : []),
    ],
  });

  describe.each(['none', ...PLATFORMS])('with %s as the platform', (platform) => {
    it('is called without a port, and initialised once', async () => {
      const { app, logs } = await startOnce({ platform, listen: false, ...metadata() });
      const [client] = app.get('Caller');
      expect(await probe(client)).toEqual(FAITHFUL);
      expect([
        await client.raw(),
        await statusOf(denied(client).raw()),
        await statusOf(denied(client, 'x-deny-all').raw()),
      ]).toEqual(['http', 403, 403]);
      expect(await probe(client)).toEqual(FAITHFUL);
      expect(app.get(Door).inits).toBe(1);
      expect(logs).toContain(
        'log DoorApi.raw -> local (Door, http, because it writes to @Res() itself)',
      );
    });

    it.each(['onModuleInit', 'onApplicationBootstrap'])('is called from %s', async (hook) => {
      let outcome;
      const useFactory = (client) => ({
        [hook]: async () => (outcome = [await probe(client), await client.raw()]),
      });
      const { logs } = await startOnce({
        platform,
        ...metadata([{ provide: 'Early', inject: [DoorApi], useFactory }]),
      });
      expect(outcome).toEqual([FAITHFUL, 'http']);
      expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
    });

    it('makes a call from a constructor wait for the guards, with a warning', async () => {
      const useFactory = (client) => ({ outcome: probe(client) });
      const { app, logs } = await startOnce({
        platform,
        ...metadata([{ provide: 'Early', inject: [DoorApi], useFactory }]),
      });
      expect(await app.get('Early').outcome).toEqual(FAITHFUL);
      expect(logs.join()).toContain('warn DoorApi.way is called before the app is initialised');
    });
  });

  describe('in a testing module', () => {
    const builder = () => Test.createTestingModule(metadata()).setLogger(recordingLogger());

    it.each(['compiled', 'initialised'])('that is %s', async (state) => {
      const module = await builder().compile();
      onTestFinished(() => module.close());
      if (state === 'initialised') await module.init();
      const [client] = module.get('Caller');
      expect([await probe(client), await client.raw()]).toEqual([FAITHFUL, 'http']);
    });

    it.each(PLATFORMS)('that becomes an app on %s after a first call', async (platform) => {
      const module = await builder().compile();
      const [client] = module.get('Caller');
      expect([await probe(client), await client.raw()]).toEqual([FAITHFUL, 'http']);
      const app = module.createNestApplication(
        platform === 'fastify' ? new FastifyAdapter() : undefined,
      );
      onTestFinished(() => app.close());
      app.useGlobalGuards(new HeaderGuard('x-late'));
      expect(await statusOf(denied(client, 'x-late').way())).toBe(403);
      expect(await statusOf(denied(client, 'x-late').raw())).toBe(403);
      await app.useGlobalGuards(new HeaderGuard('x-later')).init();
      expect(await statusOf(denied(client, 'x-later').raw())).toBe(403);
      expect([
        await probe(client),
        await client.raw(),
        await statusOf(denied(client, 'x-late').way()),
      ]).toEqual([FAITHFUL, 'http', 403]);
    });

    it('that overrides a guard', async () => {
      const module = await builder()
        .overrideGuard(HeaderGuard)
        .useValue({ canActivate: () => false })
        .compile();
      onTestFinished(() => module.close());
      expect(await statusOf(module.get('Caller')[0].way())).toBe(403);
    });
  });

  it.each(PLATFORMS)(
    'passes a request-scoped global guard when loaded lazily, on %s',
    async (platform) => {
      const { app } = await startOnce({
        platform,
        imports: [RestProxyModule.forRoot({ contracts: [] })],
        providers: [{ ...GLOBAL, scope: Scope.REQUEST }],
      });
      const { controllers, providers } = metadata();
      const lazy = moduleOf({
        imports: [RestProxyModule.forFeature([DoorApi])],
        controllers,
        providers: providers.filter((each) => each !== GLOBAL),
      });
      const [client] = (await app.get(LazyModuleLoader).load(() => lazy)).get('Caller');
      expect(await probe(client)).toEqual(FAITHFUL);
      expect([await client.raw(), await statusOf(denied(client, 'x-deny-all').raw())]).toEqual([
        'http',
        403,
      ]);
    },
  );

  it('lets a call from a constructor be cancelled while it waits', async () => {
    const reason = new Error('Enough');
    const useFactory = async (client) => {
      const controller = new AbortController();
      const outcome = failureOf(withOptions<any>(client, { signal: controller.signal }).missing());
      await new Promise(setImmediate);
      controller.abort(reason);
      return { outcome };
    };
    const { app } = await startOnce(
      metadata([{ provide: 'Early', inject: [DoorApi], useFactory }]),
    );
    expect(await app.get('Early').outcome).toBe(reason);
  });

  it("refuses a 'direct' call from a constructor", async () => {
    const useFactory = (client) => failureOf((async () => client.missing())());
    const early = { provide: 'Early', inject: [DoorApi], useFactory };
    const { app } = await startOnce(metadata([early], { local: 'direct' }));
    expect(app.get('Early').message).toContain(
      'DoorApi.missing: Door has not been created yet; make the call in onModuleInit or later',
    );
  });

  it("is handed the very arguments by 'direct', with no guard", async () => {
    const { app, logs } = await startOnce(metadata([], { local: 'direct' }));
    const [client] = app.get('Caller');
    const body = { when: new Date() };
    expect(await denied(client).echo(body)).toBe(body);
    expect((await failureOf(client.missing())).message).toBe('No door');
    expect(logs).toContain('log DoorApi -> local (Door, direct)');
  });
});

it("gives a request-scoped implementation the inbound headers in 'direct'", async () => {
  @Proxyable({ local: 'direct' })
  @Controller()
  class Tenants {
    constructor(@Inject(REQUEST) readonly request) {}
    @Get() current(): Observable<string> {
      return of(this.request.headers['x-tenant']);
    }
  }
  const { app } = await startOnce({
    imports: [RestProxyModule.forRoot({ contracts: [Tenants] })],
    controllers: [Tenants],
    providers: [callerOf(Tenants)],
  });
  const ask = () => lastValueFrom(app.get('Caller')[0].current());
  expect(await runWithHeaders({ 'x-tenant': 'acme' }, ask)).toBe('acme');
});

// `vi.doMock` does not reach the imports of the build.
it.skipIf(process.env.ON_BUILD)(
  'makes a private server of whichever platform is installed, or says to install one (on the source only)',
  async () => {
    const call = async (missing) => {
      vi.doMock(missing, () => Promise.reject(new Error('Cannot find package')));
      onTestFinished(() => void vi.doUnmock(missing));
      const { app } = await startOnce({
        platform: 'none',
        imports: [RestProxyModule.forRoot({ contracts: [DoorApi] })],
        providers: [Door, HEADER, callerOf(DoorApi)],
      });
      return app.get('Caller')[0].raw();
    };
    expect(await call('@nestjs/platform-express')).toBe('http');
    expect((await failureOf(call('@nestjs/platform-fastify'))).message).toContain(
      'none is installed; run "npm install @nestjs/platform-express"',
    );
  },
);

it('runs nothing for a first call that is cancelled while its route is being built', async () => {
  const canActivate = vi.fn(() => true);
  const { app } = await startOnce({
    imports: [RestProxyModule.forRoot({ contracts: [DoorApi] })],
    controllers: [Door],
    providers: [HEADER, callerOf(DoorApi), { provide: APP_GUARD, useValue: { canActivate } }],
  });
  const [[client], controller] = [app.get('Caller'), new AbortController()];
  const cancelled = failureOf(withOptions<any>(client, { signal: controller.signal }).way());
  controller.abort();
  expect([(await cancelled).name, await client.way()]).toEqual(['AbortError', 'pipeline']);
  expect(canActivate).toHaveBeenCalledOnce();
});

it('serves no route of a contract that it only injects', async () => {
  const { url } = await startOnce({
    imports: [RestProxyModule.forRoot({ contracts: [DoorApi], baseUrl: 'http://127.0.0.1' })],
    providers: [callerOf(DoorApi)],
  });
  expect((await fetch(`${url}/door/way`)).status).toBe(404);
});

describe.each([...EVERYWHERE, { placement: 'direct', platform: 'express' }])(
  '$placement on $platform',
  (where) => {
    it.each([Scope.DEFAULT, Scope.REQUEST])(
      'reaches #private fields in scope %s',
      async (scope) => {
        @Proxyable('vault')
        @Controller('vault')
        abstract class VaultApi {
          @Get(':id')
          open(@Param('id') id: number): Promise<object> {
            return remote(id);
          }
        }
        @Implements(VaultApi)
        class VaultController {
          readonly #content = 'gold';
          constructor(@Inject('Lock') readonly lock) {}
          async open(id) {
            return { id, content: this.#content };
          }
        }
        const { client } = await placeOnce(where, VaultApi, {
          controllers: [VaultController],
          providers: [{ provide: 'Lock', scope, useFactory: () => 1 }],
        });
        expect(await client.open(1)).toEqual({ id: 1, content: 'gold' });
      },
    );
  },
);
