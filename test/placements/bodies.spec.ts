import { createHash, randomBytes } from 'node:crypto';
import { createReadStream, openAsBlob } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import {
  Body,
  Controller,
  Delete,
  Get,
  Header,
  HttpCode,
  NotFoundException,
  Param,
  PayloadTooLargeException,
  Post,
  StreamableFile,
  UnauthorizedException,
  UploadedFile,
  UploadedFiles,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import * as expressUploads from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { IsInt } from 'class-validator';
import {
  CallOptions,
  Implements,
  InvalidArgumentError,
  InvalidResponseException,
  Proxyable,
  remote,
  Returns,
  withOptions,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';
import { placeOnce } from './ways.js';

const FORM = 'application/x-www-form-urlencoded';
const BYTES = Buffer.from([0, 255, 13, 10, 45, 45, 128]);
const VALUES = [
  null,
  undefined,
  '',
  0,
  false,
  '123',
  'true',
  '1234567890123456789',
  '{"a":1}',
  '<b>',
  [],
];
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');

const PAIRS = {
  encode: (value) => String(new URLSearchParams(value)),
  decode: (written) => Object.fromEntries(new URLSearchParams(written)),
};

class Order {
  @IsInt() count: number;
}

@Proxyable('bodies')
@Controller('bodies')
abstract class BodiesApi {
  @Post('json') json(@Body() body: unknown): Promise<unknown> {
    return remote();
  }
  @Delete('json') remove(@Body() body: unknown): Promise<unknown> {
    return remote();
  }
  @Post('patch')
  @CallOptions({ contentType: 'application/merge-patch+json' })
  patch(@Body() body: object): Promise<unknown> {
    return remote();
  }
  @Post('form')
  @CallOptions({ contentType: FORM })
  form(@Body() body: object): Promise<unknown> {
    return remote();
  }
  @Post('order')
  @CallOptions({ contentType: FORM })
  order(@Body() order: Order): Promise<unknown> {
    return remote();
  }
  @Post('text')
  @CallOptions({ contentType: 'text/plain' })
  text(@Body() body: string): Promise<unknown> {
    return remote();
  }
  @Post('csv')
  @CallOptions({ contentType: 'text/csv; charset=iso-8859-1' })
  csv(@Body() body: string): Promise<unknown> {
    return remote();
  }
  @Post('coded')
  @CallOptions({ contentType: 'text/x-pairs', codecs: { 'text/x-pairs': PAIRS } })
  coded(@Body() body: object): Promise<unknown> {
    return remote();
  }
  @Post('bytes') bytes(@Body() body: Buffer): Promise<unknown> {
    return remote();
  }
  @Post('blob') blob(@Body() body: Blob): Promise<unknown> {
    return remote();
  }
  @Post('stream') stream(@Body() body: Readable): Promise<unknown> {
    return remote();
  }
  @Get('values/:index') value(@Param('index') index: number): Promise<unknown> {
    return remote();
  }
  @Get('nothing') @HttpCode(204) nothing(): Promise<void> {
    return remote();
  }
  @Get('buffer') @Returns(Buffer) buffer(): Promise<Buffer> {
    return remote();
  }
  @Get('plain-buffer') plainBuffer(): Promise<Buffer> {
    return remote();
  }
  @Get('file') @Returns(StreamableFile) file(): Promise<StreamableFile> {
    return remote();
  }
  @Get('plain-file') plainFile(): Promise<StreamableFile> {
    return remote();
  }
  @Get('problem')
  @Header('content-type', 'application/problem+json')
  problem(): Promise<object> {
    return remote();
  }
  @Get('envelope')
  @CallOptions({ unwrap: 'data' })
  @Returns(Date)
  envelope(): Promise<unknown> {
    return remote();
  }
  @Get('missing')
  @CallOptions({ onStatus: { 404: () => null } })
  missing(): Promise<null> {
    return remote();
  }
  @Post('secret') secret(): Promise<void> {
    return remote();
  }
}

let received;
const keep = async (value) => void (received = value);
const report = () =>
  new StreamableFile(Readable.from(['{"a":', '1}']), {
    type: 'application/json',
    disposition: 'attachment; filename="a.json"',
  });

@Implements(BodiesApi)
class BodiesController implements BodiesApi {
  json(body) {
    return keep(body);
  }
  remove(body) {
    return keep(body);
  }
  patch(body) {
    return keep(body);
  }
  form(body) {
    return keep(body);
  }
  order(body) {
    return keep(body);
  }
  text(body) {
    return keep(body);
  }
  csv(body) {
    return keep(body);
  }
  coded(body) {
    return keep(body);
  }
  bytes(body) {
    return keep(body);
  }
  blob(body) {
    return keep(body);
  }
  async stream(body) {
    return digest(await buffer(body));
  }
  async value(index) {
    return VALUES[index];
  }
  async nothing() {}
  async buffer() {
    return BYTES;
  }
  async plainBuffer() {
    return BYTES;
  }
  async file() {
    return report();
  }
  async plainFile() {
    return report();
  }
  async problem() {
    return { title: 'é' };
  }
  async envelope() {
    return { code: 0, data: new Date(5) };
  }
  async missing(): Promise<null> {
    throw new NotFoundException();
  }
  async secret() {
    throw new UnauthorizedException('Token expired');
  }
}

describe.each(EVERYWHERE)('bodies: $placement on $platform', (where) => {
  let placed;
  let api: BodiesApi;
  beforeAll(async () => {
    placed = await place(where, BodiesApi, {
      controllers: [BodiesController],
      setup: (app) => app.useGlobalPipes(new ValidationPipe()),
    });
    api = placed.client;
  });
  afterAll(() => placed.close());

  const arrives = async (method, value, expected = value) => {
    received = 'nothing';
    await api[method](value);
    expect(received).toEqual(expected);
  };

  it('carries JSON, also as +json and in a DELETE', async () => {
    await arrives('json', []);
    await arrives('remove', { ids: [1] });
    await arrives('patch', { name: null, é: '🙂' });
  });

  it('carries a form, whose fields keep their types', async () => {
    await arrives('form', {
      text: 'a+b &=é',
      digits: '12',
      n: 0,
      yes: false,
      at: new Date(5),
      one: ['a'],
      none: [],
      many: [1, 2],
    });
    await arrives('form', { absent: undefined, nil: null, a: '' }, { a: '' });
    await arrives('order', { count: 3 });
    expect((await failureOf(api.order({ count: 1.5 }))).getStatus()).toBe(400);
  });

  it.each(['comma', 'brackets'] as const)(
    "carries a form's lists in the format %s",
    async (queryFormat) => {
      await withOptions(api, { queryFormat }).form({ ids: [1, 2], one: ['a'] });
      expect(received).toEqual({ ids: [1, 2], one: ['a'] });
    },
  );

  it("leaves a form's fields alone where their type hints do not fit", async () => {
    const hints = 'b.a=j&b.b=x&b.c=n&b.missing=n&q.d=n';
    const hinted = (request, next) =>
      next({ ...request, headers: { ...request.headers, 'x-rest-proxy-types': hints } });
    const fields = { a: '{', b: '1', c: 'one', d: '1' };
    await withOptions(api, { interceptors: [hinted] }).form(fields);
    expect(received).toStrictEqual(fields);
  });

  it('carries text, in its charset', async () => {
    for (const value of ['żółć\r\n🙂', '', '{"a":1}']) await arrives('text', value);
    await arrives('csv', 'café;1');
  });

  it("carries what the contract's codec writes and reads", () => arrives('coded', { a: '1' }));

  it('carries bytes and a Blob', async () => {
    await arrives('bytes', BYTES);
    await arrives('bytes', Buffer.alloc(0));
    await api.blob(new Blob([BYTES], { type: 'image/png' }));
    expect([received.type, Buffer.from(await received.arrayBuffer())]).toEqual([
      'image/png',
      BYTES,
    ]);
  });

  it('refuses more bytes than it should hold in memory', async () => {
    expect(await failureOf(api.bytes(Buffer.alloc(2 ** 20 + 1)))).toBeInstanceOf(
      PayloadTooLargeException,
    );
  });

  it('carries a stream, and a Blob too large to read first', async () => {
    const bytes = randomBytes(3_000_000);
    expect(await api.stream(Readable.from([bytes.subarray(0, 9), bytes.subarray(9)]))).toBe(
      digest(bytes),
    );
    expect(await api.stream(new Blob([bytes]) as never)).toBe(digest(bytes));
  });

  it("fails with the error of the caller's own stream", async () => {
    const error = await failureOf(api.stream(createReadStream(`${import.meta.filename}.missing`)));
    expect(error.code).toBe('ENOENT');
  });

  it.each(VALUES.map((value, index) => ({ value, index })))(
    'returns $value',
    async ({ value, index }) => {
      expect(await api.value(index)).toStrictEqual(value);
    },
  );

  it('returns nothing for a 204, and parses +json', async () => {
    expect(await api.nothing()).toBeUndefined();
    expect(await api.problem()).toEqual({ title: 'é' });
  });

  it.each(['buffer', 'plainBuffer'])('returns bytes from %s', async (method) => {
    expect(await api[method]()).toEqual(BYTES);
  });

  it.each(['file', 'plainFile'])(
    'returns a download with its name and type from %s',
    async (method) => {
      const file = await api[method]();
      expect(file).toBeInstanceOf(StreamableFile);
      expect(file.getHeaders()).toMatchObject({
        type: expect.stringMatching(/^application\/json/),
        disposition: 'attachment; filename="a.json"',
      });
      expect(await text(file.getStream())).toBe('{"a":1}');
    },
  );

  it('limits what it collects, and not a streamed file', async () => {
    const small = withOptions(api, { maxResponseSize: 3 });
    for (const call of [small.problem, small.buffer, small.plainFile]) {
      expect(await failureOf(call())).toBeInstanceOf(InvalidResponseException);
    }
    expect(await text((await small.file()).getStream())).toBe('{"a":1}');
  });

  it('unwraps an envelope, maps a status and shows the body of a 401', async () => {
    expect(await api.envelope()).toEqual(new Date(5));
    expect(await api.missing()).toBeNull();
    expect((await failureOf(api.secret())).getResponse().message).toBe('Token expired');
  });

  if (where.placement === 'remote')
    it("refuses another client's body that it cannot read, and says why", async () => {
      const post = async (path, body, headers) => {
        const answer = await fetch(`${placed.url}/bodies/${path}`, {
          method: 'POST',
          body,
          headers,
        });
        return [answer.status, answer.ok ? received : ((await answer.json()) as any).message];
      };
      const typed = (type, more = {}) => ({ 'content-type': type, ...more });
      expect([
        await post('text', BYTES, typed('text/plain')),
        await post('bytes', BYTES, typed('image/png', { 'content-encoding': 'gzip' })),
        await post('bytes', '{}', typed('application/json')),
        await post('bytes', undefined, {}).then(([status]) => status),
      ]).toEqual([
        [400, 'The body is not valid text/plain'],
        [415, 'The body must not be compressed'],
        where.platform === 'fastify'
          ? [201, Buffer.from('{}')]
          : [
              415,
              'The body must be bytes, but this server parses application/json; send it as application/octet-stream',
            ],
        201,
      ]);
    });

  if (where.placement === 'remote' && where.platform === 'fastify')
    it('leaves the other routes their 415', async () => {
      for (const type of ['image/png', 'application/x-rest-proxy-unread']) {
        const init = { method: 'POST', body: 'x', headers: { 'content-type': type } };
        expect((await fetch(`${placed.url}/bodies/json`, init)).status).toBe(415);
      }
    });
});

it("takes bytes and a stream from the app's own parser", async () => {
  const { client } = await placeOnce({ placement: 'pipeline', platform: 'express' }, BodiesApi, {
    controllers: [BodiesController],
    setup: (app) => app.useBodyParser('raw', { type: '*/*' }),
  });
  await client.blob(new Blob([BYTES], { type: 'image/png' }));
  expect([received.type, received.size]).toEqual(['image/png', BYTES.length]);
  expect(await client.stream(Readable.from([BYTES]))).toBe(digest(BYTES));
});

// Older versions of Nest have no upload interceptors for Fastify.
const fastifyPackage = '@nestjs/platform-fastify/multipart';
const UPLOADS = {
  express: expressUploads,
  fastify:
    'useMultipart' in FastifyAdapter.prototype && (await import(/* @vite-ignore */ fastifyPackage)),
};

function uploadsOn({ FileInterceptor, FilesInterceptor, FileFieldsInterceptor }) {
  @Proxyable('uploads')
  @Controller('uploads')
  abstract class UploadsApi {
    @Post('contract')
    @UseInterceptors(FileInterceptor('photo'))
    onContract(@UploadedFile() photo: unknown, @Body() fields?: object): Promise<void> {
      return remote();
    }
    @Post('implementation') onImplementation(@UploadedFile() photo: unknown): Promise<void> {
      return remote();
    }
    @Post('keyed') keyed(@UploadedFile('photo') photo: unknown): Promise<void> {
      return remote();
    }
    @Post('typed') typed(@UploadedFile('photo') photo: File, @Body('n') n: number): Promise<void> {
      return remote();
    }
    @Post('many') many(@UploadedFiles() photos: unknown[]): Promise<void> {
      return remote();
    }
    @Post('fields') fields(@UploadedFiles() files: object): Promise<void> {
      return remote();
    }
    @Post('two') two(@UploadedFile('a') a: Buffer, @UploadedFile('b') b: unknown[]): Promise<void> {
      return remote();
    }
  }

  const fields = [{ name: 'a' }, { name: 'b' }];
  @Implements(UploadsApi)
  class UploadsController implements UploadsApi {
    onContract(photo, body) {
      return keep({ photo, body });
    }
    @UseInterceptors(FileInterceptor('photo')) onImplementation(photo) {
      if (photo.originalname === 'refused.png') throw new UnauthorizedException();
      return keep({ photo });
    }
    @UseInterceptors(FileInterceptor('photo')) keyed(photo) {
      return keep({ photo });
    }
    @UseInterceptors(FileInterceptor('photo')) typed(photo, n) {
      return keep({ photo, n });
    }
    @UseInterceptors(FilesInterceptor('photos')) many(photos) {
      return keep(photos);
    }
    @UseInterceptors(FileFieldsInterceptor(fields)) fields(files) {
      return keep(files);
    }
    @UseInterceptors(FileFieldsInterceptor(fields)) two(a, b) {
      return keep({ a, b });
    }
  }
  return { UploadsApi, UploadsController };
}

for (const where of EVERYWHERE) {
  const uploads = UPLOADS[where.platform];
  const title = `uploads: ${where.placement} on ${where.platform}${uploads ? '' : ' (this Nest has none)'}`;
  describe.skipIf(!uploads)(title, () => {
    let placed;
    let api;
    beforeAll(async () => {
      const { UploadsApi, UploadsController } = uploadsOn(uploads);
      placed = await place(where, UploadsApi, { controllers: [UploadsController] });
      api = placed.client;
    });
    afterAll(() => placed.close());
    const photo = (name = 'café menu.png') => new File([BYTES], name, { type: 'image/png' });

    it.each(['onContract', 'onImplementation', 'keyed'])(
      '%s: the file arrives with its name',
      async (method) => {
        await api[method](photo());
        expect(received.photo).toMatchObject({
          fieldname: 'photo',
          originalname: 'café menu.png',
          mimetype: 'image/png',
          buffer: BYTES,
        });
      },
    );

    it.each(['50%.png', 'a "b"; c=d.png', "żółć (1)'s 🙂.png"])(
      'keeps the name %s',
      async (name) => {
        await api.keyed(photo(name));
        expect(received.photo.originalname).toBe(name);
      },
    );

    it('carries fields beside it, with their types', async () => {
      const body = { title: 'é\r\n', n: 5, open: false, tags: ['a'], size: { width: 1 } };
      await api.onContract(photo(), body);
      expect(received.body).toEqual(body);
    });

    it('takes a Buffer, a stream, a Blob on disk, a received file, or none', async () => {
      const own = await readFile(import.meta.filename);
      for (const upload of [
        own,
        await openAsBlob(import.meta.filename),
        createReadStream(import.meta.filename),
      ]) {
        await api.keyed(upload);
        expect(digest(received.photo.buffer)).toBe(digest(own));
      }
      await api.keyed(received.photo);
      expect(received.photo).toMatchObject({ originalname: 'bodies.spec.ts', size: own.length });
      await api.onContract(undefined, { a: 'b' });
      expect(received).toEqual({ photo: undefined, body: { a: 'b' } });
    });

    it('hands over a File where the contract declares one', async () => {
      await api.typed(photo(), 7);
      expect(received.photo).toBeInstanceOf(File);
      expect([received.photo.name, received.photo.size, received.n]).toEqual([
        'café menu.png',
        BYTES.length,
        7,
      ]);
      await api.typed(undefined, 8);
      expect(received).toEqual({ photo: undefined, n: 8 });
    });

    it("blames no field for the method's own error", async () => {
      const { client, logs } = placed;
      const error = await failureOf(client.onImplementation(photo('refused.png')));
      expect([error.getStatus(), logs.join()]).toEqual([
        401,
        expect.not.stringContaining('an upload was refused'),
      ]);
    });

    it('carries several files, as a list or by field', async () => {
      const names = (files) => files.map(({ originalname }) => originalname);
      await api.many([photo('1'), photo('2')]);
      expect(names(received)).toEqual(['1', '2']);
      await api.fields({ a: [photo('1')], b: [photo('2'), photo('3')] });
      expect([names(received.a), names(received.b)]).toEqual([['1'], ['2', '3']]);
      await api.two(BYTES, [photo('2')]);
      expect([received.a, names(received.b)]).toEqual([BYTES, ['2']]);
    });

    it('refuses what is no file, and never opens a path', async () => {
      for (const wrong of ['photo.png', { originalname: 'a', path: import.meta.filename }]) {
        const error = await failureOf(api.keyed(wrong));
        expect(error).toBeInstanceOf(InvalidArgumentError);
        expect(error.message).toMatch(/^UploadsApi.keyed: file "photo" is .*; pass a File/);
      }
    });
  });
}
