import { deepStrictEqual } from 'node:assert';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { runInNewContext } from 'node:vm';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { InvalidArgumentError, InvalidResponseException, withOptions } from 'nestjs-rest-proxy';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { failureOf } from '../support/apps.js';
import { EVERY_WAY, placeProvider } from './one-provider.js';
import { Bag, CLASSES, Declined, Reader, Sealed, shapeOf } from './value-generators.js';

let received, made;

class Store {
  async echo(...args) {
    return (received = args);
  }
  async make() {
    if (made instanceof Error) throw made;
    return made;
  }
}

class Dto {
  id = 1;
}
class Entity {
  save() {}
}
class Child extends Entity {}
class Named {
  get name() {
    return 'hunter2';
  }
}
class Account {
  @Exclude() password?: string;
}
class Admin extends Account {}
class Renamed {
  @Expose({ name: 'key', groups: ['staff'] }) id = 1;
}
@Exclude()
class Hidden {}
class Card {
  @Transform(({ value }) => value.slice(-4)) number = 'hunter2';
}
class Photo {
  @Transform(async ({ value }) => `/files/${value}`, { toPlainOnly: true }) path = 'hunter2';
}
class Avatar extends Photo {}
class Query {
  @Transform(({ value }) => value.trim(), { toClassOnly: true }) text = 'a';
  @Type(() => Number) page = 1;
}
class FastReader extends Reader {
  skim() {}
}
class BareReader extends Reader {}
class MoreSealed extends Sealed {}
class Rows extends Array {}
class Stamp extends Date {
  zone = 'UTC';
}
class Amount {
  valueOf() {}
}
class Aggregate {
  commit() {}
}
class Masked {
  @Expose()
  @Transform(({ value }) => value.slice(-4))
  number = 'hunter2';
}
class Rootless {
  id = 1;
}
Object.setPrototypeOf(Rootless.prototype, null);
function Legacy() {}
Legacy.prototype = { constructor: Legacy };
class Guarded {
  static assignments = 0;
  set name(_) {
    Guarded.assignments++;
  }
}

function circleOf(make) {
  const holder: any = {};
  return (holder.circle = make(holder));
}

const whole = new ArrayBuffer(8);

const KEPT = {
  'missing values': [undefined, null, { unset: undefined }, Object.assign([], { 2: 'third' })],
  numbers: [-0, NaN, -Infinity, 2n ** 200n, -1n, Object(1), Object(2n)],
  text: ['\ud800', '\n', ['$ref', 0], ['$'], Object('boxed'), /a\/\n/giu, 'ab'.match(/b/)],
  dates: [new Date(0), new Date(NaN)],
  collections: [new Map<any, any>().set(null, 1).set(undefined, new Set([NaN, {}]))],
  bytes: [Buffer.from('hi'), whole, new Float64Array(whole), new DataView(whole)],
  circles: [circleOf((holder) => [holder]), circleOf((holder) => new Reader(holder))],
  'keys of prototypes': [JSON.parse('{"__proto__":{"admin":true},"constructor":{"prototype":1}}')],
  dictionaries: [Object.assign(Object.create(null), { toString: 1 })],
  'listed classes': [new Sealed(new Reader(1n)), Object.assign(new Bag([[1, 2]]), { label: 'a' })],
  'a listed class that does not extend Object': [new Rootless()],
  errors: [{ status: 'rejected', reason: new TypeError('No', { cause: 1 }) }],
};

const CHANGED = [
  ['an instance with only data', new Dto(), { id: 1 }],
  ['an instance of a class without the keyword', Object.assign(new Legacy(), { a: 1 }), { a: 1 }],
  ['an object with an empty prototype', Object.assign(Object.create({}), { a: 1 }), { a: 1 }],
  ['a subclass that adds nothing to a listed class', new BareReader(1), new Reader(1)],
  [
    'a subclass of Array',
    Object.assign(Rows.of(1), { count: 1 }),
    Object.assign([1], { count: 1 }),
  ],
  ['a subclass of Date', new Stamp(5), Object.assign(new Date(5), { zone: 'UTC' })],
  ['an own getter', Object.defineProperty({}, 'a', { get: () => 1, enumerable: true }), { a: 1 }],
  ['a Proxy of data', new Proxy({ list: new Proxy([1], {}) }, {}), { list: [1] }],
  ['a key that is a symbol', { a: 1, [Symbol('tag')]: 2 }, { a: 1 }],
  ['a view on shared bytes', new Uint8Array([1, 2, 3]).subarray(1, 2), new Uint8Array([2])],
  [
    'objects of another realm',
    runInNewContext('[{}, new Date(1), new Map([[1, /a/]]), new Int8Array(1), new URIError("a")]'),
    [{}, new Date(1), new Map([[1, /a/]]), new Int8Array(1), new URIError('a')],
  ],
];

const LIST_IT = 'add it to "classes", or pass plain data';

const REFUSED = [
  [{ owner: { save() {} } }, '.owner.save is a function; pass data instead'],
  [[1, Symbol('hunter2')], '[1] is a symbol; pass a string instead'],
  [Object.assign([], { 2: () => {} }), '[2] is a function'],
  [new Proxy(() => {}, {}), ' is a function; pass data instead'],
  [new Child(), ` is an instance of Child, which has the method save(); ${LIST_IT}`],
  [new Named(), ` is an instance of Named, which has the accessor name; ${LIST_IT}`],
  [new Admin(), ` is an instance of Admin, which uses @Exclude or @Expose; ${LIST_IT}`],
  [new Renamed(), ` is an instance of Renamed, which uses @Exclude or @Expose; ${LIST_IT}`],
  [new Masked(), ` is an instance of Masked, which uses @Exclude or @Expose; ${LIST_IT}`],
  [new Hidden(), ` is an instance of Hidden, which uses @Exclude or @Expose; ${LIST_IT}`],
  [new FastReader(), ` is an instance of FastReader, which has the method skim(); ${LIST_IT}`],
  [new MoreSealed(1), ' is an instance of MoreSealed, which only extends a listed class; add {'],
  [new URL('http://a:hunter2@b'), 'add { class: URL, encode, decode } to "classes"'],
  [new Amount(), 'add { class: Amount, encode, decode } to "classes"'],
  [new Aggregate(), ` is an instance of Aggregate, which has the method commit(); ${LIST_IT}`],
  [new IncomingMessage(null!), ' is an HTTP request or response; pass the fields'],
  [new ServerResponse({} as any), ' is an HTTP request or response; pass the fields'],
  [new Reader(Promise.resolve()), '.held is a promise; await it first'],
  [new Set([Readable.from([])]), '.values()[0] is a stream (Readable); pass its data as a Buffer'],
  [new Map([['hunter2', new WeakSet()]]), '.values()[0] is an instance of WeakSet'],
  [{ 'hunter2@example.com': () => {} }, '[*] is a function'],
  [Object.assign(new Reader(), { [Symbol()]: 1 }), ' has a field whose key is a symbol; list {'],
  [circleOf((holder) => new Sealed(holder)), '.circle leads back to itself through encode()'],
  [new Proxy(new Map(), {}), ' could not be read'],
  [Array.from({ length: 1 }).fill(Object.assign([], { 1e9: 1 })), '[0] is an array with more than'],
  [Array.from({ length: 5000 }).reduce((next) => ({ next })), 'more than 500 levels deep'],
];

describe.each(EVERY_WAY)('values, $title', (where) => {
  let store;
  beforeAll(async () => {
    const system = await placeProvider(where, Store, {
      options: { classes: [...CLASSES, Guarded, Rootless, Date] },
    });
    store = system.client;
    return system.close;
  });

  it.each(Object.entries(KEPT))('keeps %s, as copies', async (_, args) => {
    const result = await store.echo(...args);
    deepStrictEqual(shapeOf(received), shapeOf(args));
    deepStrictEqual(shapeOf(result), shapeOf(args));
    for (const [index, argument] of args.entries()) {
      if (Object(argument) !== argument) continue;
      expect(received[index] === argument || received[index] === result[index]).toBe(false);
    }
  });

  it.each(CHANGED)('turns %s into what both ends know', async (_, given, expected) => {
    await store.echo(given);
    const [result] = received;
    deepStrictEqual(shapeOf(result), shapeOf(expected));
    deepStrictEqual(Reflect.ownKeys(result).sort(), Reflect.ownKeys(expected).sort());
  });

  it('keeps an object that two arguments share, among many', async () => {
    const rows = Array.from({ length: 100 }, (_, id) => ({ id }));
    const [all, first, last] = await store.echo(rows, rows[0], rows[99]);
    expect([all.indexOf(first), all.indexOf(last)]).toEqual([0, 99]);
  });

  it('refuses the call if withOptions lists another class of the same name', async () => {
    const clashing = withOptions<any>(store, { classes: [class Reader {}] });
    expect((await failureOf(clashing.echo())).message).toContain('two classes named Reader');
  });

  it('runs no setter of a listed class', async () => {
    const guarded = Object.defineProperty(new Guarded(), 'name', { value: 'a', enumerable: true });
    expect((await store.echo(guarded))[0]).toMatchObject({ name: 'a' });
    expect(Guarded.assignments).toBe(0);
  });

  it('refuses a result that would lose a @Transform, but no such argument', async () => {
    for (const [value, loss] of [
      [new Card(), 'Card, which has @Transform on number'],
      [new Avatar(), 'Avatar, which has @Transform on path'],
    ]) {
      made = [value];
      expect((await failureOf(store.make())).message).toBe(
        `Store.make: the result[0] is an instance of ${loss}; ${LIST_IT}`,
      );
    }
    made = new Query();
    expect(await store.make()).toEqual({ text: 'a', page: 1 });
    expect(await store.echo(new Card())).toEqual([{ number: 'hunter2' }]);
  });

  it.each(REFUSED)('refuses value %# by its path', async (value, words) => {
    received = undefined;
    made = { value };
    const asArgument = await failureOf(store.echo(1, value));
    const asResult = await failureOf(store.make());
    expect(received).toBeUndefined();
    expect(asArgument).toBeInstanceOf(InvalidArgumentError);
    expect(asArgument.message).toMatch(/^Store\.echo: argument 2/);
    expect(asResult).toBeInstanceOf(InvalidResponseException);
    expect(asResult.message).toMatch(/^Store\.make: the result\.value/);
    for (const { message } of [asArgument, asResult]) {
      expect(message).toContain(words);
      expect(message).not.toContain('hunter2');
    }
  });
});

it('refuses in a local call the arguments that are too large for a remote one', async () => {
  const system = await placeProvider({ placement: 'local' }, Store, {});
  onTestFinished(system.close);
  const MIB = 2 ** 20;
  for (const large of [{ file: Buffer.alloc(24 * MIB) }, '\0'.repeat(6 * MIB)]) {
    received = undefined;
    const error = await failureOf(system.client.echo(large));
    expect(error).toBeInstanceOf(InvalidArgumentError);
    expect(error.message).toMatch(/^Store\.echo: its arguments are larger than 32 MiB/);
    expect(received).toBeUndefined();
  }
  expect((await system.client.echo(Buffer.alloc(23 * MIB)))[0].length).toBe(23 * MIB);
});

describe('the classes option', () => {
  const twin = () => class Twin {};

  it.each([
    [[twin(), twin()], 'has two classes named Twin, and a class crosses by its name; rename one'],
    [[Sealed], 'Sealed has private state, which its fields would not carry; list it as { class'],
    [[WeakMap], 'WeakMap has private state'],
    [[undefined], 'classes[0] must be a class of your own or of a library; is it imported in a'],
    [[(() => class {})()], 'classes[0] must be a class with a name'],
    [[{ class: Sealed, encode: String }], 'classes[0].decode is missing'],
  ])('stops the boot for mistake %#', async (classes: any, words) => {
    const boot = placeProvider({ placement: 'local' }, Store, { options: { classes } });
    expect((await failureOf(boot)).message).toContain(words);
  });
});

it('stops the boot for a capture that is async', async () => {
  const options = { carry: { capture: async () => 1, restore: (_data, run) => run() } };
  const { message } = await failureOf(placeProvider({ placement: 'local' }, Store, { options }));
  expect(message).toContain('carry.capture must not be async; return the data itself');
});

it('names a class that only the other end lists, as in a rolling deploy', async () => {
  const { client, close } = await placeProvider({ placement: 'remote' }, Store, {
    options: { classes: [Reader] },
    calleeOptions: { classes: [Bag, Declined] },
  });
  onTestFinished(close);
  received = undefined;
  expect((await failureOf(client.echo(new Reader()))).message).toMatch(
    /did not run it, since there the class Reader is not in/,
  );
  expect(received).toBeUndefined();
  for (const instance of [new Bag(), new Declined()]) {
    made = instance;
    const error = await failureOf(client.make());
    expect(error).toBeInstanceOf(InvalidResponseException);
    expect(error.message).toContain(`the class ${instance.constructor.name} is not in`);
  }
});
