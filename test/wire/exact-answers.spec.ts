import { Controller, Get, Header, Sse, type MessageEvent } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsOptional } from 'class-validator';
import { createClient, remote, Returns, Throws } from 'nestjs-rest-proxy';
import { firstValueFrom, isObservable, Observable, toArray } from 'rxjs';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { startOnce } from '../placements/ways.js';
import { failureOf, rawServer } from '../support/apps.js';
import { TRANSPORTS } from './transports.js';

class Row {
  @IsOptional() id!: bigint;
  @IsOptional() size?: number;
  @IsOptional() note?: string;
  @IsOptional() at?: Date;
  @Type(() => Row) rows?: Row[];
}

class Gone extends Error {}

/** As a bundler leaves it. */
class e<T> extends Observable<T> {}

@Controller()
abstract class Api {
  @Get('id') @Returns(BigInt) id(): Promise<bigint> {
    return remote();
  }
  @Get('row') @Returns(Row) row(): Promise<Row> {
    return remote();
  }
  @Get('rows')
  @Returns(Row)
  @Header('content-type', 'application/x-ndjson')
  rows(): Observable<Row> {
    return remote();
  }
  @Get('exact') @Returns(z.object({ id: z.coerce.bigint() })) exact(): Promise<object> {
    return remote();
  }
  @Get('number') @Returns(z.object({ id: z.number() })) number(): Promise<object> {
    return remote();
  }
  @Get('numbers') @Returns(z.array(z.number())) numbers(): Promise<number[]> {
    return remote();
  }
  @Get('list') @Returns([Row]) list(): Promise<Row[]> {
    return remote();
  }
  @Get('value') @Throws(Gone) value(): e<unknown> {
    return remote();
  }
  @Sse('events') events(): Observable<MessageEvent> {
    return remote();
  }
}

describe.each(TRANSPORTS)('answers that are easy to misread, over $name', ({ create }) => {
  let server, handle, api: Api;
  beforeAll(async () => {
    server = await rawServer((_request, response) => handle(response));
    api = createClient(Api, { url: server.url, transport: create(), retry: false });
  });
  afterAll(() => server.close());
  afterEach(() => void vi.useRealTimers());
  const answer = (body, type = 'application/json', status = 200, headers = {}) => {
    handle = (response) =>
      response.writeHead(status, { 'content-type': type, ...headers }).end(body);
  };

  it('keeps an integer past 2^53 exact where a bigint is declared', async () => {
    const long = '9007199254740993';
    answer(long);
    expect(await api.id()).toBe(BigInt(long));
    answer(
      `{"id": -${long},"size":${long},"note":"\\":${long}","rows":[{"id":7},{"id":"${long}"}],"x":0.${long}}`,
    );
    const row = {
      id: -BigInt(long),
      size: Number(long),
      note: `":${long}`,
      rows: [{ id: 7n }, { id: BigInt(long) }],
      x: Number(`0.${long}`),
    };
    expect(await api.row()).toEqual(row);
    expect(await firstValueFrom(api.rows())).toEqual(row);
    answer(`{"id":${long}}`);
    expect(await api.exact()).toEqual({ id: BigInt(long) });
    expect(await api.number()).toEqual({ id: Number(long) });
    answer(`[1,${long}]`);
    expect(await api.numbers()).toEqual([1, Number(long)]);
    answer('{"id":1.5}');
    expect((await failureOf(api.row())).message).toContain('id: it must be an integer');
  });

  it('takes null for a class, and nothing but a list for a list', async () => {
    answer('null');
    expect(await api.row()).toBeNull();
    answer('{}');
    expect((await failureOf(api.list())).message).toContain('it must be a list, not an object');
  });

  it('takes only ordinary fields of a declared error, and the status if its header is broken', async () => {
    const failWith = (json) => {
      const header = Buffer.from(json).toString('base64url');
      answer('{}', 'application/json', 409, { 'x-rest-proxy-error': header });
      return failureOf(firstValueFrom(api.value()));
    };
    const error = await failWith('{"type":"Gone","fields":{"id":1,"name":"Other","cause":2}}');
    expect(error).toBeInstanceOf(Gone);
    expect([error.id, error.name, error.cause]).toEqual([1, 'Gone', undefined]);
    expect((await failWith('{"type":"Go')).getStatus()).toBe(409);
  });

  it('revives a Date while fake timers have replaced the class', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    answer('{"at":"2024-01-02T00:00:00.000Z"}');
    expect((await api.row()).at!.getTime()).toBe(Date.UTC(2024, 0, 2));
  });

  it('knows an Observable by its shape', () => expect(isObservable(api.value())).toBe(true));

  it.each([
    [422, '{"title":"No stock","detail":"Only 2 are left"}', 'Only 2 are left'],
    [403, '{"title":"No credit"}', 'No credit'],
    [429, '{}', 'Too Many Requests'],
    [404, '{}', 'Not Found'],
    [402, '{"code":7}', 'Payment Required'],
    [400, '{"message":"Own","detail":"Other"}', 'Own'],
  ])('gives a %i with %s a message that says something', async (status, body, message) => {
    answer(body, 'application/problem+json', status);
    const error = await failureOf(api.row());
    expect([error.message, error.getStatus(), error.getResponse()]).toEqual([
      message,
      status,
      JSON.parse(body),
    ]);
  });

  it('warns once of a declared error that goes by another name', async () => {
    const { logs } = await startOnce({ platform: 'none' });
    @Controller()
    abstract class Own {
      @Get() @Throws(Gone) value(): Promise<unknown> {
        return remote();
      }
    }
    const own = createClient(Own, { url: server.url, transport: create() });
    answer('{}', 'application/json', 500, {
      'x-rest-proxy-error': Buffer.from('{"type":"t"}').toString('base64url'),
    });
    for (let time = 0; time < 2; time++)
      expect((await failureOf(own.value())).getStatus()).toBe(500);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringMatching(/Own.value: .* keep class names/),
    ]);
  });

  it('reads an event stream as UTF-8 whatever its label, and keeps an id that has no data', async () => {
    answer(
      'id: 7\n\ndata: é\n\nid: 8\nid: a\0b\n\n: idle\n\ndata: b\n\nid\ndata: c\n\n',
      'text/event-stream; charset=iso-8859-1',
    );
    expect(await firstValueFrom(api.events().pipe(toArray()))).toEqual([
      { id: '7', data: 'é' },
      { id: '8', data: 'b' },
      { id: '', data: 'c' },
    ]);
  });
});
