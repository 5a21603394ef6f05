import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { createClient } from 'nestjs-rest-proxy';
import { firstValueFrom } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { importSpec } from './command.js';
import { compileErrors } from './compile.js';
import {
  array,
  boolean,
  integer,
  object,
  openApi,
  parameter,
  returns,
  string,
  takes,
} from './documents.js';

const byte = { ...string, format: 'byte' };
const jsonOrJpeg = (schema: unknown) => ({
  responses: { 200: { content: { 'application/json': { schema }, 'image/jpeg': { schema } } } },
});
const JPEG = Buffer.from([0xff, 0xd8]);
const binary = { ...string, format: 'binary' };
const inPath = (...names: string[]) => ({
  parameters: names.map((name) => parameter('path', name)),
});
const inQuery = (...parameters: [string, unknown, object?][]) => ({
  parameters: parameters.map((rest) => parameter('query', ...rest)),
});
const deep = { style: 'deepObject', explode: true };

const operations: Record<string, [verb: string, path: string, definition: object]> = {
  hyphens: ['get', '/teams/{enterprise-team}/{class}', inPath('enterprise-team', 'class')],
  specialText: ['post', '/items({id})/a+b/*/{name}:run', inPath('id', 'name')],
  sharedSegment: ['get', '/images/{name}:{tag}/{size}px', inPath('name', 'tag', 'size')],
  finalSlash: ['get', '/users/{id}/', inPath('id')],
  matrix: [
    'get',
    '/map/{x}',
    { parameters: [parameter('path', 'x', integer, { style: 'matrix' })] },
  ],
  repeated: ['get', '/repeated', inQuery(['id', array(integer)], ['on', boolean])],
  commas: ['get', '/commas', inQuery(['id', array(integer), { explode: false }])],
  nested: ['get', '/nested', inQuery(['filter', object({ name: string }), deep])],
  mixed: [
    'get',
    '/mixed',
    inQuery(['id', array(integer)], ['filter', object({ name: string }), deep]),
  ],
  pageable: [
    'get',
    '/pageable',
    inQuery(['pageable', object({ page: integer, sort: array(string) })]),
  ],
  headers: [
    'get',
    '/headers',
    { parameters: [parameter('header', 'X-Ids', array(integer)), parameter('cookie', 'a')] },
  ],
  mergePatch: ['patch', '/merge', takes(object({ a: string }), 'application/merge-patch+json')],
  form: [
    'post',
    '/form',
    takes(object({ a: string, b: array(integer) }), 'application/x-www-form-urlencoded'),
  ],
  nestedForm: [
    'post',
    '/nested-form',
    {
      requestBody: {
        content: {
          'application/x-www-form-urlencoded': {
            schema: object({ card: object({ cvc: string }) }),
            encoding: { card: deep },
          },
        },
      },
    },
  ],
  upload: [
    'post',
    '/upload',
    takes(
      object({ photo: binary, scans: array(binary), title: string }, 'photo'),
      'multipart/form-data',
    ),
  ],
  text: ['put', '/text', { ...takes(string, 'text/plain'), ...returns(string, 'text/html') }],
  bytes: [
    'put',
    '/bytes',
    { ...takes(binary, 'application/octet-stream'), ...returns(binary, 'image/png') },
  ],
  photo: ['get', '/photo', jsonOrJpeg(binary)],
  springPhoto: ['get', '/spring-photo', jsonOrJpeg(byte)],
  springBytes: ['put', '/spring-bytes', { ...takes(byte, '*/*'), ...returns(byte, '*/*') }],
  springByteList: ['get', '/spring-byte-list', returns(array(byte), '*/*')],
  jsonFile: ['put', '/json-file', { ...takes(binary), ...returns(binary) }],
  base64: ['get', '/base64', returns(byte)],
  count: ['get', '/count', returns(integer, 'text/plain')],
  springText: ['get', '/spring-text', returns(string, '*/*')],
  springJson: ['get', '/spring-json', returns(object({ a: integer }), '*/*')],
  events: ['get', '/events', returns(string, 'text/event-stream')],
};

describe('the contracts that import writes', () => {
  let received: { url: string; headers: IncomingHttpHeaders; body: Buffer };
  let answer: [type: string, body: string | Buffer] = ['application/json', '{}'];
  const server = createServer(async (request, response) => {
    received = { url: request.url!, headers: request.headers, body: await buffer(request) };
    response.writeHead(200, { 'content-type': answer[0] }).end(answer[1]);
  });
  let client: any;
  let out: string;

  beforeAll(async () => {
    const paths = Object.entries(operations).map(([operationId, [verb, path, definition]]) => [
      path,
      { [verb]: { operationId, ...definition } },
    ]);
    ({ out } = await importSpec(openApi(Object.fromEntries(paths))));
    await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
    const { ShopApi } = await import(join(out, 'index.ts'));
    client = createClient(ShopApi, {
      url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    });
  });
  afterAll(() => void server.close());

  it('compile', () => expect(compileErrors(out)).toEqual([]));

  it.each([
    ['hyphens', ['a/b', 'c'], '/teams/a%2Fb/c'],
    ['specialText', ['1', 'job'], '/items(1)/a+b/*/job:run'],
    ['sharedSegment', ['node', '20', '64'], '/images/node:20/64px'],
    ['finalSlash', ['1'], '/users/1/'],
    ['matrix', [3], '/map/;x=3'],
    ['repeated', [{ id: [1, 2], on: false }], '/repeated?id=1&id=2&on=false'],
    ['repeated', [], '/repeated'],
    ['commas', [{ id: [1, 2] }], '/commas?id=1,2'],
    ['nested', [{ filter: { name: 'a' } }], '/nested?filter%5Bname%5D=a'],
    ['mixed', [{ id: [1, 2], 'filter[name]': 'a' }], '/mixed?id=1&id=2&filter%5Bname%5D=a'],
    ['pageable', [{ page: 2, sort: ['a', 'b'] }], '/pageable?page=2&sort=a&sort=b'],
  ])('send %s(%j) to %s', async (method, args, url) => {
    await client[method](...args);
    expect(received.url).toBe(url);
  });

  it('send headers and cookies', async () => {
    await client.headers({ 'X-Ids': [1, 2], cookie: 'a=b' });
    expect(received.headers).toMatchObject({ 'x-ids': '1,2', cookie: 'a=b' });
  });

  it.each([
    ['mergePatch', { a: 'b' }, 'application/merge-patch+json', '{"a":"b"}'],
    ['form', { a: 'x&y', b: [1, 2] }, 'application/x-www-form-urlencoded', 'a=x%26y&b=1&b=2'],
    ['nestedForm', { card: { cvc: '1' } }, 'application/x-www-form-urlencoded', 'card%5Bcvc%5D=1'],
    ['text', 'é"', 'text/plain', 'é"'],
    ['bytes', Buffer.from('raw'), 'application/octet-stream', 'raw'],
    ['springBytes', Buffer.from('raw'), 'application/octet-stream', 'raw'],
    ['jsonFile', Buffer.from('[1]'), 'application/json', '[1]'],
  ])('send the body of %s in its media type', async (method, body, type, sent) => {
    await client[method](body);
    expect(received.headers['content-type']).toContain(type);
    expect(received.body.toString()).toBe(sent);
  });

  it('send files with their fields', async () => {
    await client.upload(
      new File(['me'], 'me.png'),
      [new File(['1'], '1.pdf'), new File(['2'], '2.pdf')],
      { title: 'Me' },
    );
    const form = await new Response(new Uint8Array(received.body), {
      headers: { 'content-type': received.headers['content-type']! },
    }).formData();
    expect(
      [...form].map(([name, part]) => [name, typeof part === 'string' ? part : part.name]).sort(),
    ).toEqual([
      ['photo', 'me.png'],
      ['scans', '1.pdf'],
      ['scans', '2.pdf'],
      ['title', 'Me'],
    ]);
  });

  it.each([
    ['text', ['a'], 'text/html', '<html></html>', '<html></html>'],
    ['bytes', [Buffer.from('a')], 'image/png', Buffer.from([0xff, 0]), Buffer.from([0xff, 0])],
    ['photo', [], 'image/jpeg', JPEG, JPEG],
    ['springPhoto', [], 'image/jpeg', JPEG, JPEG],
    ['jsonFile', [JPEG], 'application/json', '[1]', Buffer.from('[1]')],
    ['base64', [], 'application/json', '"/9g="', '/9g='],
    ['count', [], 'text/plain', '42', 42],
    ['springText', [], 'application/json', 'Hello', 'Hello'],
    ['springJson', [], 'application/json', '{"a":1}', { a: 1 }],
  ])('ask for and read the result of %s', async (method, args, type, body, result) => {
    answer = [type, body];
    expect(await client[method](...args)).toEqual(result);
    expect(received.headers.accept).toContain(type);
  });

  it.each(['springBytes', 'springByteList'])('read %s as bytes of any type', async (method) => {
    answer = ['image/jpeg', JPEG];
    expect(await client[method](JPEG)).toEqual(JPEG);
    expect(received.headers.accept).toContain('*/*');
  });

  it('read events', async () => {
    answer = ['text/event-stream', 'data: hello\n\n'];
    expect(await firstValueFrom(client.events())).toMatchObject({ data: 'hello' });
  });
});
