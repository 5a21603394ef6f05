import { Module, NotFoundException } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Transform } from 'class-transformer';
import { ClsModule } from 'nestjs-cls';
import { CallOptions, RestProxyModule } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { callerOf, failureOf, recordingLogger } from '../support/apps.js';
import { placeProvider, storeOf } from './one-provider.js';
import { startSystem } from './system.js';
import { Reader, Sealed } from './value-generators.js';

class User {
  password = 'hunter2';
  save() {}
}

class Overdrawn extends Error {}

class Team {
  constructor(readonly members) {}
  size() {}
}

class Card {
  @Transform(({ value }) => value.slice(-4)) number = 'hunter2';
}

class Admin {}
class Guest {}

let work;

class Store {
  currency = 'EUR';
  async run(...args) {
    return work(...args);
  }
  async other(...args) {
    return work(...args);
  }
  unnamed(...args) {
    return work(...args);
  }
  async allows(user) {
    return user instanceof Admin;
  }
  @CallOptions({})
  wrapped(...args) {
    return work(...args);
  }
}

async function rehearse(options = {}) {
  work = (first) => first;
  const system = await placeProvider({ placement: 'local' }, Store, { options, asIs: true });
  onTestFinished(system.close);
  const warnings = () => {
    expect(system.logs.join()).not.toContain('hunter2');
    return system.logs.filter((line) => line.startsWith('warn ')).map((line) => line.slice(5));
  };
  return { store: system.client, warnings };
}

/** What Node reports as unhandled while `act` runs, kept from the test runner. */
async function unhandledIn(act) {
  const listeners = process.listeners('unhandledRejection');
  const reasons: unknown[] = [];
  process.removeAllListeners('unhandledRejection').on('unhandledRejection', (r) => reasons.push(r));
  try {
    act();
    await new Promise(setImmediate);
  } finally {
    process.removeAllListeners('unhandledRejection');
    for (const listener of listeners) process.on('unhandledRejection', listener);
  }
  return reasons;
}

describe('the rehearsal', () => {
  it('says nothing of calls that would survive a split', async () => {
    const { store, warnings } = await rehearse({ classes: [Reader] });
    const circle: any = { at: new Date(NaN), bytes: Buffer.from('a'), map: new Map([[NaN, 1]]) };
    await store.run((circle.self = new Reader(circle)), undefined);
    work = () => Promise.reject(new NotFoundException('No', { cause: new TypeError() }));
    await failureOf(store.run());
    expect(warnings()).toEqual([]);
  });

  it('passes the very objects, and warns once for each method and cause', async () => {
    const { store, warnings } = await rehearse();
    const users = [new User(), new User()];
    work = (_first, given) => given.users;
    for (const name of ['run', 'run', 'other'])
      expect(await store[name](1, { users, done() {} })).toBe(users);
    const user =
      'is an instance of User, which has the method save(); add it to "classes", or pass plain data';
    expect(warnings()).toEqual(
      ['run', 'other'].flatMap((name) => [
        `Store.${name}: argument 2 could not cross a split: argument 2.users[0] ${user}`,
        `Store.${name}: argument 2 could not cross a split: argument 2.done is a function; pass data instead`,
        `Store.${name}: the result could not cross a split: the result[0] ${user}`,
      ]),
    );
  });

  it('names the classes inside a refused instance, unless it is no data', async () => {
    const { store, warnings } = await rehearse();
    work = () => {};
    await store.run(new Team([new User()]));
    await store.other(new Team([new User(), () => {}, Promise.resolve()]));
    expect(warnings()).toEqual(
      [
        /run: .* argument 1 is an instance of Team/,
        /run: .* argument 1.members\[0] is an instance of User/,
        /other: .* argument 1 is an instance of Team/,
        /other: .* argument 1.members\[1] is a function/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  it('warns of whatever else a call would refuse', async () => {
    const { store, warnings } = await rehearse({ classes: [Reader] });
    work = () => new Card();
    await store.run(
      Array.from({ length: 501 }).reduce((next) => ({ next }), {}),
      Object.assign([], { 1e9: 1 }),
      Object.assign(new Reader(), { [Symbol()]: 1 }),
    );
    expect(store.currency).toBe('EUR');
    expect(warnings()).toEqual(
      [
        'is nested more than 500 levels deep',
        'argument 2 is an array with more than 100000 empty slots',
        'argument 3 has a field whose key is a symbol',
        'the result is an instance of Card, which has @Transform on number',
        'Store.currency: it is not an async method',
      ].map((words) => expect.stringContaining(words)),
    );
  });

  it('inspects an error that is thrown at once, and ignores a class that has no name', async () => {
    const { store, warnings } = await rehearse();
    work = (type) => {
      throw new [Overdrawn, class extends Error {}][type]();
    };
    expect(() => store.wrapped(1)).toThrow(Error);
    expect(warnings()).toEqual([]);
    expect(() => store.wrapped(0)).toThrow(Overdrawn);
    expect(warnings()).toEqual([expect.stringContaining('no longer be an instance of Overdrawn')]);
  });

  it('inspects a method that is not async too', async () => {
    const { store, warnings } = await rehearse();
    const promise = Promise.resolve(new User());
    work = () => promise;
    expect(store.unnamed() === promise).toBe(true);
    await promise;
    expect(warnings()).toEqual([
      expect.stringMatching(/^Store.unnamed: it is not an async method.*the option "methods"$/),
      expect.stringContaining('Store.unnamed: the result could not cross a split'),
    ]);
  });

  it('warns of an instance that would arrive as plain data, if the app tests its class', async () => {
    const { store, warnings } = await rehearse();
    expect([await store.allows(new Guest()), await store.allows(new Admin())]).toEqual([
      false,
      true,
    ]);
    expect(warnings()).toEqual([
      'Store.allows: argument 1 would lose something in a split: argument 1 would no longer be ' +
        'an instance of Admin; add it to "classes"',
    ]);
  });

  it.each([
    [{}, [expect.stringMatching(/async storage \(nestjs-cls\). Without asIs, calls to Store /)]],
    [{ carry: false }, []],
  ])('says that it cannot see async storage, with the options %o', async (options, expected) => {
    @Module({ imports: [ClsModule.forRoot()] })
    class ContextModule {}
    const { logs, close } = await startSystem({ placement: 'local' }, 'store', {
      options,
      imports: [ContextModule, storeOf(Store, true)],
      providers: [callerOf(Store)],
    });
    onTestFinished(close);
    expect(logs.filter((line) => line.startsWith('warn '))).toEqual(expected);
  });

  it('warns of arguments that together are too large', async () => {
    const { store, warnings } = await rehearse();
    const half = new Uint8Array(12 * 2 ** 20);
    await store.other(half, { more: half.subarray(100) });
    await store.run(half, { more: half, name: 'hunter2' });
    expect(warnings()).toEqual([
      expect.stringMatching(/^Store\.run: a call could not cross .* larger than 32 MiB/),
    ]);
  });

  it("prints once past the logger of Nest's testing module, but not past the user's", async () => {
    const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    onTestFinished(() => write.mockRestore());
    work = () => {};
    async function test(method, logger?) {
      const builder = Test.createTestingModule({
        imports: [RestProxyModule.forRoot(), storeOf(Store, true)],
        providers: [callerOf(Store)],
      });
      const app = await (logger ? builder.setLogger(logger) : builder).compile();
      await app.get('Caller')[0][method](new User());
      await app.close();
    }
    const own = recordingLogger();
    await test('run');
    await test('run');
    await test('other', own);
    expect(write.mock.calls.map(([line]) => line)).toEqual([
      expect.stringContaining('Store.run: argument 1 could not cross a split'),
    ]);
    expect(own.lines.join()).toContain('warn Store.other: argument 1 could not cross a split');
  });

  it('passes the very error, and says what it would lose', async () => {
    const { store, warnings } = await rehearse();
    const error = Object.assign(new Overdrawn('hunter2'), { user: new User() });
    work = () => Promise.reject(error);
    expect(await failureOf(store.run())).toBe(error);
    expect(warnings()).toEqual([
      'Store.run: the error would lose something in a split: the error would no longer be an ' +
        'instance of Overdrawn; add it to "classes"',
      expect.stringContaining('the error.user is an instance of User'),
    ]);
  });

  it.each([
    ['.order.id', (it) => (it.order.id = 'hunter2')],
    ['.order.paid', (it) => (it.order.paid = undefined)],
    ['.order.id', (it) => delete it.order.id],
    ['.list[0]', (it) => it.list.sort()],
    ['.at', (it) => it.at.setTime(5)],
    ['.tags.values()[0]', (it) => it.tags.add('hunter2')],
    ['.bytes', (it) => it.bytes.fill(1)],
  ])('sees a change of %s', async (path, change) => {
    const { store, warnings } = await rehearse();
    work = async (_first, given) => void (await Promise.resolve(), change(given));
    const bytes = Buffer.alloc(1);
    await store.run(1, { order: { id: 1 }, list: [2, 1], at: new Date(), tags: new Set(), bytes });
    expect(warnings()).toEqual([
      expect.stringContaining(`Store.run: argument 2${path} changed during the call`),
    ]);
  });

  it('goes on when capture throws or gives what cannot cross, and never restores', async () => {
    let capture: any = () => ({ user: new User() });
    let restored = 0;
    const carry = { capture: () => capture(), restore: () => restored++ };
    const { store, warnings } = await rehearse({ carry });
    expect(await store.run(1)).toBe(1);
    capture = () => {
      throw new RangeError('hunter2');
    };
    expect([await store.run(2), await store.run(3), restored]).toEqual([2, 3, 0]);
    expect(warnings()).toEqual([
      expect.stringContaining('the carried data.user is an instance of User'),
      'Store.run: carry.capture() threw (RangeError), so after a split this call would be refused',
    ]);
  });

  it("runs none of the app's getters, traps or encoders", async () => {
    let runs = 0;
    const count = () => void runs++;
    const { store } = await rehearse({
      classes: [{ class: Sealed, encode: count, decode: count }],
    });
    const traps = new Proxy({}, { get: count });
    const lazy = Object.defineProperty({}, 'posts', { enumerable: true, get: count });
    await store.run([lazy, new Proxy({}, traps), new Sealed(1)]);
    expect(runs).toBe(0);
  });

  it('starts the method at once, and hands back the promise of one that is not async', async () => {
    const { store } = await rehearse();
    const promise = Promise.resolve();
    // oxlint-disable-next-line unicorn/no-thenable
    const lazyQuery = { then: () => expect.unreachable() };
    let started = false;
    work = () => (started = true);
    void store.run();
    expect(started).toBe(true);
    for (const result of [promise, lazyQuery]) {
      work = () => result;
      expect(store.wrapped() === result).toBe(true);
    }
  });

  it('neither hides nor adds an unhandled rejection', async () => {
    const { store } = await rehearse({ carry: { capture: () => Promise.reject(), restore() {} } });
    const error = new Error('Ignored');
    work = () => Promise.reject(error);
    expect(await unhandledIn(() => store.run())).toEqual([error]);
    expect(await unhandledIn(() => store.run().catch(() => {}))).toEqual([]);
    work = () => {
      const job = Promise.reject(error);
      job.catch(() => {});
      return job;
    };
    expect(await unhandledIn(() => store.wrapped())).toEqual([]);
  });

  it('inspects the first 200 calls, and then one in 251', async () => {
    const inspected: number[] = [];
    let calls = 0;
    const capture = () => void inspected.push(calls);
    const { store } = await rehearse({ carry: { capture, restore() {} } });
    while (++calls <= 800) await store.run();
    expect([inspected.length, ...inspected.slice(-3)]).toEqual([202, 200, 451, 702]);
  });
});
