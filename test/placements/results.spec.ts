import { inspect } from 'node:util';
import * as nest from '@nestjs/common';
import {
  Body,
  Controller,
  Get,
  Header,
  HttpCode,
  HttpException,
  Param,
  Post,
  Req,
  Res,
  UseGuards,
  createParamDecorator,
} from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsString, ValidateNested } from 'class-validator';
import {
  Implements,
  InvalidResponseException,
  Proxyable,
  Returns,
  Throws,
  callInfo,
  remote,
  withOptions,
  withResponse,
} from 'nestjs-rest-proxy';
import { EMPTY, Observable, lastValueFrom, of, throwError } from 'rxjs';
import * as v from 'valibot';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { EVERYWHERE, failureOf } from '../support/apps.js';
import { systemFor } from './ways.js';

class Owner {
  @IsString() name: string;
}

class Report {
  @IsString() title: string;
  @Type(() => Date) due: Date;
  @ValidateNested() @Type(() => Owner) owner: Owner;

  get shout() {
    return this.title.toUpperCase();
  }
}

class OutOfStock extends nest.ConflictException {
  constructor(
    readonly sku: string,
    readonly until: Date,
    readonly extra?: unknown,
  ) {
    super(`${sku} is out of stock`);
  }
}
class Discontinued extends OutOfStock {}
class LedgerError extends Error {
  balance = 12345678901234567890n;
}

const Tenant = createParamDecorator(
  (suffix, context) => context.switchToHttp().getRequest().headers['x-tenant'] + suffix,
);

let answer: (...args) => any;

@Proxyable()
@Controller('results')
abstract class ResultApi {
  @Get('any') any(): Promise<any> {
    return remote();
  }
  @Post('any') post(@Body() body?: any): Promise<any> {
    return remote();
  }
  @Post('accepted') @HttpCode(202) @Header('X-Queue', 'slow') accepted(): Promise<any> {
    return remote();
  }
  @Post('empty') @HttpCode(204) empty(): Promise<any> {
    return remote();
  }
  @Get('server/:id') server(
    @Param('id') id: number,
    @Tenant('!') tenant?: string,
    @Req() request?: any,
    @Res({ passthrough: true }) response?: any,
  ): Promise<any> {
    return remote();
  }
  @Get('observed') observed(): Observable<any> {
    return remote();
  }
  @Get('throws') @Throws(OutOfStock, Discontinued, LedgerError) throws(): Promise<any> {
    return remote();
  }
  @Get('guarded')
  @Throws(OutOfStock)
  @UseGuards({ canActivate: () => answer() })
  guarded(): Promise<any> {
    return remote();
  }
  @Get('dto') @Returns(Report) dto(): Promise<Report> {
    return remote();
  }
  @Get('dtos') @Returns([Report]) dtos(): Promise<Report[]> {
    return remote();
  }
  @Get('zod')
  @Returns(z.object({ due: z.coerce.date(), owner: z.object({ name: z.string() }) }))
  zod(): Promise<any> {
    return remote();
  }
  @Get('valibot')
  @Returns(
    v.object({
      due: v.pipe(
        v.string(),
        v.transform((text) => new Date(text)),
      ),
      owner: v.object({ name: v.string() }),
    }),
  )
  valibot(): Promise<any> {
    return remote();
  }
  @Get('date') @Returns(Date) date(): Promise<Date> {
    return remote();
  }
}

class ResultController {}
for (const name of Object.getOwnPropertyNames(ResultApi.prototype).slice(1)) {
  ResultController.prototype[name] = (...args) => answer(...args);
}
Implements(ResultApi)(ResultController as any);

const due = new Date('2026-03-04T05:06:07.089Z');
const report = { title: 'tax', due, owner: { name: 'Ada' } };

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  const system = systemFor(where, ResultApi, {
    controllers: [ResultController],
  });
  const returning = (value, method = 'any') => ((answer = () => value), system.client[method]());
  const throwing = (error, method = 'any') => (
    (answer = () => Promise.reject(error)),
    failureOf(system.client[method]())
  );

  describe('results', () => {
    it.each(
      [
        null,
        undefined,
        '',
        0,
        false,
        true,
        -1.5,
        '123',
        'true',
        'null',
        '{"a":1}',
        '<p>',
        ' a\n',
        '\ufeffa',
        '1234567890123456789',
        'żółć 🙂',
        [],
        {},
        [null],
        { a: { b: [1] } },
      ].map((value) => [value]),
    )('gives the caller %o', async (value) => {
      expect(await returning(value)).toStrictEqual(value);
      expect(system.ways()).toEqual([where.placement]);
    });

    it('gives what JSON makes of dates, classes and undefined', async () => {
      const value = Object.assign(new Owner(), { name: 'Ada', due, gone: undefined });
      expect(await returning(value)).toStrictEqual({ name: 'Ada', due: due.toISOString() });
    });

    if (where.platform === 'fastify')
      it('sends a Response, and fails on an Error, as Fastify does', async () => {
        const file = await returning(
          new Response('abc', { headers: { 'content-type': 'application/pdf' } }),
        );
        expect((await file.getStream().toArray()).join('')).toBe('abc');
        expect(await failureOf(returning(new nest.GoneException()))).toBeInstanceOf(
          nest.GoneException,
        );
      });

    it('never lets a "__proto__" key change a prototype', async () => {
      const result = await returning(JSON.parse('{"__proto__":{"admin":true}}'));
      expect([result.admin, ({} as any).admin]).toEqual([undefined, undefined]);
    });

    it('shares no object between caller and callee', async () => {
      const kept = { list: [1] };
      const sent = { list: [1] };
      answer = (body) => (body.list.push(2), kept);
      (await system.client.post(sent)).list.push(3);
      expect([sent, kept]).toEqual([{ list: [1] }, { list: [1] }]);
    });

    it('honours @HttpCode and @Header', async () => {
      answer = () => ({ id: 1 });
      const client = withResponse<any>(system.client);
      expect(await client.post({})).toMatchObject({ status: 201 });
      expect(await client.accepted()).toMatchObject({
        status: 202,
        body: { id: 1 },
        headers: { 'x-queue': 'slow' },
      });
      expect(await client.empty()).toMatchObject({ status: 204, body: undefined });
    });

    it('fills custom parameters, @Req and a passthrough @Res', async () => {
      answer = (id, tenant, request, response) => {
        response.status(203).header('x-id', id).header('set-cookie', ['a=1', 'b=2']);
        const { method, url, params, ip, protocol } = request;
        return { tenant, method, url, params, ip, protocol };
      };
      const client = withOptions<any>(system.client, { headers: { 'x-tenant': 'acme' } });
      expect(await withResponse(client).server(7, 'forged')).toMatchObject({
        status: 203,
        headers: { 'x-id': '7', 'set-cookie': ['a=1', 'b=2'] },
        body: {
          tenant: 'acme!',
          method: 'GET',
          url: '/results/server/7',
          params: { id: '7' },
          ip: '127.0.0.1',
          protocol: 'http',
        },
      });
    });

    it('makes no request when the client is awaited, logged or inspected', async () => {
      answer = vi.fn();
      expect(await system.client).toBe(system.client);
      expect(inspect(system.client, { showHidden: true })).toContain('ResultApi');
      expect(JSON.stringify(system.client)).toBe('{}');
      expect(answer).not.toHaveBeenCalled();
    });
  });

  describe('errors', () => {
    it.each([
      nest.BadRequestException,
      nest.UnauthorizedException,
      nest.ForbiddenException,
      nest.NotFoundException,
      nest.ConflictException,
      nest.UnprocessableEntityException,
      nest.ServiceUnavailableException,
    ])('keeps the class and body of %o', async (type) => {
      const thrown = new type('No');
      const error = await throwing(thrown);
      expect(error).not.toBe(thrown);
      expect([error.constructor, error.message, error.getResponse()]).toEqual([
        type,
        'No',
        thrown.getResponse(),
      ]);
      expect(callInfo(error)).toMatchObject({ contract: 'ResultApi', method: 'any' });
    });

    it('keeps an unusual status and a body of its own', async () => {
      const error = await throwing(new HttpException({ left: 0 }, 429));
      expect([error.constructor, error.getStatus(), error.getResponse()]).toEqual([
        HttpException,
        429,
        { left: 0 },
      ]);
    });

    it.each([new Error('secret-1'), 'secret-2'])(
      'hides %o and logs it at the callee',
      async (thrown) => {
        const error = await throwing(thrown);
        expect(error).toBeInstanceOf(nest.InternalServerErrorException);
        expect(inspect(error, { depth: 9 })).not.toContain('secret-');
        expect(system.logs.join()).toContain(String(thrown));
      },
    );

    it('answers 500 for a result that JSON cannot write', async () => {
      expect((await failureOf(returning({ big: 1n }))).getStatus()).toBe(500);
    });
  });

  describe('@Throws', () => {
    it.each([OutOfStock, Discontinued])('keeps the class and fields of %o', async (type) => {
      const error = await throwing(new type('żółw', due, { a: [1] }), 'throws');
      expect([error.constructor, error.getStatus()]).toEqual([type, 409]);
      expect(error).toMatchObject({
        message: 'żółw is out of stock',
        sku: 'żółw',
        until: due,
        extra: { a: [1] },
      });
    });

    it('keeps an error that is no HttpException', async () => {
      const error = await throwing(new LedgerError('Overdrawn'), 'throws');
      expect([error.constructor, error.message, error.balance]).toEqual([
        LedgerError,
        'Overdrawn',
        12345678901234567890n,
      ]);
    });

    it('drops a field that is too large, and says so', async () => {
      const error = await throwing(new OutOfStock('a', due, 'x'.repeat(3000)), 'throws');
      expect([error.sku, error.extra]).toEqual(['a', undefined]);
      expect(system.logs.join()).toContain(
        'the field "extra" of OutOfStock does not reach the caller',
      );
    });

    it.each([
      ['a method that does not declare it', 'any'],
      ['a guard', 'guarded'],
    ])("gives Nest's exception for the error of %s", async (_, method) => {
      const error = await throwing(new OutOfStock('a', due), method);
      expect([error.constructor, error.message]).toEqual([
        nest.ConflictException,
        'a is out of stock',
      ]);
    });
  });

  describe('@Returns', () => {
    it('revives classes, nested classes and dates', async () => {
      const result = await returning(report, 'dto');
      expect([result.constructor, result.owner.constructor, result.due, result.shout]).toEqual([
        Report,
        Owner,
        due,
        'TAX',
      ]);
      expect(await returning([report], 'dtos')).toStrictEqual([result]);
      expect(await returning(due, 'date')).toEqual(due);
    });

    it.each(['zod', 'valibot'])('revives dates with %s', async (method) => {
      expect(await returning(report, method)).toEqual({ due, owner: report.owner });
    });

    it.each([
      ['dto', { ...report, owner: { name: 5 } }, 'owner.name: '],
      ['dto', { ...report, due: 'soon' }, 'due: it must be a date'],
      ['dto', [report], 'it must be an object, not a list'],
      ['dtos', [report, { ...report, title: 5 }], '[1] title: '],
      ['zod', { ...report, owner: { name: 5 } }, 'owner.name: '],
      ['valibot', { ...report, owner: { name: 5 } }, 'owner.name: '],
    ])('%s refuses %j, naming the field', async (method, value, fault) => {
      const error = await failureOf(returning(value, method));
      expect(error).toBeInstanceOf(InvalidResponseException);
      expect(error.message).toContain(`does not match @Returns: ${fault}`);
    });

    it('does not quote the wrong value, which may be a secret', async () => {
      const error = await failureOf(returning({ ...report, owner: 'hunter2' }, 'valibot'));
      expect(error.message).toContain('owner: ');
      expect(error.message).not.toContain('hunter2');
    });
  });

  describe('Observables', () => {
    it('calls once for each subscription, and gives the last value', async () => {
      answer = vi.fn(() => of(1, 2));
      const call = system.client.observed();
      expect([await lastValueFrom(call), await lastValueFrom(call)]).toEqual([2, 2]);
      expect(answer).toHaveBeenCalledTimes(2);
    });

    it.each([
      [throwError(() => new nest.GoneException()), 410],
      [EMPTY, 500],
    ])('reports a failed or empty one (%#)', async (source, status) => {
      expect((await failureOf(lastValueFrom(returning(source, 'observed')))).getStatus()).toBe(
        status,
      );
    });

    it("closes the callee's response when the caller leaves", async () => {
      const controller = new AbortController();
      const closed = new Promise((resolve) => {
        answer = (_id, _tenant, _request, response) => {
          (response.raw ?? response).on('close', resolve);
          controller.abort('left');
          return closed;
        };
      });
      const client = withOptions<any>(system.client, { signal: controller.signal });
      expect(await failureOf(client.server(1))).toBe('left');
      await closed;
    });

    it('ends the request when the caller unsubscribes', async () => {
      let subscription;
      const aborted = await new Promise((resolve) => {
        const interceptors = [
          (request, next) =>
            next(request).catch((error) => (resolve(error), Promise.reject(error))),
        ];
        answer = () => new Observable(() => subscription.unsubscribe());
        subscription = withOptions<any>(system.client, { interceptors }).observed().subscribe();
      });
      expect(aborted).toMatchObject({ name: 'AbortError' });
    });
  });
});
