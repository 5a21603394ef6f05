import { createServer } from 'node:net';
import {
  Controller,
  Get,
  HttpException,
  ImATeapotException,
  InternalServerErrorException,
  NotFoundException,
  Param,
  Query,
} from '@nestjs/common';
import {
  callInfo,
  createClient,
  InvalidResponseException,
  Proxyable,
  remote,
  RestProxyModule,
  ServiceTimeoutException,
  ServiceUnreachableException,
} from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished } from 'vitest';
import { failureOf, PLATFORMS, rawServer, startApp } from '../support/apps.js';

@Proxyable('stock')
@Controller('stock')
abstract class StockApi {
  @Get(':id') find(@Param('id') id: number, @Query('key') key?: string): Promise<object> {
    return remote();
  }
}

async function serving(handle) {
  const server = await rawServer(handle);
  onTestFinished(async () => void (await server.close()));
  return server.url;
}

async function deadUrl() {
  const server = await rawServer();
  await server.close();
  return server.url;
}

describe('an answer of 4xx or 5xx', () => {
  it.each([
    [404, NotFoundException],
    [418, ImATeapotException],
    [500, InternalServerErrorException],
    [423, HttpException],
  ])("with status %i is Nest's exception for it, with the body", async (status, type) => {
    const url = await serving((_request, response) =>
      response
        .writeHead(status, { 'content-type': 'application/json' })
        .end('{"message":"No","extra":[1]}'),
    );
    const error = await failureOf(createClient(StockApi, { url }).find(1, 'hunter2'));
    expect([error.constructor, error.getStatus(), error.getResponse(), error.message]).toEqual([
      type,
      status,
      { message: 'No', extra: [1] },
      'No',
    ]);
    expect(callInfo(error)).toEqual({
      service: 'stock',
      contract: 'StockApi',
      method: 'find',
      placement: 'remote',
      url: `${url}/stock/1`,
      attempts: 1,
    });
  });

  it('has no call to report for any other error', () => {
    expect([callInfo(new Error()), callInfo(undefined)]).toEqual([undefined, undefined]);
  });
});

describe.each(PLATFORMS)('one of our exceptions that escapes a %s app', (platform) => {
  const garbage = async () => {
    const server = createServer((socket) =>
      socket.on('error', () => {}).once('data', () => socket.end('not http\r\n\r\n')),
    );
    await new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(undefined)));
    onTestFinished(() => void server.close());
    return `http://127.0.0.1:${(server.address() as any).port}`;
  };

  it.each([
    ['no connection', deadUrl, ServiceUnreachableException, 503, '20s'],
    ['no answer', () => serving(() => {}), ServiceTimeoutException, 504, '30ms'],
    ['no HTTP', garbage, InvalidResponseException, 502, '20s'],
  ])('shows no internal address: %s', async (_name, urlOf, type, status, timeout: any) => {
    let caught;
    @Controller()
    class Front {
      constructor(private readonly stock: StockApi) {}
      @Get() get() {
        return this.stock.find(1).catch((error) => Promise.reject((caught = error)));
      }
    }
    const front = await startApp({
      platform,
      controllers: [Front],
      imports: [RestProxyModule.forRoot({ baseUrl: await urlOf(), timeout })],
    });
    onTestFinished(front.close);
    const response = await fetch(front.url);
    expect(response.status).toBe(status);
    expect(await response.text()).not.toMatch(/127\.0\.0\.1|stock/i);
    expect(caught).toBeInstanceOf(type);
    expect(caught.message).toContain('StockApi.find');
  });
});
