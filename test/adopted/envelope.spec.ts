import {
  Controller,
  Get,
  NotFoundException,
  Param,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Proxyable, Returns, withOptions } from 'nestjs-rest-proxy';
import { map } from 'rxjs';
import { beforeAll, describe, expect, it } from 'vitest';
import { EVERYWHERE, failureOf, place } from '../support/apps.js';

const RESULTS = {
  object: { data: 'a field of the same name' },
  list: [1, 2],
  zero: 0,
  no: false,
  empty: '',
  digits: '123',
  null: null,
  nothing: undefined,
};

const envelope = {
  intercept: (_context, next) =>
    next.handle().pipe(map((data) => (data instanceof StreamableFile ? data : { ok: true, data }))),
};

function describeCallee(scope) {
  @Proxyable({ asIs: true, unwrap: ({ data }) => data })
  @Controller('results')
  @UseInterceptors(...(scope === 'controller' ? [envelope] : []))
  class ResultController {
    @Get('file')
    async file() {
      return new StreamableFile(Buffer.from('{"data":1}'));
    }

    @Get('date')
    @Returns(Date)
    async date() {
      return new Date(5);
    }

    @Get(':name')
    async find(@Param('name') name: string) {
      if (!(name in RESULTS)) throw new NotFoundException(`No ${name}`);
      return RESULTS[name];
    }
  }
  const providers = scope === 'app' ? [{ provide: APP_INTERCEPTOR, useValue: envelope }] : [];
  return { controllers: [ResultController], providers };
}

const cases = ['app', 'controller'].flatMap((scope) =>
  EVERYWHERE.map((where) => ({ ...where, scope })),
);

describe.each(cases)('an envelope for the $scope, $placement, on $platform', (where) => {
  let system;
  beforeAll(async () => {
    const callee = describeCallee(where.scope);
    system = await place(where, callee.controllers[0], callee);
    return system.close;
  });

  it('gives the caller what the method returned, and other clients the envelope', async () => {
    for (const [name, data] of Object.entries(RESULTS)) {
      expect(await system.client.find(name), name).toStrictEqual(data);
      expect(await (await fetch(`${system.url}/results/${name}`)).json()).toEqual({
        ok: true,
        data,
      });
    }
  });

  it('revives what it unwraps, and leaves files and errors alone', async () => {
    expect(await system.client.date()).toEqual(new Date(5));
    const file = await system.client.file();
    expect(Buffer.concat(await file.getStream().toArray()).toString()).toBe('{"data":1}');
    expect(await failureOf(system.client.find('cat'))).toBeInstanceOf(NotFoundException);
  });

  it('gives the whole envelope to a caller that asks for it', async () => {
    const whole = withOptions(system.client, { unwrap: (body) => body });
    for (const [name, data] of Object.entries(RESULTS))
      expect(await whole.find(name), name).toEqual({ ok: true, data });
  });
});
