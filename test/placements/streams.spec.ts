import { getEventListeners, once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import {
  Body,
  ClassSerializerInterceptor,
  ConflictException,
  Controller,
  Get,
  Header,
  InternalServerErrorException,
  Logger,
  NotFoundException,
  Post,
  Sse,
  StreamableFile,
  UseInterceptors,
  type MessageEvent,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import {
  callInfo,
  Implements,
  InvalidResponseException,
  Proxyable,
  remote,
  Returns,
  ServiceUnreachableException,
  Throws,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import {
  concat,
  finalize,
  firstValueFrom,
  from,
  map,
  NEVER,
  Observable,
  of,
  Subject,
  throwError,
} from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';

const Ndjson = () => Header('content-type', 'application/x-ndjson');

class OutOfStock extends Error {
  constructor(readonly item: string) {
    super('Out of stock');
  }
}

@Proxyable('streams')
@Controller('streams')
@Throws(OutOfStock)
abstract class StreamsApi {
  @Sse('events') events(): Observable<MessageEvent> {
    return remote();
  }
  @Get('observed') @Ndjson() observed(): Observable<unknown> {
    return remote();
  }
  @Get('iterated') @Ndjson() iterated(): AsyncIterable<unknown> {
    return remote();
  }
  @Get('promised') @Ndjson() promised(): Promise<AsyncIterable<unknown>> {
    return remote();
  }
  @Get('dates') @Ndjson() @Returns(Date) dates(): AsyncIterable<Date> {
    return remote();
  }
  @Get('file') @Returns(StreamableFile) file(): Promise<StreamableFile> {
    return remote();
  }
  @Post('upload') upload(@Body() body: Readable): Promise<void> {
    return remote();
  }
}

let produce: (...args) => any;

@Implements(StreamsApi)
class StreamsController implements StreamsApi {
  events() {
    return produce();
  }
  observed() {
    return produce();
  }
  iterated() {
    return produce();
  }
  async promised() {
    return produce();
  }
  @UseInterceptors({ intercept: (_context, next) => next.handle().pipe(map((n) => new Date(n))) })
  dates() {
    return produce();
  }
  async file() {
    return new StreamableFile(produce());
  }
  upload(body) {
    return produce(body);
  }
}

/** What a stream gave, and how it ended. */
async function outcome(stream) {
  const values: any[] = [];
  const keep = (value) => void values.push(value);
  try {
    if (stream.subscribe) await stream.forEach(keep);
    else for await (const value of await stream) keep(value);
    return { values };
  } catch (error: any) {
    return { values, error };
  }
}

async function* generate(values, error?) {
  yield* values;
  if (error) throw error;
}

/** The count at which a producer comes to rest. */
async function restingCount(count: () => number) {
  for (let last = -1, idle = 0; idle < 200; await turn()) {
    idle = count() === last && last > 0 ? idle + 1 : 0;
    last = count();
  }
  return count();
}

/** 256 MiB on offer, of which the buffers on the way hold a few. */
const CHUNK = 'x'.repeat(65_536);
const OFFERED = 4096;
function plenty() {
  const state = { count: 0, stopped: false };
  async function* chunks() {
    try {
      while (state.count++ < OFFERED) yield CHUNK;
    } finally {
      state.stopped = true;
    }
  }
  return Object.assign(state, { chunks });
}

const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 5 });

describe.each(EVERYWHERE)('streams: $placement on $platform', (where) => {
  const start = () => place(where, StreamsApi, { controllers: [StreamsController] });
  let placed;
  let api: StreamsApi;
  beforeAll(async () => {
    placed = await start();
    api = placed.client;
  });
  afterAll(() => placed.close());

  it('gives the events of an @Sse method', async () => {
    const events = [
      { id: 'a', type: 'made', data: { name: 'é🙂' }, retry: 50 },
      { id: 'b', data: 'two\nlines' },
      { id: 'c', data: '123' },
      { id: 'd', type: 'error', data: 'only news' },
    ];
    produce = () => from(events.map((event) => ({ ...event })));
    expect(await outcome(api.events())).toEqual({ values: events });
  });

  it.each(['observed', 'iterated', 'promised'])(
    '%s: gives the values of an Observable or a generator',
    async (method) => {
      const values = [{ text: 'a\nb\r é' }, 0, null, '', [1], false];
      for (const source of [from, generate]) {
        produce = () => source(values);
        expect(await outcome(api[method]())).toEqual({ values });
        produce = () => source([]);
        expect(await outcome(api[method]())).toEqual({ values: [] });
      }
    },
  );

  it("passes each value through the method's interceptors and @Returns", async () => {
    produce = () => generate([1, 2]);
    expect(await outcome(api.dates())).toEqual({ values: [new Date(1), new Date(2)] });
  });

  it('lets a global interceptor hide the fields of each value', async () => {
    class User {
      name = 'Ada';
      @Exclude() password = 'secret';
    }
    @Proxyable()
    @Controller('users')
    class UsersController {
      @Get() @Ndjson() async *iterated(): AsyncIterable<User> {
        yield new User();
      }
    }
    const setup = (app) =>
      app.useGlobalInterceptors(new ClassSerializerInterceptor(new Reflector()));
    produce = () => generate([new User()]);
    for (const [contract, controller] of [
      [StreamsApi, StreamsController],
      [UsersController, UsersController],
    ]) {
      const own = await place(where, contract, { controllers: [controller], setup });
      const { values } = await outcome(own.client.iterated());
      await own.close();
      expect(values).toEqual([{ name: 'Ada' }]);
    }
  });

  it('passes on lines that a promise gives as a whole', async () => {
    for (const whole of ['1\n2\n', new StreamableFile(Buffer.from('1\n2\n'))]) {
      produce = () => whole;
      expect(await outcome(api.promised())).toEqual({ values: [1, 2] });
    }
  });

  it('gives each value with its response to withResponse', async () => {
    produce = () => of(1);
    expect((await outcome(withResponse(api).observed())).values).toMatchObject([
      { body: 1, status: 200 },
    ]);
  });

  describe.each(['events', 'observed', 'iterated'])('%s', (method) => {
    const items = ['a', 'b', 'c'].map((data) => ({ data }));
    const failing = (error) => {
      produce = () =>
        concat(
          from(items.map((item) => ({ ...item }))),
          throwError(() => error),
        );
      return outcome(api[method]());
    };

    it('throws what the producer throws before its first value', async () => {
      produce = () => {
        throw new NotFoundException('No such feed');
      };
      const { error } = await outcome(api[method]());
      expect(error).toBeInstanceOf(NotFoundException);
      expect(error.message).toBe('No such feed');
    });

    it('gives all values, and then the error that followed them', async () => {
      const { values, error } = await failing(new ConflictException('Moved on'));
      expect(values).toMatchObject(items);
      expect(error).toBeInstanceOf(ConflictException);
      expect(error.getResponse().message).toBe('Moved on');
      expect(callInfo(error)?.method).toBe(method);
    });

    it('reports a 500 for an error whose body cannot be written as JSON', async () => {
      const { error } = await failing(new ConflictException({ id: 1n }));
      expect([error.getStatus(), error.message]).toEqual([500, 'Internal server error']);
    });

    it("keeps a declared error's class, and any other's message to the callee", async () => {
      const declared = (await failing(new OutOfStock('tea'))).error;
      expect([declared instanceof OutOfStock, declared.item]).toEqual([true, 'tea']);
      const { error } = await failing(new Error('password=1'));
      expect(error).toBeInstanceOf(InternalServerErrorException);
      expect(error.message).toBe('Internal server error');
    });

    it('stops the producer when the signal aborts, and leaves no listener', async () => {
      const [subject, controller, reason] = [
        new Subject(),
        new AbortController(),
        new Error('Enough'),
      ];
      produce = () => concat(of({ data: 'a' }), subject);
      const ended = outcome(withOptions(api, { signal: controller.signal })[method]());
      await eventually(() => expect(subject.observed).toBe(true));
      controller.abort(reason);
      expect((await ended).error).toBe(reason);
      await eventually(() => expect(subject.observed).toBe(false));
      expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    });

    it('stops the producer when the caller leaves before the first value', async () => {
      const subject = new Subject();
      produce = () => subject;
      const stream = api[method]();
      const subscription = stream.subscribe?.();
      const pending = stream.next?.();
      await eventually(() => expect(subject.observed).toBe(true));
      await (subscription ? subscription.unsubscribe() : stream.return());
      expect((await pending)?.done ?? true).toBe(true);
      await eventually(() => expect(subject.observed).toBe(false));
    });

    it('refuses a value past maxResponseSize, and not many small ones', async () => {
      const small = Array.from({ length: 50 }, () => ({ data: 'small' }));
      produce = () => from([...small, { data: 'x'.repeat(200) }]);
      const { values, error } = await outcome(withOptions(api, { maxResponseSize: 100 })[method]());
      expect(values).toHaveLength(50);
      expect(error).toBeInstanceOf(InvalidResponseException);
    });
  });

  it('stops the producer when the caller has had enough', async () => {
    const stopped = vi.fn();
    produce = () => concat(of({ data: 'a' }), NEVER).pipe(finalize(stopped));
    await firstValueFrom(api.events());
    await firstValueFrom(api.observed());
    await eventually(() => expect(stopped).toHaveBeenCalledTimes(2));
  });

  it('answers before a first value that is slow to come', async () => {
    const subject = new Subject();
    produce = () => subject;
    const { body }: any = await withResponse(api).iterated();
    subject.next(1);
    subject.complete();
    expect(await outcome(body)).toEqual({ values: [1] });
    const late = new PassThrough({ objectMode: true });
    produce = () => late;
    const promised = await api.promised();
    late.end(2);
    expect(await outcome(promised)).toEqual({ values: [2] });
  });

  it('lets other work run while a fast generator is read', async () => {
    let [turns, seen] = [0, new Set()];
    produce = async function* () {
      setImmediate(() => turns++);
      for (let count = 0; count < 600; count++) yield seen.add(turns) && 0;
    };
    expect((await outcome(api.iterated())).values).toHaveLength(600);
    expect([...seen]).toEqual([0, 1]);
  });

  it("logs an error in a generator's clean-up", async () => {
    const next = async () => ({ value: CHUNK });
    const iterator = { next, return: () => Promise.reject(new Error('Cursor lost')) };
    produce = () => ({ [Symbol.asyncIterator]: () => iterator });
    const logged = vi.spyOn(Logger.prototype, 'error');
    onTestFinished(() => logged.mockRestore());
    const values: any = api.iterated();
    await values.next();
    await values.return();
    await eventually(() => expect(logged).toHaveBeenCalledWith(new Error('Cursor lost')));
  });

  it('gives large events before the error that followed them', async () => {
    const events = Array.from({ length: 4 }, () => ({ data: CHUNK }));
    produce = () =>
      concat(
        from(events),
        throwError(() => new ConflictException()),
      );
    const { values, error } = await outcome(api.events());
    expect([values.length, error.getStatus()]).toEqual([4, 409]);
  });

  it('breaks off on an error if the request asks for no trailer', async () => {
    const plain = (request, next) => {
      delete request.headers['x-rest-proxy-stream'];
      return next(request);
    };
    produce = () => generate([1], new ConflictException());
    const { error } = await outcome(withOptions(api, { interceptors: [plain] }).iterated());
    expect(error).toBeInstanceOf(ServiceUnreachableException);
  });

  if (where.placement === 'pipeline' && where.platform === 'express')
    it('ends an Observable that is 64 MiB ahead of its reader', async () => {
      const logged = vi.spyOn(Logger.prototype, 'error');
      onTestFinished(() => logged.mockRestore());
      produce = () => from(Array(OFFERED).fill(CHUNK));
      await firstValueFrom(api.observed());
      expect(logged).toHaveBeenCalledWith(
        new Error(
          'The caller reads more slowly than the Observable emits; return an async iterable',
        ),
      );
    });

  it('holds a generator back for a slow reader, and ends it when the reader leaves', async () => {
    const source = plenty();
    produce = source.chunks;
    for await (const value of api.iterated()) {
      expect(value).toBe(CHUNK);
      expect(await restingCount(() => source.count)).toBeLessThan(OFFERED / 4);
      break;
    }
    await eventually(() => expect(source.stopped).toBe(true));
    expect(source.count).toBeLessThan(OFFERED / 4);
  });

  it('holds a download back, and closes its source when the reader leaves', async () => {
    const source = plenty();
    produce = () => Readable.from(source.chunks(), { objectMode: false });
    const file = await api.file();
    expect(await restingCount(() => source.count)).toBeLessThan(OFFERED / 4);
    file.getStream().destroy();
    await eventually(() => expect(source.stopped).toBe(true));
  });

  it('holds an upload back, and closes its source when the call is cancelled', async () => {
    const [source, controller] = [plenty(), new AbortController()];
    produce = (body) => once(body, 'close').catch(() => {});
    const call = failureOf(
      withOptions(api, { signal: controller.signal }).upload(Readable.from(source.chunks())),
    );
    expect(await restingCount(() => source.count)).toBeLessThan(OFFERED / 4);
    controller.abort();
    expect((await call).name).toBe('AbortError');
    await eventually(() => expect(source.stopped).toBe(true));
  });

  it('fails a download whose source fails half-way', async () => {
    const source = new PassThrough();
    source.write('start');
    produce = () => source;
    const file = await api.file();
    source.destroy(new Error('Disk gone'));
    expect(await failureOf(buffer(file.getStream()))).toBeInstanceOf(ServiceUnreachableException);
  });

  it('stops a producer whose caller left during a guard', async () => {
    const [controller, passed] = [new AbortController(), vi.fn(() => true)];
    async function canActivate(context) {
      const response = context.getArgByIndex(1);
      const closed = once(response.raw ?? response, 'close');
      controller.abort();
      return closed.then(passed);
    }
    const own = await place(where, StreamsApi, {
      controllers: [StreamsController],
      setup: (app) => app.useGlobalGuards({ canActivate }),
    });
    onTestFinished(() => own.close());
    const subject = new Subject();
    produce = () => subject;
    await outcome(withOptions<any>(own.client, { signal: controller.signal }).observed());
    await eventually(() => expect(passed).toHaveBeenCalled());
    await turn();
    expect(subject.observed).toBe(false);
  });

  it('lets the app close with a stream open, which then fails', async () => {
    const own = await start();
    produce = () => concat(of(1), NEVER);
    const values = own.client.iterated();
    await values.next();
    const next = failureOf(values.next());
    await own.close();
    expect(await next).toBeInstanceOf(ServiceUnreachableException);
  });

  if (where.placement === 'remote')
    it('serves plain NDJSON to others, and breaks off on an error', async () => {
      produce = () => generate([{ a: 1 }, 2]);
      const response = await fetch(`${placed.url}/streams/iterated`);
      expect(response.headers.get('content-type')).toMatch(/^application\/x-ndjson/);
      expect(await response.text()).toBe('{"a":1}\n2\n');
      produce = () => generate([1], new ConflictException());
      await expect((await fetch(`${placed.url}/streams/iterated`)).text()).rejects.toThrow(
        'terminated',
      );
    });
});

const warnings: string[] = [];
process.on('warning', ({ name }) => warnings.push(name));
afterAll(() => expect(warnings).not.toContain('MaxListenersExceededWarning'));
