import { once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { brotliCompressSync, createGzip, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import {
  BadGatewayException,
  ConflictException,
  Controller,
  Get,
  Header,
  NotFoundException,
  Sse,
  StreamableFile,
  UnauthorizedException,
  type MessageEvent,
} from '@nestjs/common';
import fc from 'fast-check';
import { XMLParser } from 'fast-xml-parser';
import {
  createClient,
  InvalidResponseException,
  remote,
  RestProxyConfigError,
  Returns,
  ServiceUnreachableException,
  withOptions,
} from 'nestjs-rest-proxy';
import { lastValueFrom, Observable, toArray } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { failureOf, rawServer } from '../support/apps.js';
import { TRANSPORTS } from './transports.js';

@Controller()
abstract class ForeignApi {
  @Get('value') value(): Promise<any> {
    return remote();
  }
  @Get('text') @Returns(String) text(): Promise<string> {
    return remote();
  }
  @Get('number') @Returns(Number) number(): Promise<number> {
    return remote();
  }
  @Get('bytes') @Returns(Buffer) bytes(): Promise<Buffer> {
    return remote();
  }
  @Get('file') @Returns(StreamableFile) file(): Promise<StreamableFile> {
    return remote();
  }
  @Sse('events') events(): Observable<MessageEvent> {
    return remote();
  }
  @Get('lines') @Header('content-type', 'application/x-ndjson') lines(): Observable<unknown> {
    return remote();
  }
}

const JSON_TYPE = 'application/json';
const EVENTS = 'text/event-stream';
const VALUE = { name: 'café €' };
const TEXT = JSON.stringify(VALUE);
const utf16be = (value) => Buffer.from(value, 'utf16le').swap16();
const windows1252 = Buffer.from(TEXT.replace('€', '\x80'), 'latin1');
const all = (stream: Observable<any>) => lastValueFrom(stream.pipe(toArray()));

function* forever(chunk) {
  for (;;) yield chunk;
}

describe.each(TRANSPORTS)('answers of other servers, over $name', ({ create }) => {
  let server;
  let handle;
  let api: ForeignApi;
  beforeAll(async () => {
    server = await rawServer((_request, response) => handle(response));
    api = createClient(ForeignApi, { url: server.url, transport: create(), retry: false });
  });
  afterAll(() => server.close());

  const answer = (body, type?, headers = {}, status = 200) => {
    handle = (response) =>
      response.writeHead(status, { ...(type && { 'content-type': type }), ...headers }).end(body);
  };
  const refusal = async (call) => {
    const error = await failureOf(call);
    expect(error).toBeInstanceOf(InvalidResponseException);
    return error.message;
  };

  it.each([
    ['a byte-order mark', `\ufeff${TEXT}`, JSON_TYPE],
    ['a mark that belies the header', `\ufeff${TEXT}`, `${JSON_TYPE}; charset=iso-8859-1`],
    ['UTF-16LE with a mark', Buffer.from(`\ufeff${TEXT}`, 'utf16le'), JSON_TYPE],
    ['UTF-16BE with a mark', utf16be(`\ufeff${TEXT}`), JSON_TYPE],
    ['UTF-16LE without one', Buffer.from(TEXT, 'utf16le'), JSON_TYPE],
    ['UTF-16BE without one', utf16be(TEXT), `${JSON_TYPE}; charset=utf-16`],
    ['ISO-8859-1', windows1252, `${JSON_TYPE}; charset=iso-8859-1`],
    ['a quoted charset', windows1252, 'Application/JSON;Charset="Windows-1252"'],
    [
      'CRLF and stray spaces',
      ` \r\n${JSON.stringify(VALUE, null, '\t').replaceAll('\n', ' \r\n')}\r\n`,
      JSON_TYPE,
    ],
    ['+json', TEXT, 'application/problem+json'],
    ['a vendor type', TEXT, 'application/vnd.api+json'],
    ['the label text/plain', TEXT, 'text/plain'],
    ['the label text/html', TEXT, 'text/html'],
    ['the label of a byte stream', TEXT, 'application/octet-stream'],
    ['no label', TEXT, undefined],
  ])('parses JSON with %s', async (_name, body, type) => {
    answer(body, type);
    expect(await api.value()).toEqual(VALUE);
  });

  it.each([
    [windows1252, JSON_TYPE, 'is not valid UTF-8; have the server name its charset'],
    [TEXT, `${JSON_TYPE}; charset=klingon`, 'is in the charset klingon'],
    [Buffer.from('{\0\0\0}\0\0\0'), JSON_TYPE, 'is in the charset utf-32le'],
    [Buffer.from('\0\0\0{\0\0\0}'), JSON_TYPE, 'is in the charset utf-32be'],
    ['{"token":"secret",}', JSON_TYPE, 'at position 18'],
    ['{"token":“secret”}', JSON_TYPE, 'unexpected character U+201C'],
    ['{"token":"secret"', 'text/plain', 'is not valid JSON'],
    ['<html>Log in', 'text/html', /status 200, text\/html.* It starts: "<html>Log in"/],
    ['<a>1</a>', 'text/xml', 'add a codec'],
  ])('names the cause when it cannot read answer %#', async (body, type, cause) => {
    answer(body, type);
    const message = await refusal(api.value());
    expect(message).toMatch(cause);
    expect(message).not.toContain('secret');
  });

  it('gives nothing for an empty body, however it is labelled', async () => {
    for (const status of [200, 204]) {
      for (const headers of [{}, { 'content-encoding': 'gzip' }]) {
        answer('', JSON_TYPE, headers, status);
        expect(await api.value()).toBeUndefined();
        expect(await text((await api.file()).getStream())).toBe('');
      }
    }
  });

  it.each([
    ['blank JSON', ' \r\n', JSON_TYPE, 200],
    ['an empty file', '', 'image/png', 200],
    ["an empty body of a codec's type", '', 'application/xml', 200],
    ['a 205 that has a body', TEXT, JSON_TYPE, 205],
  ])('gives nothing for %s', async (_name, body, type, status) => {
    answer(body, type, {}, status);
    const codecs = { 'application/xml': { decode: () => 'decoded' } };
    expect(await withOptions(api, { codecs }).value()).toBeUndefined();
  });

  it('gives no events for a 204', async () => {
    answer('', undefined, {}, 204);
    expect(await all(api.events())).toEqual([]);
  });

  it('leaves text as text, unless @Returns says otherwise', async () => {
    for (const body of ['1234567890123456789', 'true', '[INFO] started']) {
      answer(body, 'text/plain');
      expect(await api.value()).toBe(body);
    }
    answer('42\r\n', 'text/plain');
    expect(await api.number()).toBe(42);
    answer(TEXT, JSON_TYPE);
    expect(await api.text()).toBe(TEXT);
    answer(Buffer.from([0x93, 0xfa, 0x96, 0x7b]), 'text/plain; charset=Shift_JIS');
    expect(await api.text()).toBe('日本');
  });

  it('gives an image as a file, and any body as bytes', async () => {
    const bytes = Buffer.from([0x89, 0x50, 0xff, 0]);
    answer(bytes, 'image/png');
    expect((await api.value()).getHeaders()).toMatchObject({ type: 'image/png' });
    expect(await api.bytes()).toEqual(bytes);
  });

  it('never changes a prototype', async () => {
    answer('{"__proto__":{"admin":true}}', JSON_TYPE);
    const value = await api.value();
    expect([value.admin, ({} as any).admin, Object.keys(value)]).toEqual([
      undefined,
      undefined,
      ['__proto__'],
    ]);
  });

  it.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
    ['gzip, BR', (body) => brotliCompressSync(gzipSync(body))],
    ['identity', (body) => body],
  ])('undoes %s, collected or streamed', async (coding, compress: any) => {
    answer(compress(TEXT), JSON_TYPE, { 'content-encoding': coding });
    expect(await api.value()).toEqual(VALUE);
    expect(await text((await api.file()).getStream())).toBe(TEXT);
    expect(await all(api.lines())).toEqual([VALUE]);
  });

  it.each([
    ['zstd', TEXT],
    ['compress', TEXT],
    ['gzip', TEXT],
    ['gzip', gzipSync(TEXT).subarray(0, 20)],
  ])('refuses a body that is not whole %s', async (coding, body) => {
    answer(body, JSON_TYPE, { 'content-encoding': coding });
    expect(await refusal(api.value())).toContain(`decompressed as "${coding}"`);
    expect(await refusal(all(api.lines()))).toContain(`decompressed as "${coding}"`);
  });

  it('keeps an error status, whatever its body', async () => {
    answer('<html>Bad gateway', 'text/html', {}, 502);
    expect((await failureOf(api.value())).getResponse()).toBe('<html>Bad gateway');
    answer('not gzip', JSON_TYPE, { 'content-encoding': 'gzip' }, 502);
    expect(await failureOf(api.value())).toBeInstanceOf(BadGatewayException);
    answer(
      gzipSync(TEXT),
      JSON_TYPE,
      { 'content-encoding': 'gzip', 'www-authenticate': 'Basic' },
      401,
    );
    for (const call of [api.value, api.file, () => all(api.events())]) {
      const error = await failureOf(call());
      expect([error instanceof UnauthorizedException, error.getResponse()]).toEqual([true, VALUE]);
    }
  });

  it('follows no redirect to another origin', async () => {
    const other = await rawServer();
    answer('', undefined, { location: `${other.url}/there?token=1` }, 302);
    for (const call of [api.value, api.file])
      expect(await refusal(call())).toContain(`${other.url}/there`);
    expect(other.requests).toEqual([]);
    await other.close();
  });

  describe('limits', () => {
    it.each([
      ['body', JSON_TYPE, 'x', (client) => client.value()],
      ['line', JSON_TYPE, 'x', (client) => all(client.lines())],
      ['line of an event', EVENTS, 'x', (client) => all(client.events())],
      ['event', EVENTS, 'data: x\n', (client) => all(client.events())],
    ])(
      'stops an endless %s, also a compressed one, and hangs up',
      async (_name, type, unit, call) => {
        for (const zipped of [false, true]) {
          let closed;
          handle = (response) => {
            response.writeHead(200, {
              'content-type': type,
              ...(zipped && { 'content-encoding': 'gzip' }),
            });
            const source = Readable.from(forever(unit.repeat(8192)));
            (zipped ? source.pipe(createGzip({ flush: 2 })) : source).pipe(response);
            closed = once(response, 'close').then(() => source.destroy());
          };
          const message = await refusal(
            call(withOptions(api, { maxResponseSize: 50_000, timeout: '25s' })),
          );
          expect(message).toMatch(/larger than 50000 bytes.*raise maxResponseSize/);
          await closed;
        }
      },
    );

    it('counts an event in bytes, not in characters', async () => {
      answer(`data: ${'€'.repeat(40)}\n\n`, EVENTS);
      const events = (maxResponseSize) => all(withOptions(api, { maxResponseSize }).events());
      expect(await events(120)).toHaveLength(1);
      expect(await refusal(events(119))).toContain('an event is larger than 119 bytes');
    });

    it('counts bytes after decompression, up to the last one', async () => {
      answer(gzipSync('x'.repeat(1000)), 'text/plain', { 'content-encoding': 'gzip' });
      expect(await withOptions(api, { maxResponseSize: 1000 }).text()).toHaveLength(1000);
      await refusal(withOptions(api, { maxResponseSize: 999 }).text());
    });
  });

  describe('options', () => {
    const codecs = { 'application/xml': { decode: (xml) => new XMLParser().parse(xml) } };

    it.each(['application/xml', 'text/xml', 'application/atom+xml'])(
      'reads %s with a codec, errors too',
      async (type) => {
        const client = withOptions(api, { codecs });
        const xml = Buffer.from('<menu><name>café</name></menu>', 'latin1');
        answer(xml, `${type}; charset=iso-8859-1`);
        expect(await client.value()).toEqual({ menu: { name: 'café' } });
        expect(server.requests.at(-1).headers.accept).toContain('application/xml');
        answer('<fault>gone</fault>', type, {}, 404);
        expect((await failureOf(client.value())).getResponse()).toEqual({ fault: 'gone' });
      },
    );

    it("gives a codec the bytes, and reports the codec's error", async () => {
      const client = withOptions(api, {
        codecs: { 'application/x-int': { decode: (_text, bytes) => bytes.readUInt16BE() } },
      });
      answer(Buffer.from([0xff, 0xfe]), 'application/x-int');
      expect(await client.value()).toBe(0xfffe);
      answer('1', 'application/x-int');
      expect((await failureOf(client.value())).cause).toBeInstanceOf(RangeError);
    });

    it('unwraps an envelope before @Returns looks', async () => {
      const client = withOptions(api, { unwrap: 'data' });
      answer('{"code":0,"data":"7"}', JSON_TYPE);
      expect([await client.text(), await client.number()]).toEqual(['7', 7]);
      expect(await withOptions(client, { unwrap: false }).value()).toEqual({ code: 0, data: '7' });
      answer('{"code":9,"message":"Taken"}', JSON_TYPE);
      expect(await refusal(client.value())).toContain(
        'has no field "data" to unwrap, but the fields code,message',
      );
      const unwrap = async ({ message }) => Promise.reject(new ConflictException(message));
      expect(await failureOf(withOptions(api, { unwrap }).value())).toBeInstanceOf(
        ConflictException,
      );
      answer('', undefined, {}, 204);
      expect(await client.value()).toBeUndefined();
    });

    it('maps a status to a value or an exception, the exact one first', async () => {
      const client = withOptions(api, {
        onStatus: {
          404: () => null,
          '4xx': (cause, { body, status }: any) =>
            new RangeError(`${status} ${body.name}`, { cause }),
        },
      });
      answer(TEXT, JSON_TYPE, {}, 404);
      expect([await client.number(), await client.file(), await all(client.lines())]).toEqual([
        null,
        null,
        [],
      ]);
      expect(await failureOf(api.value())).toBeInstanceOf(NotFoundException);
      answer(TEXT, JSON_TYPE, {}, 409);
      expect(await failureOf(client.value())).toMatchObject({
        message: '409 café €',
        cause: expect.any(ConflictException),
      });
      answer(TEXT, JSON_TYPE, {}, 502);
      expect(await failureOf(client.value())).toBeInstanceOf(BadGatewayException);
    });

    it.each([
      [{ contentType: 'json' }, 'contentType must be a media type'],
      [{ codecs: { xml: {} } }, 'codecs: "xml" is not a media type'],
      [{ codecs: { 'text/xml': { parse() {} } } }, 'encode, decode or both'],
      [{ unwrap: true }, 'unwrap must be the name'],
      [{ onStatus: { 404: null } }, "onStatus['404'] must be a function, such as () => null"],
      [{ onStatus: { 200: () => 1 } }, '"200" is not a status from 400 to 599'],
    ])('refuses %j', (options: any, problem) => {
      expect(() => withOptions(api, options)).toThrow(RestProxyConfigError);
      expect(() => withOptions(api, options)).toThrow(problem);
    });
  });

  describe('streams', () => {
    /** Sockets join what is written in pieces, so an interceptor cuts the real answer up again. */
    const cutAt = (cuts: number[]) =>
      withOptions(api, {
        interceptors: [
          async (request, next) => {
            const response = await next(request);
            const bytes = Buffer.concat(await (response.body as Readable).toArray());
            const edges = [0, ...cuts.toSorted((a, b) => a - b), bytes.length];
            async function* pieces() {
              for (const [index, end] of edges.slice(1).entries()) {
                yield bytes.subarray(edges[index], end);
                await new Promise(setImmediate);
              }
            }
            return { ...response, body: Readable.from(pieces()) };
          },
        ],
      });
    const anyCuts = (body, check) =>
      fc.assert(fc.asyncProperty(fc.array(fc.nat(Buffer.byteLength(body))), check), {
        seed: 1,
        numRuns: 10,
        examples: [[[...Buffer.from(body).keys()]]],
      });

    it.each(['\n', '\r\n', '\r'])(
      'gives the same events and lines with %j, split at any byte',
      async (end) => {
        const events =
          '\ufeff: hello\nid: 1\nevent: é\ndata: {"a":\ndata: "🙂"}\n\nretry: 5\ndata:[DONE]\n\n'.replaceAll(
            '\n',
            end,
          );
        answer(events, EVENTS);
        await anyCuts(events, async (cuts) => {
          expect(await all(cutAt(cuts).events())).toEqual([
            { id: '1', type: 'é', data: { a: '🙂' } },
            { retry: 5, data: '[DONE]' },
          ]);
        });
        const lines = '\ufeff{"a":"🙂"}\n\n 2 \n"last"'.replaceAll('\n', end);
        answer(lines, 'application/x-ndjson');
        await anyCuts(lines, async (cuts) => {
          expect(await all(cutAt(cuts).lines())).toEqual([{ a: '🙂' }, 2, 'last']);
        });
      },
    );

    it('gives what arrived and then fails when the connection breaks, even between two values', async () => {
      for (const [call, start] of [
        [api.events, 'data: 1\n\ndata: 2\n\n'],
        [api.lines, '1\n2\n'],
      ] as const) {
        handle = (response) =>
          response
            .writeHead(200, { 'content-type': EVENTS })
            .write(start, () => response.destroy());
        let count = 0;
        const error = await failureOf(call().forEach(() => count++));
        expect(error).toBeInstanceOf(ServiceUnreachableException);
        expect([count, error.message]).toEqual([2, expect.stringContaining('cut short')]);
      }
    });

    it('tells a reader of fixed-size records that a download was cut short', async () => {
      let cut;
      handle = (response) => (cut = response).write('abcdef');
      const stream = (await api.file()).getStream();
      const records: string[] = [];
      stream.on('readable', () => {
        for (let record; (record = stream.read(4)); cut.destroy()) records.push(String(record));
      });
      const [error] = await once(stream, 'error');
      expect(error).toBeInstanceOf(ServiceUnreachableException);
      expect(records).toEqual(['abcd', 'ef']);
    });

    it('ends a stream that an interceptor has read, and fails one that it has closed', async () => {
      const after = (use) => {
        const intercept = async (request, next) => {
          const response = await next(request);
          await use(response.body);
          return response;
        };
        return all(withOptions(api, { interceptors: [intercept] }).lines());
      };
      answer('1\n', JSON_TYPE);
      expect(await after(text)).toEqual([]);
      const error = await failureOf(after((body) => once(body.destroy(), 'close')));
      expect(error.message).toContain('was cut short');
    });

    it('reads lines in the encoding that their mark or header names', async () => {
      answer(Buffer.from(`\ufeff${TEXT}\r\n`, 'utf16le'), JSON_TYPE);
      expect(await all(api.lines())).toEqual([VALUE]);
      answer(windows1252, `${JSON_TYPE}; charset=windows-1252`);
      expect(await all(api.lines())).toEqual([VALUE]);
      answer(windows1252, JSON_TYPE);
      expect(await refusal(all(api.lines()))).toContain('is not valid UTF-8');
    });

    it('fails on an end in the middle of an event or a line', async () => {
      answer('data: 1\n\ndata: 2\n', EVENTS);
      expect((await failureOf(all(api.events()))).message).toContain('in the middle of an event');
      answer('1\n{"a":', JSON_TYPE);
      expect((await failureOf(all(api.lines()))).message).toContain('in the middle of a line');
      answer(Buffer.from('1\n"€').subarray(0, -1), JSON_TYPE);
      expect((await failureOf(all(api.lines()))).message).toContain('in the middle of a line');
    });

    it('fails when the last event is an error, as a Nest app without a contract reports one', async () => {
      answer('data: 1\n\nevent: error\ndata: Broken\n\n', EVENTS);
      expect((await failureOf(all(api.events()))).message).toBe('Broken');
    });

    it('refuses a page in place of a stream, and names a bad line', async () => {
      answer('<html>Log in', 'text/html');
      expect(await refusal(all(api.events()))).toContain('is not an event stream');
      expect(await refusal(all(api.lines()))).toContain('It starts: "<html>Log in"');
      answer('1\n\n{"a":}\n', JSON_TYPE);
      expect(await refusal(all(api.lines()))).toContain('in line 3');
    });
  });
});
