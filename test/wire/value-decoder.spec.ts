// The decoder is tested by itself, since the signed route would make this many cases slow.
import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { classTableOf } from '../../libs/rest-proxy/src/values/classes.js';
import { decode } from '../../libs/rest-proxy/src/values/decode.js';
import { MAX_DEPTH } from '../../libs/rest-proxy/src/values/refusal.js';
import { copy, encode } from '../../libs/rest-proxy/src/values/walk.js';
import { CLASSES, Reader, cloneable, crossing, shapeOf } from '../providers/value-generators.js';

const seed = Number(process.env.PARITY_SEED ?? 1);
const table = classTableOf(CLASSES);
const sent = (value) => decode(encode(value, table, 'it'), table);

describe('copying and encoding', () => {
  it('both keep what structuredClone keeps', () => {
    const agrees = (value) => {
      const expected = shapeOf(structuredClone(value));
      deepStrictEqual(shapeOf(copy(value, table, 'it')), expected);
      deepStrictEqual(shapeOf(sent(value)), expected);
    };
    fc.assert(fc.property(cloneable, agrees), { seed, numRuns: 500 });
  });

  it.each([
    ['arrays', (inner) => [inner]],
    ['maps', (inner) => new Map([[1, inner]])],
    ['instances', (inner) => new Reader(inner)],
  ])('stop at the same depth of %s as decoding does', (_, wrap) => {
    // Its length makes the decoder count brackets first.
    let value: unknown = [undefined, '"[\\'.repeat(30_000)];
    for (let depth = 1; depth < MAX_DEPTH; depth++) value = wrap(value);
    const text = encode(value, table, 'it');
    expect(encode(decode(text, table), table, 'it')).toBe(text);
    expect(encode(copy(value, table, 'it'), table, 'it')).toBe(text);
    for (const convert of [copy, encode])
      expect(() => convert([value], table, 'it')).toThrow('more than 500 levels deep');
    expect(() => decode(`[${text}]`, table)).toThrow('more than 500 levels deep');
  });

  it('refuse the regular expressions that decoding would', () => {
    const slow = Array.from({ length: 501 }, () => /\p{ASCII}/u);
    for (const convert of [copy, encode])
      expect(() => convert(slow, table, 'it')).toThrow('it[500] is a RegExp with too many Unicode');
  });
});

describe('the decoder', () => {
  const bytes = JSON.stringify(['$Buffer', 'A'.repeat(1000)]);

  it.each([
    ['deep arrays', '['.repeat(1e6) + ']'.repeat(1e6), 'levels deep'],
    ['deep objects', '{"a":'.repeat(5000) + '1' + '}'.repeat(5000), 'levels deep'],
    ['deep states', '["$Date",'.repeat(5000) + '1' + ']'.repeat(5000), 'levels deep'],
    ['a huge array', '["$Array",4294967295,null,{}]', 'empty slots'],
    ['many large arrays', `[${Array(9).fill('["$Array",20000,null,{}]')}]`, 'empty slots'],
    ['a length as a field', '["$Array",1,null,{"length":30000000}]', 'wrong array'],
    ['an index past the length', '["$Array",1,null,{"4000000000":1}]', 'wrong array'],
    ['a length for bytes', '["$Uint8Array",2000000000]', 'cannot be built'],
    ['a length for a Buffer', '["$Buffer",{"length":2000000000}]', 'cannot be built'],
    ['bytes to copy many times', `[${bytes},["$ArrayBuffer",["$ref",1]]]`, 'wrong reference'],
    ['a reference ahead', '[["$ref",1],{}]', 'wrong reference'],
    ['a reference by name', '[["$ref","__proto__"]]', 'wrong reference'],
    ['a BigInt in another form', '["$bigint","1e+999999999"]', 'wrong BigInt'],
    ['a slow RegExp', `["$RegExp","iv/${'\\\\p{RGI_Emoji}'.repeat(500)}"]`, 'Unicode properties'],
    ['a global as a tag', '["$Function","return 1"]', 'unknown tag'],
    ['text for the log as a class', '["$class:a\\nb"]', 'unknown tag'],
    ['fields on an instance with its own decode', '["$coded:Sealed",1,null,{"a":1}]', 'fields'],
    ['a long string that never ends', `["${'['.repeat(70_000)}`, /^the value is not JSON$/],
    ['text that is not JSON', '{"password": hunter2}', /^the value is not JSON$/],
  ])('refuses %s', (_, text, message) => {
    expect(() => decode(text, table)).toThrow(message);
  });

  it('builds no class that is not listed, or is listed in another form', () => {
    for (const tag of ['$class:Function', '$class:constructor', '$coded:Reader', '$class:Sealed']) {
      expect(() => decode(`["${tag}",null,null,{}]`, table)).toThrow(
        expect.objectContaining({ name: 'UnknownClassError', className: tag.slice(7) }),
      );
    }
  });

  const TAGS = ['', 'ref', 'undefined', 'number', 'bigint', 'Object', 'Dictionary', 'Array', 'Map']
    .concat('Set', 'Date', 'RegExp', 'Buffer', 'ArrayBuffer', 'DataView', 'Uint8Array', 'String')
    .concat('class:Reader', 'class:Bag', 'class:Declined', 'class:Object', 'coded:Sealed')
    .concat('error:Error', 'error:DOMException', 'error:Function', 'http:NotFoundException')
    .map((name) => `$${name}`);
  const key = fc.constantFrom('__proto__', 'constructor', 'prototype', 'length', 'polluted', '0');
  const { forged } = fc.letrec<any>((tie) => {
    const fields = fc.array(fc.tuple(key, tie('forged')), { maxLength: 3 }).map(Object.fromEntries);
    const list = fc.array(tie('forged'), { maxLength: 2 });
    const tag = fc.constantFrom(...TAGS);
    const scalar = fc.oneof(key, fc.nat(3), fc.constantFrom(null, -1, 1e10, 'g/a', 'NaN'));
    const whole = fc.tuple(tag, fc.oneof(scalar, list), list, fields);
    const short = fc.tuple(tag, tie('forged'));
    return { forged: fc.oneof({ maxDepth: 4 }, scalar, fields, list, whole, short) };
  });
  const damaged = fc
    .tuple(crossing, fc.nat(), fc.nat(6), fc.oneof(forged.map(JSON.stringify), fc.string()))
    .map(([value, position, cut, insert]) => {
      const text = encode(value, table, 'it');
      const at = position % text.length;
      return text.slice(0, at) + insert + text.slice(at + cut);
    });

  it('gives a value that can cross, or one of its two errors, and changes no prototype', () => {
    const types = [Object, Array, Function, Error, Map, Reader];
    const members = () =>
      types
        .flatMap((type) => [type, type.prototype])
        .flatMap((owner) =>
          Reflect.ownKeys(owner).map((name) => {
            const { value, get } = Object.getOwnPropertyDescriptor(owner, name)!;
            return { name, held: value ?? get };
          }),
        );
    const before = members();
    const tally = { decoded: 0, MalformedValueError: 0, UnknownClassError: 0 };
    const holds = (text) => {
      let value;
      try {
        value = decode(text, table);
      } catch (error) {
        if (!(error.name in tally)) throw error;
        return void tally[error.name]++;
      }
      tally.decoded++;
      // Any object with a forged prototype would be refused.
      copy(value, table, 'it');
    };
    const texts = fc.oneof({ weight: 4, arbitrary: forged.map(JSON.stringify) }, damaged);
    fc.assert(fc.property(texts, holds), { seed, numRuns: 5000 });
    const after = members();
    expect(after.map(({ name }) => name)).toEqual(before.map(({ name }) => name));
    const changed = after.filter(({ held }, index) => held !== before[index].held);
    expect(changed.map(({ name }) => name)).toEqual([]);
    expect(tally.decoded).toBeGreaterThan(1000);
    expect(tally.MalformedValueError).toBeGreaterThan(1000);
    expect(tally.UnknownClassError).toBeGreaterThan(20);
  });
});
