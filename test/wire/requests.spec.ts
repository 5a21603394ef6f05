import { Readable } from 'node:stream';
import {
  Body,
  Controller,
  Get,
  Headers,
  Param,
  Post,
  Put,
  Query,
  StreamableFile,
  UploadedFile,
  UseInterceptors,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { XMLBuilder } from 'fast-xml-parser';
import { createClient, InvalidArgumentError, remote, withOptions } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { failureOf, rawServer } from '../support/apps.js';
import { TRANSPORTS } from './transports.js';

@Controller()
abstract class ForeignApi {
  @Put('body') send(@Body() body: unknown, @Headers('content-type') type?: string): Promise<void> {
    return remote();
  }
  @Post('upload')
  @UseInterceptors(FileInterceptor('photo'))
  upload(@UploadedFile() file: unknown, @Body() fields?: object): Promise<void> {
    return remote();
  }
  @Get('query') query(@Query() query: object): Promise<void> {
    return remote();
  }
}

/** An existing controller, whose oddities do not stop the boot. */
@Controller()
class PathsController {
  @Get('files/:name.:ext') async file(@Param('name') _name: string, @Param('ext') _ext: string) {}
  @Get('tree/*path') async tree(@Param('path') _path: string[]) {}
  @Get(['ids/:id', 'names/:name']) async either(@Param() _params: object) {}
  @Get('both/:id') async both(@Param('id') _id?: string, @Param() _params?: object) {}
  @Get('plain') async plain(@Param('org') _org?: string) {}
  @Get('list') async list(@Headers('x-tags') _tags: string[]) {}
}

const FORM = 'application/x-www-form-urlencoded';
const BYTES = 'application/octet-stream';
const JSON_TYPE = 'application/json';

describe.each(TRANSPORTS)('requests on the wire, over $name', ({ create }) => {
  let server;
  let status;
  let api: ForeignApi;
  beforeAll(async () => {
    server = await rawServer((_request, response) =>
      response.writeHead(status, { 'retry-after': '0' }).end(),
    );
    api = createClient(ForeignApi, { url: server.url, transport: create() });
  });
  beforeEach(() => {
    status = 204;
    server.requests.length = 0;
  });
  afterAll(() => server.close());

  const sent = () => {
    const { headers, body } = server.requests.at(-1);
    return [headers['content-type'], body.toString('latin1')];
  };

  it.each([
    [false, undefined, JSON_TYPE, 'false'],
    [0, undefined, JSON_TYPE, '0'],
    ['', undefined, JSON_TYPE, '""'],
    [[], undefined, JSON_TYPE, '[]'],
    [null, undefined, JSON_TYPE, 'null'],
    [undefined, undefined, undefined, ''],
    [{ a: 1 }, 'application/vnd.api+json', 'application/vnd.api+json', '{"a":1}'],
    [{ a: 'b c+', n: [1, 2], no: null }, FORM, FORM, 'a=b%20c%2B&n=1&n=2'],
    [new URLSearchParams({ a: 'b' }), undefined, FORM, 'a=b'],
    ['é', 'text/plain', 'text/plain; charset=utf-8', '\xc3\xa9'],
    ['é', 'text/plain; charset=ISO-8859-1', 'text/plain; charset=ISO-8859-1', '\xe9'],
    [5, 'text/plain', 'text/plain; charset=utf-8', '5'],
    ['é', 'text/plain; charset=utf-16le', 'text/plain; charset=utf-16le', '\xe9\0'],
    ['<a/>', 'application/xml', 'application/xml', '<a/>'],
    [new Uint8Array([0, 1, 255, 3]).subarray(1, 3), undefined, BYTES, '\x01\xff'],
    [new Uint8Array([7]).buffer, undefined, BYTES, '\x07'],
    [Buffer.from('{"a":1}'), JSON_TYPE, JSON_TYPE, '{"a":1}'],
    [new Blob(['a'], { type: 'image/png' }), undefined, 'image/png', 'a'],
  ])('writes body %#', async (value, contentType, ...expected) => {
    await withOptions(api, { contentType }).send(value);
    expect(sent()).toEqual(expected);
  });

  it('lets a content-type argument choose the form of the body', async () => {
    await withOptions(api, { contentType: 'text/plain' }).send({ a: 1 }, FORM);
    expect(sent()).toEqual([FORM, 'a=1']);
  });

  it("sends Node's streams, web streams and a download", async () => {
    await api.send(Readable.from(['a', '', Buffer.from('b')]));
    expect(sent()).toEqual([BYTES, 'ab']);
    await api.send(new Blob(['web']).stream());
    expect(sent()).toEqual([BYTES, 'web']);
    await api.send(new StreamableFile(Buffer.from('file'), { type: 'application/pdf' }));
    expect(sent()).toEqual(['application/pdf', 'file']);
  });

  it('states the length of a large Blob', async () => {
    await api.send(new Blob([Buffer.alloc(2_000_000)]));
    const [{ headers, body }] = server.requests;
    expect([headers['content-length'], body.length]).toEqual(['2000000', 2_000_000]);
  });

  it('writes XML with a codec', async () => {
    const codecs = { 'application/xml': { encode: (value) => new XMLBuilder().build(value) } };
    await withOptions(api, { codecs, contentType: 'application/soap+xml' }).send({
      a: { b: '<&' },
    });
    expect(sent()).toEqual(['application/soap+xml', '<a><b>&lt;&amp;</b></a>']);
  });

  it.each([
    ['repeat', 'a=1&a=2'],
    ['comma', 'a=1,2'],
    ['brackets', 'a[]=1&a[]=2'],
  ] as const)('writes lists in the format %s', async (queryFormat, expected) => {
    const client = withOptions(api, { queryFormat, contentType: FORM });
    await client.query({ a: [1, 2] });
    expect(decodeURIComponent(server.requests[0].url)).toBe(`/query?${expected}`);
    await client.send({ a: [1, 2] });
    expect(decodeURIComponent(sent()[1])).toBe(expected);
  });

  it('writes a nested form with brackets', async () => {
    await withOptions(api, { queryFormat: 'brackets' }).send(
      { items: [{ price: 5, note: null }] },
      FORM,
    );
    expect(decodeURIComponent(sent()[1])).toBe('items[0][price]=5');
  });

  const parts = async () => {
    const { headers, body } = server.requests.at(-1);
    return [
      ...(await new Response(body, {
        headers: { 'content-type': headers['content-type'] },
      }).formData()),
    ] as any[];
  };

  it("writes multipart that another parser reads, in the field of the contract's interceptor", async () => {
    const download = new StreamableFile(Buffer.from('pdf'), {
      type: 'application/pdf',
      disposition: 'attachment; filename="a b.pdf"',
    });
    await api.upload(download, { title: 'é' });
    const [title, [field, file]] = await parts();
    expect([title, field, file.name, file.type, await file.text()]).toEqual([
      ['title', 'é'],
      'photo',
      'a b.pdf',
      'application/pdf',
      'pdf',
    ]);
  });

  it('writes a FormData, or an object that holds files, as multipart', async () => {
    const form = new FormData();
    form.append('a', '1');
    form.append('f', new File(['x'], 'x.txt'));
    for (const args of [[form], [{ a: 1, f: form.get('f') }, 'multipart/form-data']]) {
      await api.send(args[0], args[1] as string);
      expect((await parts()).map(([field, value]) => [field, value.name ?? value])).toEqual([
        ['a', '1'],
        ['f', 'x.txt'],
      ]);
    }
  });

  it('lets no name add a header to its part', async () => {
    await api.upload(new File(['x'], 'a"\r\nX-Evil: 1'), { 'b"\r\nX-Evil: 2': 'c' });
    expect(sent()[1]).not.toMatch(/\nX-Evil/);
    expect(sent()[1]).toContain('filename="a%22%0D%0AX-Evil: 1"');
  });

  it('sends bytes and a small Blob again, and a stream only once', async () => {
    status = 503;
    const client = withOptions(api, { retry: 2 });
    await failureOf(client.send(new Blob(['blob'])));
    await failureOf(client.send(Readable.from(['stream'])));
    expect(server.requests.map(({ body }) => String(body))).toEqual(['blob', 'blob', 'stream']);
  });

  it.each([
    [{ a: { b: 1 } }, FORM, 'body field "a" holds a nested object'],
    [[1], FORM, 'the body of a form is a list'],
    [{ a: Buffer.alloc(1) }, FORM, 'body field "a" is a Uint8Array'],
    [{ a: 1 }, 'application/xml', 'pass text or bytes, or add a codec'],
    ['ż', 'text/plain; charset=iso-8859-1', 'cannot be written in the charset iso-8859-1'],
    [{ a: new Blob([]) }, undefined, 'has a Blob at "a"'],
    [{ a: Readable.from([]) }, undefined, 'has a stream at "a"'],
    [Readable.from([]).destroy(), undefined, 'has already been read or closed'],
  ])('refuses body %# before anything is sent', async (value, type, problem) => {
    const error = await failureOf(api.send(value, type));
    expect(error).toBeInstanceOf(InvalidArgumentError);
    expect(error.message).toContain(problem);
    expect(server.requests).toEqual([]);
  });

  it('writes a field of a form as JSON', async () => {
    await withOptions(api, { queryFormat: 'json' }).send({ a: { b: 1 }, c: 'd' }, FORM);
    expect(decodeURIComponent(sent()[1])).toBe('a={"b":1}&c=d');
  });

  it("sends a list as it is, since withOptions' fields cannot be added to it", async () => {
    await withOptions(api, { body: { a: 1 } }).send([1]);
    expect(sent()).toEqual([JSON_TYPE, '[1]']);
  });

  it("reads a download's encoded name, and leaves absent fields out", async () => {
    const disposition = `attachment; filename="e.pdf"; filename*=UTF-8''%C3%A9.pdf`;
    await api.upload(new StreamableFile(Buffer.from('pdf'), { disposition }), { a: null });
    expect(sent()[1].match(/^Content-Disposition: .*/gm)).toEqual([
      expect.stringMatching(/ name="photo";.* filename\*=UTF-8''%C3%A9.pdf$/),
    ]);
  });

  const circular: any = {};
  circular.self = circular;
  const as = (queryFormat) => withOptions(api, { queryFormat });
  const paths = () => createClient(PathsController, { url: server.url, transport: create() });

  it('takes a path value from either of two parameters, and needs none outside the route', async () => {
    await paths().both('a');
    await paths().both(undefined, { id: 'b' });
    await paths().plain();
    expect(server.requests.map(({ url }) => url)).toEqual(['/both/a', '/both/b', '/plain']);
  });

  it.each([
    [
      'path parameter "name" holds ".", which separates it from its neighbour in the route; give it a segment of its own',
      () => paths().file('a.b', 'c'),
    ],
    [
      'path parameter "path" has a segment that holds "/"; split it in two',
      () => paths().tree(['a/b']),
    ],
    [
      'path parameters "id" and "name" fit no form of the route together',
      () => paths().either({ id: 1, name: 'a' }),
    ],
    ['path parameter "id" is also in', () => paths().both('a', { id: 'b' })],
    [
      'path parameter "org" is not in the route; add :org to it, or correct the name',
      () => paths().plain('a'),
    ],
    ['an item of header "x-tags" holds a comma; encode it', () => paths().list(['a,b'])],
    [
      `an item of query parameter "a" holds a comma; use queryFormat 'repeat'`,
      () => as('comma').query({ a: ['b,c'] }),
    ],
    [
      `an item of body field "a" holds a comma; use queryFormat 'repeat'`,
      () => as('comma').send({ a: ['b,c'] }, FORM),
    ],
    [
      'query parameter "a[self]" contains itself; pass plain data',
      () => as('brackets').query({ a: circular }),
    ],
    [
      'body field "a[self]" contains itself; pass plain data',
      () => as('brackets').send({ a: circular }, FORM),
    ],
    ['query parameter "a" has NaN at "b"', () => as('json').query({ a: { b: NaN } })],
    ['body field "a" has NaN at "b"', () => api.upload(undefined, { a: { b: NaN } })],
    ['is a stream that has already been read', () => api.upload(Readable.from([]).destroy())],
    [
      'the type of file "photo" holds a line break',
      () => api.upload({ originalname: 'a', mimetype: 'a/b\r\n', buffer: Buffer.from('a') }),
    ],
    [
      'the body became an object in the codec for a/b; return text or bytes',
      () =>
        withOptions(api, { codecs: { 'a/b': { encode: (same: any) => same } } }).send({}, 'a/b'),
    ],
  ])('says that %s', async (problem, call) => {
    const error = await failureOf(call());
    expect(error).toBeInstanceOf(InvalidArgumentError);
    expect(error.message).toContain(problem);
    expect(server.requests).toEqual([]);
  });

  it('fails on a stream of objects', async () => {
    expect((await failureOf(api.send(Readable.from([{}])))).message).toContain(
      'must give bytes or text',
    );
  });
});
