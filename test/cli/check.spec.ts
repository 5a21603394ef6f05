import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { check, folderWith, restProxy } from './command.js';
import {
  array,
  boolean,
  content,
  integer,
  number,
  object,
  openApi,
  parameter,
  ref,
  returns,
  string,
  takes,
} from './documents.js';

const api = (operation: object, schemas?: object) =>
  openApi({ '/orders': { post: { operationId: 'OrderApi_place', ...operation } } }, schemas);

/** The findings as lines; warnings are in brackets. */
async function changes(before: unknown, after: unknown): Promise<string[]> {
  const { code, stdout, stderr } = await check(before, after, '--json');
  expect(stderr).toBe('');
  const { breaking, warnings } = JSON.parse(stdout);
  expect(code).toBe(breaking.length > 0 ? 1 : 0);
  const line = ({ at, message }: any) => `${at} ${message}`;
  return [...breaking.map(line), ...warnings.map((warning: any) => `(${line(warning)})`)];
}

const choice = (...values: unknown[]) => ({ enum: values });
const variant = (kind: string, fields: object) =>
  object({ kind: { const: kind }, ...fields }, 'kind');
const card = variant('card', { last4: string });
const cash = variant('cash', { change: number });
const orWith = (c: unknown, wrap = (schema: unknown) => schema) => ({
  anyOf: [wrap(object({ id: string })), wrap(object({ id: string, ...(c ? { c } : {}) }))],
});
type Row = [name: string, before: unknown, after: unknown, ...expected: string[]];

describe('check: request bodies', () => {
  // prettier-ignore
  it.each<Row>([
    ['a new required field', object({}), object({ a: string }, 'a'), 'body.a is now required'],
    ['a new optional field', object({}), object({ a: string })],
    ['a field made required', object({ a: string }), object({ a: string }, 'a'), 'body.a is now required'],
    ['a field made optional', object({ a: string }, 'a'), object({ a: string })],
    ['a new required read-only field', object({}), object({ id: { ...string, readOnly: true } }, 'id')],
    ['a field dropped', object({ a: string }), object({}), '(body.a is no longer read)'],
    ['a field refused', object({ a: string }), { ...object({}), additionalProperties: false }, 'body.a is no longer accepted'],
    ['another type', string, number, 'body was string, is now number'],
    ['number to integer', number, integer, 'body was number, is now integer'],
    ['integer to number', integer, number],
    ['null refused', { ...string, nullable: true }, string, 'body was string or null, is now string'],
    ['nullable spelled the 3.1 way', { ...string, nullable: true }, { type: ['string', 'null'] }],
    ['a value dropped', choice('a', 'b'), choice('a'), 'body no longer accepts "b"'],
    ['a value added', choice('a'), choice('a', 'b')],
    ['a value dropped by allOf', choice('a', 'b'), { allOf: [choice('a', 'b'), choice('a', 'c')] }, 'body no longer accepts "b"'],
    ['an alternative that allOf rules out', { allOf: [choice('a'), { oneOf: [choice('a'), choice('b')] }] }, choice('a')],
    ['values split over alternatives', choice('a', 'b'), { oneOf: [{ const: 'a' }, { const: 'b' }] }],
    ['a new list of values', string, choice('a'), 'body now accepts only "a"'],
    ['listed values within a new limit', choice('a', 'bb'), { ...string, maxLength: 2, pattern: '^[ab]' }],
    ['a shorter maximum', { ...string, maxLength: 9 }, { ...string, maxLength: 5 }, 'body must now satisfy maxLength 5'],
    ['a longer maximum', { ...string, maxLength: 5 }, { ...string, maxLength: 9 }],
    ['a bound made exclusive', { ...number, minimum: 0 }, { ...number, minimum: 0, exclusiveMinimum: true }, 'body must now satisfy exclusiveMinimum 0'],
    ['the same bound on integers', { ...integer, minimum: 1 }, { ...integer, exclusiveMinimum: 0 }],
    ['a coarser step', { ...number, multipleOf: 0.1 }, { ...number, multipleOf: 0.2 }, 'body must now satisfy multipleOf 0.2'],
    ['a finer step', { ...number, multipleOf: 0.3 }, { ...number, multipleOf: 0.1 }],
    ['a step that every integer meets', integer, { ...integer, multipleOf: 0.5 }],
    ['a step that every listed value meets', choice(2, 4), { ...integer, multipleOf: 2 }],
    ['a step that a listed value misses', choice(2, 3), { ...integer, multipleOf: 2 }, 'body must now satisfy multipleOf 2'],
    ['a field forbidden', object({ a: string }), object({ a: false }), 'body.a was string, is now nothing'],
    ['narrower values under a pattern', { patternProperties: { '^x': number } }, { patternProperties: { '^x': integer } }, 'body.* was number, is now integer'],
    ['items made unique', array(string), { ...array(string), uniqueItems: true }, 'body must now satisfy uniqueItems true'],
    ['a field left to a map of another type', { ...object({ a: string }), additionalProperties: false }, { ...object({}), additionalProperties: number }, 'body.a was string, is now number'],
    ["a map's key given another type", { ...object({}), additionalProperties: string }, { ...object({ a: number }), additionalProperties: string }, 'body.a was string, is now number'],
    ['a map closed', { ...object({}), additionalProperties: string }, { ...object({}), additionalProperties: false }, 'body no longer accepts other properties'],
    ['a new pattern', string, { ...string, pattern: '^a' }, 'body must now satisfy pattern "^a"'],
    ...['', '.*', '^', 'a*$', '^[\\s\\S]*$'].map((pattern): Row => [`the pattern /${pattern}/, which refuses nothing`, string, { ...string, pattern }]),
    ...['^$', '^a*$', '^(?!a)'].map((pattern): Row => [`the pattern /${pattern}/`, string, { ...string, pattern }, `body must now satisfy pattern "${pattern}"`]),
    ['limits meant for another type', integer, { ...integer, pattern: '^a', uniqueItems: true, format: '' }],
    ['a limit on a value of any type', {}, { maxLength: 5 }, 'body must now satisfy maxLength 5'],
    ["a field's default", object({ n: { ...integer, default: 1 } }), object({ n: { ...integer, default: 2 } }), '(body.n had the default 1, now has the default 2)'],
    ['a required field given a default', object({ n: integer }, 'n'), object({ n: { ...integer, default: 2 } })],
    ['minContains', { ...array(string), minContains: 1 }, { ...array(string), minContains: 2 }, '(body "minContains" changed; check its effect yourself)'],
    ['contentEncoding', { ...string, contentEncoding: 'base64' }, { ...string, contentEncoding: 'base32' }, '(body "contentEncoding" changed; check its effect yourself)'],
    ['a variant that now passes only for a laxer one', orWith(string), orWith(number), '(body.c is no longer read)'],
    ['a new format', string, { ...string, format: 'uuid' }, 'body must now have format uuid'],
    ['a wider format', { ...integer, format: 'int32' }, { ...integer, format: 'int64' }],
    ['narrower items', array(object({ n: number })), array(object({ n: integer })), 'body[].n was number, is now integer'],
    ['narrower tuple', { prefixItems: [string, number] }, { prefixItems: [string, integer] }, 'body[1] was number, is now integer'],
    ['narrower dictionary', { additionalProperties: number }, { additionalProperties: integer }, 'body.* was number, is now integer'],
    ['a new alternative', card, { oneOf: [cash, card] }],
    ['an alternative dropped', { oneOf: [string, number] }, string, 'body was string or number, is now string'],
    ['fields regrouped with allOf', object({ a: string, b: string }, 'a'), { allOf: [object({ a: string }), object({ b: string }), { required: ['a'] }] }],
    ['a keyword that is not worked out', string, { ...string, not: { const: 'a' } }, '(body "not" changed; check its effect yourself)'],
    ['fields named like Object members', object({}), object({ constructor: string }, 'constructor'), 'body.constructor is now required'],
  ])('%s', async (_, before, after, ...expected) => {
    expect(await changes(api(takes(before)), api(takes(after)))).toEqual(expected);
  });
});

describe('check: results', () => {
  // prettier-ignore
  it.each<Row>([
    ['a new field', { ...object({}), additionalProperties: false }, object({ a: string }, 'a')],
    ['a field removed', object({ a: string }, 'a'), object({}), 'result.a was removed'],
    ['an optional field removed', object({ a: string }), object({}), 'result.a was removed'],
    ['a write-only field removed', object({ a: { ...string, writeOnly: true } }), object({})],
    ['a field made optional', object({ a: string }, 'a'), object({ a: string }), 'result.a may now be missing'],
    ['a nested field retyped', array(object({ o: object({ 'a b': string }) })), array(object({ o: object({ 'a b': number }) })), 'result[].o["a b"] was string, is now number'],
    ['null possible', string, { ...string, nullable: true }, 'result was string, is now string or null'],
    ['null ruled out', { ...string, nullable: true }, string],
    ['integer to number', integer, number, 'result was integer, is now number'],
    ['no longer described', string, {}, 'result was string, is now anything'],
    ['a value added', choice('a'), choice('a', 'b'), 'result may now be "b"'],
    ['a value dropped', choice('a', 'b'), choice('a')],
    ['a format dropped', { ...string, format: 'date-time' }, string, 'result no longer has format date-time'],
    ['a limit dropped', { ...string, maxLength: 5 }, string, '(result no longer promises maxLength 5)'],
    ['alternatives reordered', { oneOf: [card, cash] }, { oneOf: [cash, card] }],
    ['one variant changed', { oneOf: [card, cash] }, { oneOf: [cash, variant('card', { last4: number })] }, 'result.last4 was string, is now number'],
    ['a variant dropped', { oneOf: [card, cash] }, { oneOf: [card] }],
    ['overlapping variants, unchanged', orWith(string), orWith(string)],
    ['overlapping variants with new fields', orWith(string), { anyOf: [object({ id: string, c: string, d: string, e: string }), object({ id: string, d: string })] }],
    ['a field retyped in the fuller variant', orWith(string), orWith(number), '(result.c was string, is now number, in one variant)'],
    ['a field gone from it', orWith(string), orWith(undefined), '(result.c was removed, in one variant)'],
    ['a value added to it', orWith(choice('a')), orWith(choice('a', 'b')), '(result.c may now be "b", in one variant)'],
    ['a field gone from the fuller of two lists', orWith(string, array), orWith(undefined, array), '(result[].c was removed, in one variant)'],
    ['a default', object({ n: { ...integer, default: 1 } }), object({ n: integer })],
    ['a new variant', { oneOf: [card] }, { oneOf: [card, variant('gift', { last4: string })] }, 'result.kind may now be "gift"'],
  ])('%s', async (_, before, after, ...expected) => {
    expect(await changes(api(returns(before)), api(returns(after)))).toEqual(expected);
  });
});

describe('check: operations', () => {
  const query = (schema: unknown, more = {}) => ({
    parameters: [parameter('query', 'q', schema, more)],
  });
  const header = (name: string) => ({
    parameters: [parameter('header', name, string, { required: true })],
  });
  const answers = (responses: object) => ({ responses });
  // prettier-ignore
  it.each<Row>([
    ['a new required parameter', {}, query(string, { required: true }), 'query q is now required'],
    ['a new optional parameter', {}, query(string)],
    ['a parameter dropped', query(string), {}, '(query q is no longer read)'],
    ['another default', query({ ...choice('a', 'b'), default: 'a' }), query({ ...choice('a', 'b'), default: 'b' }), '(query q had the default "a", now has the default "b")'],
    ['a default dropped', query({ ...boolean, default: false }), query(boolean), '(query q had the default false, now has no default)'],
    ['a required parameter given a default', query(integer, { required: true }), query({ ...integer, default: 1 })],
    ['a parameter narrowed', query(string), query(integer), 'query q was string, is now integer'],
    ['a number now read as text', query(integer), query(string)],
    ['one value now read as a list', query(integer), query(array(integer))],
    ['one value now read as a list of another type', query(string), query(array(boolean)), 'query q was string, is now boolean'],
    ['a list written another way', query(array(string)), query(array(string), { explode: false }), 'query q was written as exploded form, is now read as form'],
    ['a header in another case', header('X-Tenant'), header('x-tenant')],
    ['a new required body', {}, takes(string), 'body is now required'],
    ['another media type', takes(string), takes(string, 'text/plain'), 'body is no longer accepted as application/json'],
    ['a charset added', returns(string), returns(string, 'application/json; charset=utf-8')],
    ['a result removed', returns(string), answers({ 204: {} }), 'result is no longer returned as application/json', '(status is no longer 200)'],
    ['another success status', returns(string), answers({ 201: content(string) }), '(status is no longer 200)'],
    ['a new success status that fits a known one', answers({ 200: content(string), 201: content(number) }), answers({ 200: content(string), 201: content(number), 202: content(integer) })],
    ['a default response retyped', answers({ default: content(string) }), answers({ default: content(number) }), 'result was string, is now number'],
    ['a new error status', returns(string), answers({ 200: content(string), 404: content(number) })],
    ['a response header removed', answers({ 200: { headers: { Link: { schema: string } } } }), answers({ 200: {} }), 'response header link was removed'],
    ['credentials demanded', {}, { security: [{ bearer: [] }] }, 'security now needs bearer'],
    ['a scope demanded', { security: [{ oauth: [] }] }, { security: [{ oauth: ['write'] }] }, 'security now needs oauth (write)'],
    ['other credentials allowed', { security: [{ key: [] }] }, { security: [{ bearer: [] }, { key: [] }] }],
  ])('%s', async (_, before, after, ...expected) => {
    expect(await changes(api(before as object), api(after as object))).toEqual(expected);
  });

  it('tells a removed route from a moved one, and lets a new one pass', async () => {
    const before = openApi({ '/a': { get: { operationId: 'A_find' }, delete: {} } });
    const after = openApi({ '/b': { get: { operationId: 'A_find' }, put: {} } });
    expect(await changes(before, after)).toEqual(['route moved to GET /b', 'route was removed']);
  });

  it('takes an extension among the paths for no route', async () => {
    expect(await changes(openApi({ 'x-draft': { get: {} } }), openApi({}))).toEqual([]);
  });

  it('matches path parameters by position', async () => {
    const at = (name: string, schema: unknown) =>
      openApi({ [`/a/{${name}}`]: { parameters: [parameter('path', name, schema)], get: {} } });
    expect(await changes(at('id', string), at('key', string))).toEqual([]);
    expect(await changes(at('id', string), at('key', integer))).toEqual([
      'path id was string, is now integer',
    ]);
  });
});

describe('check: recursive schemas', () => {
  const schemas = (name: unknown) => ({
    Team: object({ members: array(ref('User')), parent: ref('Team'), name }),
    User: object({ team: ref('Team'), manager: ref('User') }),
  });

  it('passes them unchanged, or renamed', async () => {
    const before = api(returns(ref('Team')), schemas(string));
    expect(await changes(before, JSON.stringify(before).replaceAll('Team', 'Group'))).toEqual([]);
  });

  it('finds a change once for each operation that leads to it', async () => {
    const paths = {
      '/team': { get: returns(ref('Team')) },
      '/user': { get: returns(ref('User')) },
    };
    expect(await changes(openApi(paths, schemas(string)), openApi(paths, schemas(number)))).toEqual(
      ['result.name was string, is now number', 'result.team.name was string, is now number'],
    );
  });

  it('follows subtypes that extend their own union', async () => {
    const pets = (lives: unknown) =>
      api(returns(ref('Pet')), {
        Pet: { ...object({ name: string }), oneOf: [ref('Cat'), ref('Dog')] },
        Cat: { allOf: [ref('Pet'), variant('cat', { lives })] },
        Dog: { allOf: [ref('Pet'), variant('dog', {})] },
      });
    expect(await changes(pets(integer), pets(string))).toEqual([
      'result.lives was integer, is now string',
    ]);
  });
});

describe('check: the command', () => {
  it('names contract and method', async () => {
    const { code, stdout } = await check(
      api(takes(object({ note: string }))),
      api(takes(object({ sku: string }, 'sku'))),
    );
    expect(code).toBe(1);
    expect(stdout).toBe(`Breaking changes:
  OrderApi.place (POST /orders)
    body.sku is now required

Warnings:
  OrderApi.place (POST /orders)
    body.note is no longer read

1 breaking change and 1 warning in 1 operation.
`);
  });

  it('fails on a warning with --strict', async () => {
    const [before, after] = [api(takes(object({ note: string }))), api(takes(object({})))];
    expect((await check(before, after, '--strict')).code).toBe(1);
    expect((await check(after, before, '--strict')).code).toBe(0);
  });

  it("keeps a document's control characters off the terminal", async () => {
    const { stdout } = await check(openApi({ '/a\u001b[2J': { get: {} } }), openApi({}));
    expect(stdout).toContain('GET /a\\u001b[2J');
  });

  it.each([
    [
      'a dangling $ref',
      api(returns(ref('Gone'))),
      'POST /orders: $ref "#/components/schemas/Gone" points at nothing',
    ],
    ['a remote $ref', api(returns({ $ref: 'http://127.0.0.1:1/a.json' })), 'is not followed'],
    ['a $ref to an anchor', api(returns({ $ref: '#order' })), '$ref "#order" points at nothing'],
    [
      'a $ref to itself',
      api({ requestBody: ref('Loop') }, { Loop: ref('Loop') }),
      '$ref "#/components/schemas/Loop" points at itself',
    ],
    [
      'too many alternatives',
      api(takes({ allOf: Array(2).fill({ anyOf: Array(101).fill(string) }) })),
      'POST /orders: a schema has more than 10000 alternatives',
    ],
    ['Swagger 2', { swagger: '2.0' }, 'is Swagger 2.0'],
    ['other JSON', { name: 'x' }, 'is not an OpenAPI document'],
    ['an empty file', '', 'is not valid JSON'],
    [
      'a legacy code page',
      Buffer.from('{\n"é": 1}', 'latin1'),
      'line 2: this is not UTF-8 or UTF-16',
    ],
  ])('exits 2 on %s, and never passes it', async (_, document, message) => {
    const { code, stderr } = await check(document, document);
    expect(code).toBe(2);
    expect(stderr).toContain(message);
  });

  it.each([
    ['paths: [', 'api.yaml is not valid YAML'],
    [
      'openapi: 3.0.0\npaths: &all { /a: *all }',
      'api.yaml has a YAML anchor that contains itself. Use $ref for recursion.',
    ],
  ])('exits 2 on the YAML %j', async (text, message) => {
    const file = join(folderWith({ 'api.yaml': text }), 'api.yaml');
    expect(await restProxy('check', file, file)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });

  it('exits 2 on misuse and 0 on --help', async () => {
    const missing = join(folderWith(), 'none.json');
    expect(await restProxy('check', missing, missing)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no such file'),
    });
    for (const args of [[], ['nonsense'], ['check', 'one'], ['check', 'a', 'b', '--nonsense']]) {
      expect(await restProxy(...args)).toMatchObject({ code: 2, stdout: '' });
    }
    expect(await restProxy('check', '--help')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('<old> <new>'),
    });
  });
});
