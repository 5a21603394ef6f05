import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { ConflictException, Injectable, Module, ServiceUnavailableException } from '@nestjs/common';
import {
  callInfo,
  CallOptions,
  InvalidArgumentError,
  InvalidResponseException,
  Proxyable,
  RestProxyConfigError,
  RestProxyEvents,
  ServiceTimeoutException,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { callerOf, failureOf } from '../support/apps.js';
import { PROVIDER_PLACEMENTS, startSystem } from './system.js';

const tenant = new AsyncLocalStorage<string>();
const other = new AsyncLocalStorage<string>();
let ran: unknown[] = [];
const listSaw: unknown[] = [];

class Money {
  constructor(readonly cents: number) {}
  format() {
    return `$${this.cents / 100}`;
  }
}

/** As a tracing or caching decorator does, it leaves a function that is not `async`. */
const Wrapped = (): MethodDecorator => (_target, _key, descriptor: any) => {
  const original = descriptor.value;
  descriptor.value = function (...args) {
    return original.apply(this, args);
  };
};

class Ledger {
  async inherited() {
    return 'from the base';
  }
}

@Injectable()
class Invoices extends Ledger {
  #rate = 2;
  currency = 'EUR';
  arrow = async () => 'arrow';
  get rate() {
    return this.#rate;
  }
  *[Symbol.iterator]() {
    yield 1;
  }
  double(value: number) {
    return value * this.#rate;
  }
  async echo(...args: unknown[]) {
    ran.push('echo');
    return args;
  }
  async change(order: { total: number }, by = 1) {
    order.total += by;
    return order;
  }
  async price() {
    return new Money(250);
  }
  async leak() {
    return { rows: [{ save() {} }] };
  }
  async fail(kind: string) {
    ran.push(kind);
    if (kind === 'conflict') throw new ConflictException('paid already');
    if (kind === 'down') throw new ServiceUnavailableException();
    throw Object.assign(new Error('no funds'), { code: 'E_FUNDS' });
  }
  async context() {
    return [tenant.getStore(), other.getStore()];
  }
  async hang() {
    await new Promise(() => {});
  }
  @Wrapped()
  async decorated(): Promise<Date> {
    return new Date(5);
  }
  @CallOptions()
  named() {
    return Promise.resolve('named');
  }
  @CallOptions({ idempotent: true, batch: { via: 'findMany', key: 'id' } })
  async find(id: number, language?: string) {
    ran.push(id);
    return { id, language, tenant: tenant.getStore() };
  }
  @CallOptions({ headers: () => (listSaw.push(other.getStore()), {}) })
  async findMany(ids: number[], language?: string) {
    ran.push(ids);
    if (language === 'conflict') throw new ConflictException();
    if (language === 'down') throw new ServiceUnavailableException();
    if (language === 'no list') return {};
    if (language === 'long') return Array.from({ length: 2000 }, () => ({ language }));
    return ids
      .filter((id) => id !== 404)
      .map((id) => ({ id, language, tenant: tenant.getStore() }));
  }
}

const carry = {
  capture() {
    if (tenant.getStore() === 'locked') throw new RangeError('inside a transaction');
    return tenant.getStore();
  },
  restore: (name, run) => (name === 'forgotten' ? undefined : tenant.run(name, run)),
};

@Proxyable({ service: 'billing', classes: [Money], carry })
@Module({ providers: [Invoices], exports: [Invoices] })
class BillingModule {}

describe.each(PROVIDER_PLACEMENTS)('a provider call: $placement on $platform', (where) => {
  const remote = ['remote', 'undici'].includes(where.placement);
  let system, invoices: Invoices;
  beforeAll(async () => {
    system = await startSystem(where, 'billing', {
      imports: [BillingModule],
      providers: [callerOf(Invoices)],
      options: { services: { billing: { methods: { 'Invoices.arrow': {} } } } },
      setup(app) {
        app.setGlobalPrefix('api');
        app.useGlobalGuards({ canActivate: () => false });
        app.use((_request, response) => response.writeHead(401).end());
      },
    });
    [invoices] = system.app.get('Caller');
  });
  afterAll(() => system.close());
  beforeEach(() => void (ran = []));

  it("passes values as copies, past the app's prefix, middleware, guards and body limit", async () => {
    const values = [new Date(1), undefined, 1n, new Map([[1, Buffer.from('x')]]), 'x'.repeat(2e6)];
    expect(await invoices.echo(...values)).toEqual(values);
    const order = { total: 1 };
    expect(await invoices.change(order)).toEqual({ total: 2 });
    expect(order.total).toBe(1);
    expect((await invoices.price()).format()).toBe('$2.5');
    expect(invoices).toBeInstanceOf(Invoices);
  });

  it('calls inherited, decorated and named methods, also detached', async () => {
    const { inherited } = invoices;
    expect(await inherited()).toBe('from the base');
    expect(await invoices.decorated()).toEqual(new Date(5));
    expect(await invoices.named()).toBe('named');
    expect(await invoices.arrow()).toBe('arrow');
  });

  it('gives other members only while the service is local', () => {
    const uses = [
      () => invoices.double(2),
      () => invoices.rate,
      () => invoices.currency,
      () => [...invoices],
    ];
    if (!remote) return expect(uses.map((use) => use())).toEqual([4, 2, 'EUR', [1]]);
    for (const use of uses) {
      expect(use).toThrow(RestProxyConfigError);
      expect(use).toThrow(/^Invoices\.\S+: it is not an async method.*"billing" is remote/);
    }
  });

  it('can be printed and probed, and takes a field only while the service is local', () => {
    expect(inspect(invoices)).toBe('Invoices [client of billing]');
    expect([`${invoices}`, JSON.stringify(invoices)]).toEqual(['[object Object]', '{}']);
    expect(['double', 'currency', 'onModuleInit'].map((key) => key in invoices)).toEqual([
      true,
      !remote,
      false,
    ]);
    const assign = (currency) => void (invoices.currency = currency);
    if (remote) return expect(() => assign('USD')).toThrow('Invoices.currency: it is not an async');
    assign('USD');
    expect(invoices.currency).toBe('USD');
    assign('EUR');
  });

  it('refuses a value by its path, and does not run the method for an argument', async () => {
    const argument = await failureOf(invoices.echo(1, { onDone() {} }));
    expect(argument).toBeInstanceOf(InvalidArgumentError);
    expect(argument.message).toMatch(/^Invoices.echo: argument 2.onDone is a function/);
    expect(ran).toEqual([]);
    const result = await failureOf(invoices.leak());
    expect(result).toBeInstanceOf(InvalidResponseException);
    expect(result.message).toMatch(/^Invoices.leak: the result.rows\[0\].save is a function/);
  });

  it('keeps what the getter of an argument threw', async () => {
    const cause = new RangeError('not loaded');
    const lazy = {
      get posts() {
        throw cause;
      },
    };
    const error = await failureOf(invoices.echo(lazy));
    expect(error.message).toBe(
      'Invoices.echo: argument 1 could not be read: a getter, encode() or decode() threw (see the cause)',
    );
    expect(error.cause).toBe(cause);
  });

  it("throws the method's errors, and repeats no write", async () => {
    const conflict = await failureOf(invoices.fail('conflict'));
    expect(conflict).toBeInstanceOf(ConflictException);
    expect(conflict.stack).toMatch(/at \w+\.fail /);
    expect(callInfo(conflict)).toMatchObject({
      service: 'billing',
      contract: 'Invoices',
      method: 'fail',
      placement: remote ? 'remote' : 'local',
    });
    expect(await failureOf(invoices.fail('plain'))).toMatchObject({
      message: 'no funds',
      code: 'E_FUNDS',
    });
    const keyed = withOptions(invoices, { idempotencyKey: true });
    expect(await failureOf(keyed.fail('down'))).toBeInstanceOf(ServiceUnavailableException);
    expect(ran).toEqual(['conflict', 'plain', 'down']);
  });

  it('retries an idempotent remote call', async () => {
    await failureOf(withOptions(invoices, { idempotent: true, retry: { delay: 1 } }).fail('down'));
    expect(ran).toHaveLength(remote ? 3 : 1);
  });

  it("takes an outage, but not the method's own error, to the breaker and the fallback", async () => {
    const guarded = withOptions(invoices, {
      circuitBreaker: { failures: 2 },
      fallback: { fail: (kind, error) => `${kind}: ${error.constructor.name}` },
    });
    for (let count = 0; count < 3; count++)
      expect((await failureOf(guarded.fail('plain'))).message).toBe('no funds');
    expect([
      await guarded.fail('down'),
      await guarded.fail('down'),
      await guarded.fail('down'),
    ]).toEqual([
      'down: ServiceUnavailableException',
      'down: ServiceUnavailableException',
      remote ? 'down: CircuitOpenException' : 'down: ServiceUnavailableException',
    ]);
  });

  it('passes on what carry captures and no other async state', async () => {
    const seen = await other.run('hidden', () => tenant.run('acme', () => invoices.context()));
    expect(seen).toEqual(['acme', undefined]);
    expect(await invoices.context()).toEqual([undefined, undefined]);
    const refused = await failureOf(tenant.run('locked', () => invoices.echo()));
    expect(refused).toEqual(new RangeError('inside a transaction'));
    const skipped = await failureOf(tenant.run('forgotten', () => invoices.echo()));
    expect(skipped.message).toContain('Invoices.echo: carry.restore did not run the method');
    expect(ran).toEqual([]);
  });

  it('ends on a timeout or a signal', async () => {
    const late = await failureOf(withOptions(invoices, { timeout: 20 }).hang());
    expect(late).toBeInstanceOf(ServiceTimeoutException);
    const signal = AbortSignal.timeout(20);
    expect((await failureOf(withOptions(invoices, { signal }).hang())).name).toBe('TimeoutError');
    expect((await failureOf(withResponse(invoices).echo())).message).toMatch(/has no response/);
  });

  it('batches only calls with the same other arguments and the same carried state', async () => {
    const events: unknown[] = [];
    const { unsubscribe } = system.app
      .get(RestProxyEvents)
      .subscribe((event) => events.push(event.type));
    const find = (name, id, language?) => tenant.run(name, () => invoices.find(id, language));
    const found = await Promise.all([
      find('a', 1),
      find('a', 2),
      find('a', 404),
      find('b', 3),
      find('a', 4, 'de'),
    ]);
    unsubscribe();
    expect(found.map((each) => Object.values(each).join())).toEqual([
      '1,,a',
      '2,,a',
      '404,,a',
      '3,,b',
      '4,de,a',
    ]);
    expect(ran.map(String).sort()).toEqual(['1,2,404', '3', '4', '404']);
    expect(events).toEqual(['batch']);
  });

  it('asks one by one if the list fails, but shares an outage', async () => {
    const client = withOptions(invoices, { retry: false, maxResponseSize: 20_000 });
    const pair = (language) => [1, 2].map((id) => client.find(id, language));
    for (const language of ['conflict', 'no list', 'long']) {
      expect(await Promise.all(pair(language))).toMatchObject([{ id: 1 }, { id: 2 }]);
      expect(ran.splice(0).map(String).sort()).toEqual(['1', '1,2', '2']);
    }
    expect(system.logs.join('\n')).toContain(
      'Invoices.find: calls are sent one by one, because their list call failed: Invoices.findMany gave no array',
    );
    for (const error of await Promise.all(pair('down').map(failureOf)))
      expect(error).toBeInstanceOf(ServiceUnavailableException);
    expect(ran).toEqual([[1, 2]]);
  });

  it('does not batch an id that is an object', async () => {
    await Promise.all([{ n: 1 }, { n: 1 }].map((id: any) => invoices.find(id)));
    expect(ran).toEqual([{ n: 1 }, { n: 1 }]);
  });

  it("hides the first caller from the list method's own header function", async () => {
    listSaw.length = 0;
    await Promise.all([1, 2].map((id) => other.run(`user ${id}`, () => invoices.find(id))));
    expect(listSaw).toEqual([undefined]);
  });

  it('says where the calls go', () => {
    expect(system.logs.join('\n')).toMatch(
      remote ? /Invoices -> remote http:/ : /Invoices -> local/,
    );
  });
});
