import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import {
  Body,
  Controller,
  Get,
  Header,
  HttpCode,
  NotFoundException,
  Post,
  Sse,
  StreamableFile,
  UploadedFile,
  type MessageEvent,
} from '@nestjs/common';
import {
  CallOptions,
  createClient,
  Implements,
  Proxyable,
  remote,
  Returns,
  ServiceUnreachableException,
} from 'nestjs-rest-proxy';
import { containing, createMockServer } from 'nestjs-rest-proxy/testing';
import { concat, finalize, firstValueFrom, from, NEVER, Observable, of, throwError } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { failureOf, startApp } from '../support/apps.js';

@Proxyable('feed')
@Controller('feed')
abstract class FeedApi {
  @Sse('events')
  events(): Observable<MessageEvent> {
    return remote();
  }

  @Get('lines')
  @Header('content-type', 'application/x-ndjson')
  lines(): AsyncIterable<unknown> {
    return remote();
  }

  @Get('file')
  @Returns(StreamableFile)
  file(): Promise<StreamableFile> {
    return remote();
  }

  @Get('undeclared')
  undeclared(): Promise<unknown> {
    return remote();
  }
}

@Controller('inbox')
abstract class InboxApi {
  @Post('upload')
  upload(@UploadedFile('photo') _photo: File, @Body() _fields: object): Promise<void> {
    return remote();
  }

  @Post('form')
  @CallOptions({ contentType: 'application/x-www-form-urlencoded' })
  form(@Body() _fields: object): Promise<void> {
    return remote();
  }

  @Post('raw')
  raw(@Body() _bytes: Readable): Promise<void> {
    return remote();
  }
}

function mocked() {
  const mock = createMockServer();
  const [feed, inbox] = [FeedApi, InboxApi].map((api) => createClient(api, { transport: mock }));
  return { mock, feed, inbox } as any;
}

async function* generate(values, error?) {
  yield* values;
  if (error) throw error;
}

/** What a stream gave, and how it ended. */
async function drain(stream) {
  const values: unknown[] = [];
  try {
    if (stream.subscribe) await stream.forEach((value) => values.push(value));
    else for await (const value of stream) values.push(value);
  } catch (error: any) {
    return { values, error: error.constructor, message: error.message };
  }
  return { values };
}

describe('a stubbed stream, beside a real service that does the same', () => {
  let produce;
  let server;
  let real;

  @Implements(FeedApi)
  class Feed {
    events() {
      return produce();
    }
    lines() {
      return produce();
    }
    file() {
      return produce();
    }
    undeclared() {
      return produce();
    }
  }
  beforeAll(async () => {
    server = await startApp({ controllers: [Feed] });
    real = createClient(FeedApi, { url: server.url });
  });
  afterAll(() => server.close());

  const events = [
    { data: { a: 1 } },
    { data: 'two\nlines', type: 'note', id: 'x', retry: 5 },
    { data: 'not a failure', type: 'error' },
  ];
  const endings = [[undefined], [new NotFoundException('Gone')], [new Error('a secret')]];

  it.each(endings)('gives the same events, ending with %s', async (error) => {
    produce = () => concat(from(events), error ? throwError(() => error) : of());
    const { mock, feed } = mocked();
    mock.expect(FeedApi, 'events').stream(produce());
    const stubbed = await drain(feed.events());
    expect(stubbed).toEqual(await drain(real.events()));
    expect(stubbed.values).toHaveLength(3);
  });

  it.each(endings)('gives the same lines, ending with %s', async (error) => {
    produce = () => generate([{ a: 1 }, 'two\nlines', null], error);
    const { mock, feed } = mocked();
    mock.expect(FeedApi, 'lines').stream(produce).reply(produce());
    const served = await drain(real.lines());
    expect([await drain(feed.lines()), await drain(feed.lines())]).toEqual([served, served]);
    expect(served.values).toHaveLength(3);
  });

  it.each(['file', 'undeclared'])('gives the same file from %s()', async (method) => {
    const options = { type: 'application/json', disposition: 'attachment; filename="a.json"' };
    produce = () => new StreamableFile(Buffer.from('[1]'), options);
    const { mock, feed } = mocked();
    mock.expect(FeedApi, method).reply(produce);
    const read = async (file) => {
      const { type, disposition } = file.getHeaders();
      return [type.split(';')[0], disposition, await buffer(file.getStream())];
    };
    expect(await read(await feed[method]())).toEqual(await read(await real[method]()));
  });

  it('gives the same bytes', async () => {
    produce = () => Buffer.from('{"a":1}');
    const { mock, feed } = mocked();
    mock.expect(FeedApi, 'undeclared').reply(produce());
    expect([await feed.undeclared(), await real.undeclared()]).toEqual([produce(), produce()]);
  });
});

describe('a stubbed stream', () => {
  it('stops its source when the caller leaves', async () => {
    const { mock, feed } = mocked();
    const stopped = new Promise<void>((resolve) => {
      mock
        .expect(FeedApi, 'events')
        .stream(concat(of({ data: 'a' }), NEVER).pipe(finalize(resolve)));
    });
    expect(await firstValueFrom(feed.events())).toMatchObject({ data: 'a' });
    await stopped;
  });

  it('destroys a Node stream that the caller leaves', async () => {
    const { mock, feed } = mocked();
    const source = new Readable({ objectMode: true, read() {} });
    source.push(1);
    mock.expect(FeedApi, 'lines').stream(source);
    const lines = feed.lines();
    expect((await lines.next()).value).toBe(1);
    await lines.return();
    await expect.poll(() => source.destroyed).toBe(true);
  });

  it('destroys a file that a 204 has no room for', async () => {
    @Controller()
    class Empty {
      @Get()
      @HttpCode(204)
      file(): Promise<StreamableFile> {
        return remote();
      }
    }
    const mock = createMockServer();
    const source = Readable.from(['unsent']);
    mock.expect(Empty, 'file').reply(new StreamableFile(source));
    await createClient(Empty, { transport: mock }).file();
    expect([source.destroyed, source.readableDidRead]).toEqual([true, false]);
  });

  it('can be cut short', async () => {
    const { mock, feed } = mocked();
    const reset = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
    mock.expect(FeedApi, 'lines').stream(generate([1, 2], reset));
    mock.expect('GET', '/feed/lines').respond({ body: generate(['1\n', '', '2', '\n'], reset) });
    const cut = { values: [1, 2], error: ServiceUnreachableException };
    expect([await drain(feed.lines()), await drain(feed.lines())]).toMatchObject([cut, cut]);
    mock.verify();
  });

  it('repeats a list, and says that a generator cannot be', async () => {
    const { mock, feed } = mocked();
    mock.expect(FeedApi, 'lines').stream([1]).times(2);
    mock
      .expect(FeedApi, 'lines')
      .stream(generate([2]))
      .times(2);
    for (const value of [1, 1, 2]) expect(await drain(feed.lines())).toEqual({ values: [value] });
    expect((await drain(feed.lines())).message).toBe(
      'FeedApi.lines: its stream has been read; pass a function that makes one for each call',
    );
  });

  it('fails verification for a value that the wire cannot carry', async () => {
    const { mock, feed } = mocked();
    mock.expect(FeedApi, 'lines').stream([new Set()]);
    expect(await drain(feed.lines())).toHaveProperty('error');
    expect(() => mock.verify()).toThrow('FeedApi.lines: the stubbed answer is a Set, which JSON');
    expect(() => mock.expect(FeedApi, 'lines').stream(5)).toThrow('stream() takes a list');
  });
});

describe('a request body', () => {
  it('is matched as the service would read it', async () => {
    const { mock, inbox } = mocked();
    const bytes = Buffer.from([0, 255]);
    const photo = { name: 'café menu.png', type: 'image/png', bytes };
    mock.expect(InboxApi, 'upload').withBody({ title: 'Menu', photo }).reply();
    mock
      .expect(InboxApi, 'form')
      .withBody(containing({ tag: ['a b', 'c'] }))
      .reply();
    mock.expect(InboxApi, 'raw').withBody(bytes).reply();

    await inbox.upload(new File([bytes], photo.name, photo), { title: 'Menu' });
    await inbox.form({ tag: ['a b', 'c'], more: 1 });
    await inbox.raw(Readable.from([bytes.subarray(0, 1), bytes.subarray(1)]));
    mock.verify();
    expect((await failureOf(inbox.raw(Readable.from([Buffer.from([1])])))).message).toBe(
      'Unexpected call InboxApi.raw(a stream) (POST /inbox/raw).\n' +
        'The nearest expectation is InboxApi.raw:\n' +
        '  body: expected <Buffer 00 ff>, got <Buffer 01>',
    );
  });
});
