// Compiled and run under Jest, against the built package, by ../recipes.spec.ts.
import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { Body, Controller, Get, Injectable, Post } from '@nestjs/common';
import type { INestApplication } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { Type } from 'class-transformer';
import { CallOptions, createClient, Implements, Proxyable, remote } from 'nestjs-rest-proxy';
import { RestProxyModule, Returns, type RestProxyOptions } from 'nestjs-rest-proxy';

const NOW = new Date('2030-01-02T03:04:05.000Z');

class Stamp {
  @Type(() => Date)
  at!: Date;
}

@Proxyable('clock')
@Controller('clock')
abstract class ClockApi {
  @Get()
  @Returns(Stamp)
  stamp(): Promise<Stamp> {
    return remote();
  }

  @Post('echo')
  @CallOptions({ keepTypes: true })
  echo(@Body() body: { at: Date }): Promise<{ at: Date; wasDate: boolean }> {
    return remote(body);
  }
}

@Implements(ClockApi)
class ClockController implements ClockApi {
  async stamp() {
    return { at: new Date() };
  }

  async echo({ at }: { at: Date }) {
    return { at, wasDate: at instanceof Date };
  }
}

@Injectable()
class Caller {
  constructor(readonly clock: ClockApi) {}
}

let app: INestApplication;

afterEach(async () => {
  jest.useRealTimers();
  await app.close();
});

async function expectDates(clock: ClockApi) {
  const stamp = await clock.stamp();
  expect(stamp).toBeInstanceOf(Stamp);
  expect(stamp.at).toBeInstanceOf(Date);
  expect(stamp.at.getTime()).toBe(NOW.getTime());
  expect(await clock.echo({ at: new Date() })).toEqual({ at: NOW, wasDate: true });
}

describe.each([
  { platform: 'Express', Adapter: ExpressAdapter, real: [] },
  // Fastify does not boot without these, whether or not the app has this package.
  {
    platform: 'Fastify',
    Adapter: FastifyAdapter,
    real: ['nextTick', 'queueMicrotask', 'setImmediate'],
  },
] as const)('with fake timers on $platform', ({ Adapter, real }) => {
  beforeEach(() => void jest.useFakeTimers({ now: NOW, doNotFake: [...real] }));

  async function create(options?: RestProxyOptions) {
    const module = await Test.createTestingModule({
      imports: [RestProxyModule.forRoot(options)],
      controllers: [ClockController],
      providers: [Caller],
    }).compile();
    app = module.createNestApplication(new Adapter());
  }

  test('an app boots, and a local call gives dates', async () => {
    await create();
    await app.init();
    await expectDates(app.get(Caller).clock);
  });

  test('a local call passes middleware', async () => {
    await create();
    const seen: string[] = [];
    app.use((request: { url: string }, _response: unknown, next: () => void) => {
      seen.push(request.url);
      next();
    });
    await app.init();
    await expectDates(app.get(Caller).clock);
    expect(seen).toEqual(['/clock', '/clock/echo']);
  });

  test('a remote call gives dates', async () => {
    await create();
    await app.listen(0, '127.0.0.1');
    await expectDates(createClient(ClockApi, { url: await app.getUrl() }));
  });
});
