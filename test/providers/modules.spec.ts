import {
  Controller,
  forwardRef,
  Get,
  Global,
  Inject,
  Injectable,
  Module,
  Optional,
  Scope,
} from '@nestjs/common';
import {
  DiscoveryModule,
  DiscoveryService,
  LazyModuleLoader,
  ModuleRef,
  REQUEST,
} from '@nestjs/core';
import { InstanceLoader } from '@nestjs/core/injector/instance-loader.js';
import { Module as ScannedModule } from '@nestjs/core/injector/module.js';
import { Implements, Proxyable, RestProxyModule, ServiceMap } from 'nestjs-rest-proxy';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { callerOf, failureOf, moduleOf, startApp } from '../support/apps.js';
import { SECRET, startSystem, withVariables } from './system.js';

let events: string[] = [];
const running: any[] = [];
beforeEach(() => void (events = []));
afterEach(async () => {
  vi.restoreAllMocks();
  for (const each of running.splice(0)) await each.close();
});

const keep = async (starting) => (running.unshift(await starting), running[0]);
const bootError = async (starting) =>
  (await failureOf(keep(starting).then(() => 'booted'))).message;
const marked = (metadata, mark: any = 'billing') => {
  const module = moduleOf(metadata);
  Proxyable(mark)(module);
  return module;
};
const REMOTE = {
  secret: SECRET,
  services: { billing: { url: 'http://127.0.0.1:1', placement: 'remote' } },
};
const alone = (options, imports, providers: any[] = []) =>
  startApp({
    platform: 'none',
    imports: [...imports, RestProxyModule.forRoot(options as any)],
    providers,
  });

@Injectable()
class Invoices {
  constructor() {
    events.push('built');
  }
  onModuleInit() {
    events.push('init');
  }
  async echo(value: object) {
    return value;
  }
}

/** A client copies, and the provider itself does not. */
const isClient = async (provider) => {
  const value = { at: new Date(0) };
  const answer = await provider.echo(value);
  expect(answer).toEqual(value);
  return answer !== value;
};

describe.each([
  { placement: 'local', platform: 'fastify' },
  { placement: 'remote', platform: 'fastify' },
])('a marked module, $placement', (where) => {
  const remote = where.placement === 'remote';
  const start = (imports, ...tokens) =>
    keep(startSystem(where, 'billing', { imports, providers: [callerOf(...tokens)] }));
  const callers = (system) => system.app.get('Caller');

  it('gives outsiders clients and its own classes the provider, which is built once', async () => {
    const own = { provide: 'Own', inject: [Invoices], useFactory: (invoices) => [invoices] };
    const billing = marked({ providers: [Invoices, own], exports: [Invoices] });
    const system = await start([billing], Invoices);
    expect(await isClient(callers(system)[0])).toBe(true);
    expect(await isClient(system.callee.app.get('Own')[0])).toBe(false);
    expect(await isClient(system.app.get(Invoices))).toBe(remote);
    expect(events).toEqual(['built', 'init']);
  });

  it('exports under an abstract class, a string, a symbol, an alias, a factory and a value', async () => {
    abstract class Port {}
    const [SYMBOL, LIMITS] = [Symbol('port'), { most: 3 }];
    const providers = [
      { provide: Port, useClass: Invoices },
      { provide: 'a/b ü', useClass: Invoices },
      { provide: SYMBOL, useClass: Invoices },
      { provide: 'alias', useExisting: Port },
      { provide: 'factory', useFactory: async () => new Invoices() },
      { provide: 'value', useValue: { echo: async (value) => value } },
    ];
    const all = [...providers, { provide: 'limits', useValue: LIMITS }];
    const tokens = all.map(({ provide }) => provide);
    const system = await start([marked({ providers: all, exports: tokens })], ...tokens);
    for (const client of callers(system).slice(0, -1)) expect(await isClient(client)).toBe(true);
    expect(callers(system).at(-1)).toEqual(LIMITS);
  });

  it('works when it is global, re-exported, or re-exports a module of its own', async () => {
    const inner = moduleOf({ providers: [Invoices], exports: [Invoices] });
    const billing = marked({ imports: [inner], exports: [inner] });
    const passing = moduleOf({ imports: [billing], exports: [billing] });
    expect(await isClient(callers(await start([passing], Invoices))[0])).toBe(true);

    const global = marked({ providers: [Invoices], exports: [Invoices] });
    Global()(global);
    const system = await start([moduleOf({ imports: [global] })], Invoices);
    expect(await isClient(callers(system)[0])).toBe(true);
    expect(events).toEqual(['built', 'init', 'built', 'init']);
  });

  it('takes in the providers of its own forRoot(), and builds neither them nor itself elsewhere', async () => {
    @Proxyable('billing')
    @Module({})
    class BillingModule {
      constructor() {
        events.push('module');
      }
      static forRoot() {
        return { module: BillingModule, providers: [Invoices], exports: [Invoices] };
      }
    }
    expect(await isClient(callers(await start([BillingModule.forRoot()], Invoices))[0])).toBe(true);
    expect(events.sort()).toEqual(['built', 'init', 'module']);
  });

  it('works in a forwardRef circle', async () => {
    @Injectable()
    class Payments {
      constructor(@Inject(forwardRef(() => Orders)) readonly orders: any) {}
      async pay() {
        return `paid ${await this.orders.total()}`;
      }
    }
    @Injectable()
    class Orders {
      constructor(@Inject(forwardRef(() => Payments)) readonly payments: any) {}
      async total() {
        return 5;
      }
    }
    const billing = marked({
      imports: [forwardRef(() => orders)],
      providers: [Payments],
      exports: [Payments],
    });
    const orders = marked(
      { imports: [forwardRef(() => billing)], providers: [Orders], exports: [Orders] },
      'orders',
    );
    const system = await start([orders], Orders);
    expect(await system.app.get(Orders).payments.pay()).toBe('paid 5');
  });

  it('builds what only it imports with it, and common modules everywhere', async () => {
    const named = (name, global = false) => ({
      module: moduleOf({}),
      global,
      providers: [{ provide: name, useFactory: () => events.push(name) }],
      exports: [name],
    });
    const [shared, used] = [named('shared'), named('used', true)];
    const imports = [named('private'), named('database', true), shared, used];
    await start([marked({ imports }), shared], 'used');
    const twice = remote ? ['shared', 'used'] : [];
    expect(events.sort()).toEqual(['database', 'private', 'shared', 'used', ...twice].sort());
  });

  it('leaves a module that two services import to every process', async () => {
    const shared = moduleOf({ providers: [Invoices] });
    const billing = marked({ imports: [shared] });
    await start([marked({ imports: [shared] }, 'stock'), billing]);
    expect(events.filter((each) => each === 'built')).toHaveLength(remote ? 2 : 1);
  });

  it('tells two classes of one name apart, and takes in a marked provider of its own', async () => {
    const providers = ['first', 'second'].map(
      (name) =>
        class Report {
          async name() {
            return name;
          }
        },
    );
    Proxyable()(providers[1]);
    const system = await start([marked({ providers, exports: providers })], ...providers);
    expect(await Promise.all(callers(system).map((each) => each.name()))).toEqual([
      'first',
      'second',
    ]);
    expect(await system.app.get(ServiceMap).entries()).toMatchObject([
      { service: 'billing', contract: 'Report' },
      { service: 'billing', contract: 'Report#2' },
    ]);
  });

  it('can be called by a factory at boot, a request-scoped class and a lazy module', async () => {
    const billing = marked({ providers: [Invoices], exports: [Invoices] });
    @Controller()
    class PerRequest {
      constructor(
        @Inject(REQUEST) _request,
        @Inject(Invoices) readonly invoices: Invoices,
      ) {}
      @Get()
      async get() {
        return { client: await isClient(this.invoices) };
      }
    }
    const lazy = moduleOf({ imports: [billing], providers: [callerOf(Invoices)] });
    const system = await keep(
      startSystem(where, 'billing', { imports: [billing], controllers: [PerRequest] }),
    );
    expect(await (await fetch(system.url)).json()).toEqual({ client: true });
    const loaded = await system.app.get(LazyModuleLoader).load(() => lazy);
    expect(await isClient(loaded.get('Caller')[0])).toBe(true);

    const providers = [{ provide: 'Early', inject: [Invoices], useFactory: isClient }];
    const early = await keep(startSystem(where, 'billing', { imports: [billing], providers }));
    expect(early.app.get('Early')).toBe(true);
  });

  it('shows no hook to a module that probes every provider at start-up', async () => {
    const providers = [Invoices, { provide: 'factory', useFactory: () => new Invoices() }];
    const probe = (discovery) => ({
      onApplicationBootstrap: () =>
        events.push(...discovery.getProviders().filter(({ instance }) => instance?.setHook)),
    });
    const scanner = moduleOf({
      imports: [DiscoveryModule],
      providers: [{ provide: 'Scanner', inject: [DiscoveryService], useFactory: probe }],
    });
    const system = await start([marked({ providers, exports: [Invoices, 'factory'] }), scanner]);
    expect(events).toEqual(['built', 'built', 'init', 'init']);
    expect(await isClient(system.app.get('factory'))).toBe(remote);
  });

  it('marks a provider alone, for its own module and for one that does not import it', async () => {
    @Proxyable('billing')
    @Injectable()
    class Taxes extends Invoices {}
    const neighbour = { provide: 'Neighbour', inject: [Taxes], useFactory: (taxes) => [taxes] };
    const system = await start([moduleOf({ providers: [Taxes, neighbour] })], Taxes);
    expect(await isClient(callers(system)[0])).toBe(true);
    expect(await isClient(system.app.get('Neighbour')[0])).toBe(true);
    expect(events).toEqual(['built', 'init']);
    expect(system.logs.join()).toMatch(remote ? /Taxes -> remote/ : /Taxes -> local/);
  });
});

it('gives clients for a provider that @Implements a marked class', async () => {
  @Proxyable('billing')
  abstract class Port {}
  @Implements(Port)
  class Adapter extends Invoices {}
  const { app } = await keep(alone({}, [], [{ provide: Port, useClass: Adapter }, callerOf(Port)]));
  expect(await isClient(app.get('Caller')[0])).toBe(true);
});

describe('a caller in another codebase', () => {
  it('needs only the abstract class', async () => {
    const served = { Port: class {} }.Port;
    const billing = marked({
      providers: [{ provide: served, useClass: Invoices }],
      exports: [served],
    });
    const server = await keep(
      startApp({ imports: [billing, RestProxyModule.forRoot({ secret: SECRET })] }),
    );
    @Proxyable('billing')
    abstract class Port {}
    const caller = await keep(
      alone({ secret: SECRET, services: { billing: server.url } }, [], [callerOf(Port)]),
    );
    const [client] = caller.app.get('Caller');
    expect(await isClient(client)).toBe(true);
    expect(() => `${client.currency}`).toThrow(/Port.currency: it is not an async method/);
    expect((await failureOf(client.onlyHere())).message).toMatch(
      /Port.onlyHere: .*no such async method/,
    );

    expect(await bootError(alone({}, [], [callerOf(Port)]))).toMatch(/REST_PROXY_BILLING_URL/);
    @Injectable()
    class Maybe {
      constructor(@Optional() @Inject(Port) readonly port: any) {}
    }
    const optional = await keep(alone({}, [], [Maybe]));
    expect((await failureOf(optional.app.get(Maybe).port.echo())).message).toMatch(/no URL/);
    const unsigned = await keep(alone({ baseUrl: server.url }, [], [Maybe]));
    expect((await failureOf(unsigned.app.get(Maybe).port.echo())).message).toMatch(
      /"billing".*set REST_PROXY_SECRET/,
    );
  });
});

it("keeps the URL of a service's mark if a later mark leaves it undefined", async () => {
  const { billing } = REMOTE.services;
  const imports = [
    marked({ providers: [Invoices], exports: [Invoices] }, { service: 'billing', ...billing }),
    marked({ providers: [] }, { service: 'billing', url: undefined }),
  ];
  const { logs } = await keep(alone({ secret: SECRET }, imports, [callerOf(Invoices)]));
  expect(logs.join()).toContain('Invoices -> remote http://127.0.0.1:1');
});

describe('the boot stops', () => {
  const billing = (mark?) => marked({ providers: [Invoices], exports: [Invoices] }, mark);

  it('for a remote or served service with no secret, and a remote one with no URL', async () => {
    expect(await bootError(alone({ services: REMOTE.services }, [billing()]))).toMatch(
      /"billing".*set REST_PROXY_SECRET/,
    );
    const served = withVariables({ REST_PROXY_SERVE: 'billing' }, () => alone({}, [billing()]));
    expect(await bootError(served)).toMatch(/set REST_PROXY_SECRET/);
    const nowhere = withVariables({ REST_PROXY_BILLING_PLACEMENT: 'remote' }, () =>
      alone({}, [billing()]),
    );
    expect(await bootError(nowhere)).toMatch(/no URL.*REST_PROXY_BILLING_URL/);
  });

  it('for a remote service whose URL from resolveUrl is malformed', async () => {
    const options = { secret: SECRET, placement: 'remote', resolveUrl: () => 'billing:80' };
    expect(await bootError(alone(options, [billing()]))).toMatch(
      /^the result of resolveUrl\('billing'\) must be a URL/,
    );
  });

  it('for a name in REST_PROXY_SERVE that is no service', async () => {
    const serving = (imports) =>
      withVariables({ REST_PROXY_SERVE: 'biling' }, () => alone({}, imports));
    expect(await bootError(serving([billing()]))).toMatch(
      /"biling", which is no service; the services are billing/,
    );
    expect(await bootError(serving([]))).toMatch(/this app has none/);
  });

  it('where the service would be local by accident', async () => {
    const late = RestProxyModule.forRootAsync({ useFactory: () => REMOTE as any });
    expect(await bootError(startApp({ imports: [billing(), late] }))).toMatch(
      /set REST_PROXY_BILLING_PLACEMENT instead/,
    );
    const without = withVariables({ REST_PROXY_BILLING_PLACEMENT: 'remote' }, () =>
      startApp({ imports: [billing()] }),
    );
    expect(await bootError(without)).toMatch(/import RestProxyModule.forRoot\(\)/);
    expect(await bootError(alone(REMOTE, [billing()], [Invoices]))).toMatch(
      /lists Invoices in its own "providers"/,
    );
  });

  it('for an export with a scope, unless it is rehearsed', async () => {
    const providers = [
      { provide: 'User', useFactory: () => ({}), scope: Scope.REQUEST },
      { provide: 'Cart', inject: ['User'], useFactory: () => ({}) },
      { provide: 'Log', useClass: Invoices, scope: Scope.TRANSIENT },
    ];
    const metadata = { providers, exports: ['Cart', 'Log'] };
    const message = await bootError(alone({}, [marked(metadata)]));
    expect(message).toMatch(/Cart: it is request-scoped, since it depends on User.*"carry"/);
    expect(message).toMatch(/Log: it is transient/);
    const { logs } = await keep(alone({}, [marked(metadata, { service: 'billing', asIs: true })]));
    expect(logs.join()).toMatch(/warn Cart: it is request-scoped.*A split would stop at boot/);
  });

  it('for bad options, names and marks', async () => {
    expect(await bootError(alone({}, [billing({ service: 'billing', clases: [] })]))).toMatch(
      /did you mean "classes"/,
    );
    expect(await bootError(alone({ carry: { capture() {} } }, [billing()]))).toMatch(
      /carry must be an object with/,
    );
    expect(await bootError(alone({}, [billing('a,b')]))).toMatch(/needs a name with no comma/);
    const methods = (given) => alone({ services: { billing: { methods: given } } }, [billing()]);
    expect(await bootError(methods({ 'Invoice.echo': {} }))).toMatch(
      /did you mean "Invoices.echo"/,
    );
    expect(await bootError(methods({ 'Invoices.eco': {} }))).toMatch(
      /did you mean "Invoices.echo"/,
    );
    expect(
      await bootError(methods({ 'Invoices.echo': { batch: { via: 'none', key: 'id' } } })),
    ).toMatch(/batch.via must name/);
    @Proxyable('taxes')
    @Injectable()
    class Taxes {}
    expect(await bootError(alone({}, [marked({ providers: [Taxes] })]))).toMatch(
      /give them one name/,
    );
  });

  it('if the parts of Nest that it relies on have changed', async () => {
    const module = billing();
    const original = ScannedModule.prototype.addCustomProvider;
    vi.spyOn(ScannedModule.prototype, 'addCustomProvider').mockImplementation(function (
      this: any,
      ...args: any[]
    ) {
      return args[0].provide === Invoices ? undefined : original.apply(this, args as any);
    });
    expect(await bootError(alone(REMOTE, [module]))).toMatch(/relies on Module.addCustomProvider/);
    vi.restoreAllMocks();
    vi.spyOn(InstanceLoader.prototype, 'createInstancesOfDependencies').mockImplementation(
      async function (this: any) {
        this.createPrototypes(this.container.getModules());
        await this.createInstances(this.container.getModules());
      },
    );
    expect(await bootError(alone(REMOTE, [module]))).toMatch(
      /relies on InstanceLoader.createInstancesOfDependencies/,
    );
  });
});

describe('the options of RestProxyModule', () => {
  it('may come from a local service, and name the URL of a remote one', async () => {
    const imports = [marked({ providers: [Invoices], exports: [Invoices] })];
    const useFactory = (invoices) => invoices.echo({ timeout: '5s' });
    const proxy = RestProxyModule.forRootAsync({ imports, inject: [Invoices], useFactory });
    const { app } = await keep(startApp({ imports: [proxy] }));
    expect(await app.get(ServiceMap).entries()).toMatchObject([{ contract: 'Invoices' }]);

    const variables = { REST_PROXY_BILLING_PLACEMENT: 'remote' };
    expect(await bootError(withVariables(variables, () => startApp({ imports: [proxy] })))).toMatch(
      /cannot come from a remote service/,
    );
    const named = RestProxyModule.forRootAsync({
      useFactory: () => ({ secret: SECRET, services: { billing: 'http://127.0.0.1:1' } }),
    });
    const main = await keep(
      withVariables(variables, () => startApp({ imports: [...imports, named] })),
    );
    const client = main.app.get(ModuleRef).get(Invoices, { strict: false });
    expect((await failureOf(client.echo({}))).message).toMatch(
      /cannot reach billing at http:\/\/127.0.0.1:1/,
    );
  });
});
