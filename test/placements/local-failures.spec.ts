import { Controller, Get, Param, Req, Res } from '@nestjs/common';
import { HttpAdapterHost, NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { ClsModule, ClsServiceManager } from 'nestjs-cls';
import { Proxyable, RestProxyModule, withOptions } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished } from 'vitest';
import { callerOf, EVERYWHERE, failureOf, moduleOf } from '../support/apps.js';
import { placeOnce } from './ways.js';

/** Uses what Node's response and socket offer, and waits for each callback. */
async function useConnection({ socket }, response) {
  const raw = response.raw ?? response;
  await new Promise((done) => raw.writeEarlyHints({ link: '</a.css>; rel=preload' }, done));
  await new Promise((done) => raw.writeProcessing(done));
  await new Promise((done) => raw.writeContinue(done));
  const { remotePort, localPort, bytesRead, bytesWritten } = socket;
  return [remotePort, localPort, socket.address().port, bytesRead, bytesWritten].map(
    (value) => typeof value,
  );
}
const NUMBERS = Array(5).fill('number');

@Proxyable('desk')
@Controller('desk')
class Desk {
  @Get('context/:tag') async context(@Param('tag') _tag: string) {
    return ClsServiceManager.getClsService().get('url');
  }
  @Get('hang') hang(): Promise<void> {
    return new Promise(() => {});
  }
  @Get('handler') async inHandler(@Req() request?, @Res({ passthrough: true }) response?) {
    return useConnection(request, response);
  }
  @Get('middleware') async inMiddleware(@Req() request?) {
    return (request.raw ?? request).found;
  }
}

describe.each(EVERYWHERE)('$placement on $platform', (where) => {
  it('calls back after a 1xx answer, and has ports on its socket', async () => {
    const middleware = async (request, response, next) => {
      request.found = await useConnection(request, response);
      next();
    };
    const { client } = await placeOnce(where, Desk, {
      controllers: [Desk],
      setup: (app) => app.use('/desk/middleware', middleware),
    });
    expect([await client.inMiddleware(), await client.inHandler()]).toEqual([NUMBERS, NUMBERS]);
  });

  it("names the caller's own lock as a cause of a local timeout", async () => {
    const options = { retry: false };
    const { client } = await placeOnce(where, Desk, { controllers: [Desk], options });
    await client.context('warm');
    for (const option of ['timeout', 'deadline']) {
      const { message } = await failureOf(withOptions<Desk>(client, { [option]: 20 }).hang());
      expect(message).toContain(`raise "${option}" if it needs longer`);
      expect(message.includes('a row that the caller has locked')).toBe(
        where.placement !== 'remote',
      );
    }
  });
});

describe.each(['pipeline', 'http'] as const)("nestjs-cls's middleware and '%s'", (local) => {
  const setup = (cls, request) => cls.set('url', request.originalUrl);
  const root = () =>
    moduleOf({
      imports: [
        ClsModule.forRoot({ middleware: { mount: true, setup } }),
        RestProxyModule.forRoot({ contracts: [Desk], local }),
      ],
      controllers: [Desk],
      providers: [callerOf(Desk)],
    });
  const options = { logger: false, abortOnError: false } as const;
  const compile = () => Test.createTestingModule({ imports: [root()] }).compile();

  it.each([
    ['an application context', () => NestFactory.createApplicationContext(root(), options)],
    ['an initialised testing module', async () => (await compile()).init()],
  ])('work in %s', async (_name, create) => {
    const app = await create();
    onTestFinished(() => app.close());
    expect(await app.get('Caller')[0].context('a')).toBe('/desk/context/a');
    expect(app.get(HttpAdapterHost).httpAdapter).toBeFalsy();
  });
});
