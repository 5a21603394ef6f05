import { buffer } from 'node:stream/consumers';
import {
  Body,
  Controller,
  Delete,
  Get,
  Head,
  Header,
  Headers,
  Options,
  Param,
  Patch,
  Post,
  Put,
  Query,
  StreamableFile,
  UnauthorizedException,
  UploadedFile,
} from '@nestjs/common';
import { XMLParser } from 'fast-xml-parser';
import {
  CallOptions,
  createClient,
  InvalidResponseException,
  remote,
  Returns,
  ServiceTimeoutException,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { failureOf, rawServer } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { hasHttpbin, startHttpbin } from './servers.js';

const xml = { 'application/xml': { decode: (text) => new XMLParser().parse(text) } };

@Controller()
abstract class Httpbin {
  @Get('get') get(@Query() query?: object, @Headers('x-note') note?: string): Promise<any> {
    return remote();
  }
  @Head('get') head(): Promise<void> {
    return remote();
  }
  @Options('get') options(): Promise<void> {
    return remote();
  }
  @Post('anything') post(@Body() body: unknown): Promise<any> {
    return remote();
  }
  @Put('anything') put(@Body() body: unknown): Promise<any> {
    return remote();
  }
  @Patch('anything') patch(@Body() body: unknown): Promise<any> {
    return remote();
  }
  @Delete('anything') delete(@Body() body: unknown): Promise<any> {
    return remote();
  }
  @Post('post') upload(@UploadedFile('menu') menu: unknown, @Body() fields: object): Promise<any> {
    return remote();
  }
  @Get(':name') named(@Param('name') name: string): Promise<any> {
    return remote();
  }
  @Get('xml') @CallOptions({ codecs: xml }) xml(): Promise<any> {
    return remote();
  }
  @Get('base64/:text') @Returns(String) decode(@Param('text') text: string): Promise<string> {
    return remote();
  }
  @Get('image/png') @Returns(StreamableFile) image(): Promise<StreamableFile> {
    return remote();
  }
  @Get('range/:size') @Returns(Buffer) alphabet(@Param('size') size: number): Promise<Buffer> {
    return remote();
  }
  @Get('basic-auth/ada/:password') basic(@Param('password') password: string): Promise<any> {
    return remote();
  }
  @Get('status/:code') status(@Param('code') code: number): Promise<any> {
    return remote();
  }
  @Get('relative-redirect/:hops') redirect(@Param('hops') hops: number): Promise<any> {
    return remote();
  }
  @Get('redirect-to') redirectTo(@Query('url') url: string): Promise<any> {
    return remote();
  }
  @Get('drip') @Returns(StreamableFile) drip(@Query() query: object): Promise<StreamableFile> {
    return remote();
  }
  @Get('delay/:seconds') delay(@Param('seconds') seconds: number): Promise<any> {
    return remote();
  }
  @Get('stream/:count')
  @Header('content-type', 'application/x-ndjson')
  stream(@Param('count') count: number): AsyncIterable<any> {
    return remote();
  }
}

describe.skipIf(!hasHttpbin)(`httpbin${hasHttpbin ? '' : ' (needs python3-httpbin)'}`, () => {
  let server;
  beforeAll(async () => void (server = await startHttpbin()));
  afterAll(() => server.close());

  describe.each(TRANSPORTS)('over $name', ({ create }) => {
    let api: Httpbin;
    beforeAll(
      () =>
        void (api = createClient(Httpbin, { url: server.url, transport: create(), retry: false })),
    );

    it('takes a query and headers', async () => {
      const echo = await api.get({ text: 'a+b &é🙂', ids: [1, 2], off: false, none: null }, 'hi');
      expect(echo.args).toEqual({ text: 'a+b &é🙂', ids: ['1', '2'], off: 'false' });
      expect(echo.headers['X-Note']).toBe('hi');
    });

    it.each(['post', 'put', 'patch', 'delete'])('takes JSON with %s', async (verb) => {
      const json = { name: 'żółć', list: [1, null] };
      expect(await api[verb](json)).toMatchObject({ method: verb.toUpperCase(), json });
    });

    it('answers HEAD and OPTIONS', async () => {
      expect(await withResponse(api).head()).toMatchObject({ status: 200, body: undefined });
      expect((await withResponse(api).options()).headers.allow).toContain('GET');
    });

    it('takes a form, text and bytes', async () => {
      const as = (contentType) => withOptions(api, { contentType });
      const { form } = await as('application/x-www-form-urlencoded').post({ a: 'é &+', n: [1, 2] });
      expect(form).toEqual({ a: 'é &+', n: ['1', '2'] });
      expect((await as('text/plain').post('żółć\r\n')).data).toBe('żółć\r\n');
      expect((await api.post(Buffer.from([255, 0]))).data).toBe(
        'data:application/octet-stream;base64,/wA=',
      );
    });

    it('takes an upload with fields beside it', async () => {
      const file = new File([Buffer.from([255, 0])], 'café menu.png', { type: 'image/png' });
      const echo = await api.upload(file, { title: 'é', tags: ['a', 'b'] });
      expect(echo.files).toEqual({ menu: 'data:image/png;base64,/wA=' });
      expect(echo.form).toEqual({ title: 'é', tags: ['a', 'b'] });
      const large = 'x'.repeat(1_500_000);
      expect((await api.upload(new Blob([large]), {})).files.menu).toHaveLength(large.length);
    });

    it.each([
      ['gzip', 'gzipped'],
      ['deflate', 'deflated'],
      ['brotli', 'brotli'],
    ])('answers in %s', async (name, flag) => {
      expect((await api.named(name))[flag]).toBe(true);
    });

    it('answers with XML, text, a page, bytes and an image', async () => {
      expect((await api.xml()).slideshow.slide).toHaveLength(2);
      expect(await api.decode(Buffer.from('żółć').toString('base64'))).toBe('żółć');
      expect(await failureOf(api.named('html'))).toBeInstanceOf(InvalidResponseException);
      expect(await api.alphabet(3)).toEqual(Buffer.from('abc'));
      const image = await api.image();
      const bytes = await buffer(image.getStream());
      expect(image.getHeaders()).toMatchObject({ type: 'image/png', length: bytes.length });
      expect(bytes.toString('latin1', 0, 4)).toBe('\x89PNG');
    });

    it('accepts basic and bearer credentials, and refuses wrong ones', async () => {
      const ada = withOptions(api, { auth: { username: 'ada', password: 'a b:c' } });
      expect(await ada.basic('a b:c')).toEqual({ authenticated: true, user: 'ada' });
      expect(await failureOf(ada.basic('other'))).toBeInstanceOf(UnauthorizedException);
      const { headers } = await withOptions(api, { auth: { bearer: 'token' } }).get();
      expect(headers.Authorization).toBe('Bearer token');
    });

    it('redirects within its origin, up to the limit, and to no other', async () => {
      expect((await api.redirect(3)).url).toBe(`${server.url}/get`);
      expect(await failureOf(withOptions(api, { maxRedirects: 2 }).redirect(3))).toBeInstanceOf(
        InvalidResponseException,
      );
      const other = await rawServer();
      expect(await failureOf(api.redirectTo(other.url))).toBeInstanceOf(InvalidResponseException);
      expect(other.requests).toEqual([]);
      await other.close();
    });

    it('gives each status its exception, or what onStatus says', async () => {
      for (const code of [400, 401, 404, 429, 500, 503]) {
        expect((await failureOf(api.status(code))).getStatus()).toBe(code);
      }
      expect((await failureOf(api.status(418))).getResponse()).toContain('teapot');
      expect(await api.status(204)).toBeUndefined();
      expect(await withOptions(api, { onStatus: { 404: () => null } }).status(404)).toBeNull();
    });

    it('gives a dripping download as it comes, and times out on a late answer', async () => {
      const slow = await api.drip({ numbytes: 600, duration: 600, delay: 0 });
      for await (const chunk of slow.getStream()) {
        expect(String(chunk)).toMatch(/^\*+$/);
        break;
      }
      const quick = await api.drip({ numbytes: 3, duration: 0.1, delay: 0 });
      expect(String(await buffer(quick.getStream()))).toBe('***');
      expect(await failureOf(withOptions(api, { timeout: 200 }).delay(10))).toBeInstanceOf(
        ServiceTimeoutException,
      );
    });

    it('streams lines of JSON', async () => {
      const ids: number[] = [];
      for await (const { id } of api.stream(4)) ids.push(id);
      expect(ids).toEqual([0, 1, 2, 3]);
    });

    it('is stopped by maxResponseSize', async () => {
      const error = await failureOf(withOptions(api, { maxResponseSize: 1000 }).alphabet(1001));
      expect(error.message).toContain('larger than 1000 bytes');
    });
  });
});
