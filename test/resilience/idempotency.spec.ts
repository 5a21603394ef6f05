import { Readable } from 'node:stream';
import { Body, ConflictException, Controller, Headers, Logger, Post, Res } from '@nestjs/common';
import {
  CallOptions,
  createClient,
  Implements,
  Proxyable,
  remote,
  RestProxyModule,
  withOptions,
} from 'nestjs-rest-proxy';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { callerOf, EVERYWHERE, failureOf, place, startApp } from '../support/apps.js';
import { clientOf, ItemApi, scripted, times } from './items.js';

beforeEach(() => Logger.overrideLogger(false));

const keysOf = (requests) => requests.map(({ headers }) => headers['idempotency-key']);
const keyed = (url, options = {}) => clientOf(url, { idempotencyKey: true, ...options });
const IN_USE = [409, { 'retry-after': 0 }];

describe('idempotencyKey', () => {
  it.each([503, 'reset', IN_USE].map((step) => [step]))(
    'retries a write after %j, with one key for each call',
    async (step) => {
      const { url, requests } = await scripted(step, step, 201);
      const { client } = keyed(url);
      await client.create({});
      await client.change({});
      const [first, ...others] = keysOf(requests);
      expect(first).toMatch(/^[\da-f-]{36}$/);
      expect(others.map((key) => key === first)).toEqual([true, true, false]);
    },
  );

  it.each(['reset', 'hold', 504, IN_USE].map((step) => [step]))(
    'takes a bare 409 after %j for its own first attempt, still running',
    async (step) => {
      const { url, requests } = await scripted(step, 409, 201);
      await keyed(url, { timeout: step === 'hold' ? 1000 : '20s' }).client.create({});
      expect(keysOf(requests)).toEqual(Array(3).fill(keysOf(requests)[0]));
    },
  );

  it.each([
    [[429, 409, 201], {}, 2],
    [['reset', 409], {}, 3],
    [['reset', 409, 201], { idempotencyKey: false, idempotent: true }, 2],
  ])('leaves the 409 of %j with %j to the caller', async (steps, options, attempts) => {
    const { url, requests } = await scripted(...steps);
    const error = await failureOf(keyed(url, options).client.create({}));
    expect([error.constructor, requests.length]).toEqual([ConflictException, attempts]);
  });

  it('keeps the key when a refused token is replaced', async () => {
    const { url, requests } = await scripted(401, 201);
    await keyed(url, { auth: { bearer: () => 'token' } }).client.create({});
    expect(keysOf(requests)).toEqual([expect.any(String), keysOf(requests)[0]]);
  });

  it('sends none with a read', async () => {
    const { url, requests } = await scripted(200);
    await keyed(url).client.find(1);
    expect(keysOf(requests)).toEqual([undefined]);
  });

  const stream = (request, next) => next({ ...request, body: Readable.from(['a']) });
  const keyless = (request, next) => next({ ...request, headers: {} });
  it.each([
    ['a 409 without Retry-After', 409, {}],
    ['a 422', [422, { 'retry-after': 0 }], {}],
    ['a 409 without a key', IN_USE, { idempotencyKey: false, idempotent: true }],
    ['idempotent: false', 503, { idempotent: false }],
    ['a stream', IN_USE, { interceptors: [stream] }],
    ['a key that an interceptor removed', 503, { interceptors: [keyless] }],
  ])('does not retry for %s', async (_name, step, options) => {
    const { url, requests } = await scripted(step, 201);
    await failureOf(keyed(url, options).client.create({}));
    expect(requests).toHaveLength(1);
  });

  it('holds a key in use against no circuit and no replica', async () => {
    const [one, other] = [await scripted(IN_USE), await scripted(IN_USE)];
    const { client, types } = keyed([one.url, other.url], { circuitBreaker: { failures: 1 } });
    const errors = await times(4, () => client.create({}));
    expect(errors.map((error) => error.getStatus())).toEqual([409, 409, 409, 409]);
    expect(types()).toEqual(Array(8).fill('retry'));
  });

  it('refuses a fixed key at boot', async () => {
    const options: any = { url: 'http://127.0.0.1:1', idempotencyKey: 'always' };
    const message = /idempotencyKey must be true or false here.*withOptions/;
    expect(() => createClient(ItemApi, options)).toThrow(message);
    const imports = [RestProxyModule.forRoot({ services: { 'item-service': options } })];
    await expect(
      startApp({ platform: 'none', imports, providers: [callerOf(ItemApi)] }),
    ).rejects.toThrow(message);
  });
});

describe('a key of the caller’s own', () => {
  it('turns retries on, beats a header, and yields to later options', async () => {
    const { url, requests } = await scripted(503, 201);
    const { client } = clientOf(url, { headers: () => ({ 'idempotency-key': 'header' }) });
    const own = withOptions(client, { idempotencyKey: 'order 1' });
    await withOptions(own, { timeout: '5s' }).create({});
    await withOptions(own, { idempotencyKey: 'order 2' }).create({});
    await withOptions(own, { idempotencyKey: true }).create({});
    expect(keysOf(requests)).toEqual(['order 1', 'order 1', 'order 2', 'header']);
  });

  it.each(['', ' a', 'a\r\nb: c', 'é', 7, null])('cannot be %j', (idempotencyKey: any) => {
    expect(() => withOptions(clientOf('http://127.0.0.1:1').client, { idempotencyKey })).toThrow(
      'withOptions(ItemApi): idempotencyKey must be true, false or a key',
    );
  });
});

@Proxyable()
@Controller('orders')
abstract class OrderApi {
  @Post()
  @CallOptions({ idempotencyKey: true })
  place(
    @Body('busy') busy: number,
    @Headers('idempotency-key') key?: string,
    @Res({ passthrough: true }) response?: any,
  ): Promise<string[]> {
    return remote(busy, key, response);
  }
}

@Implements(OrderApi)
class Orders {
  #keys: string[] = [];

  async place(busy: number, key?: string, response?: any) {
    if (this.#keys.push(key!) > busy) return this.#keys.splice(0);
    response.header('retry-after', '0');
    throw new ConflictException();
  }
}

it.each(EVERYWHERE)('sends a key and waits for it in $placement on $platform', async (where) => {
  const { client, close } = await place(where, OrderApi, { controllers: [Orders] });
  onTestFinished(close);
  const [first, second] = await client.place(1);
  expect([first.length, second]).toEqual([36, first]);
  expect(await client.place(1, 'argument')).toEqual(['argument', 'argument']);
});
