import { deepStrictEqual } from 'node:assert';
import { readFile } from 'node:fs/promises';
import { Socket } from 'node:net';
import { inspect } from 'node:util';
import * as nest from '@nestjs/common';
import axios from 'axios';
import { ValidationError } from 'class-validator';
import * as proxy from 'nestjs-rest-proxy';
import { beforeAll, describe, expect, it } from 'vitest';
import { failureOf, rawServer } from '../support/apps.js';
import { EVERY_WAY, placeProvider } from './one-provider.js';
import { Declined, Reader, shapeOf } from './value-generators.js';

let thrown;

class Store {
  async fail() {
    throw thrown;
  }
}

class Broken extends Error {}

const classes = [
  Declined,
  Reader,
  { class: Broken, encode: () => JSON.parse('{'), decode: () => new Broken() },
];

class NoStock extends nest.ConflictException {
  constructor(readonly sku) {
    super({ message: 'No stock', sku });
  }
  describe() {}
}

class Teapot extends nest.HttpException {
  constructor() {
    super('unused', 500);
  }
  override getStatus() {
    return 418;
  }
  override getResponse() {
    return { tea: true };
  }
}

class HardDeclined extends Declined {
  get code() {
    return 'HARD';
  }
}

const NESTS = Object.values<any>(nest).filter(
  (type) => type?.prototype instanceof nest.HttpException,
);

const THEMSELVES = [
  ...NESTS.map((type) => new type(['a', 'b'], { cause: new Error('Why'), description: 'Words' })),
  new nest.HttpException({ retryAt: new Date(1) }, 429),
  new proxy.ServiceTimeoutException('Slow', { cause: new Error('Why') }),
  new proxy.CircuitOpenException('Open'),
  new proxy.InvalidArgumentError('Wrong'),
  new proxy.RestProxyConfigError(['One', 'Two']),
  new SyntaxError('Bad', { cause: { at: 1n } }),
  new AggregateError([new RangeError('One'), 2], 'Many'),
  new Declined(new Reader(1)),
  { statusCode: 402, message: 'Pay' },
  'text',
  undefined,
];

describe.each(EVERY_WAY)('errors, $title', (where) => {
  let arrivalOf;
  beforeAll(async () => {
    const { client, close } = await placeProvider(where, Store, { options: { classes } });
    arrivalOf = (error) => ((thrown = error), failureOf(client.fail()));
    return close;
  });

  it("keeps Nest's, ours, JavaScript's and listed errors, and what is not an error", async () => {
    expect(NESTS.length).toBeGreaterThan(20);
    const sorted = ({ fields, ...rest }: any = {}) => ({ ...rest, fields: fields?.toSorted() });
    for (const error of THEMSELVES) {
      const arrived = await arrivalOf(error);
      deepStrictEqual(arrived, error);
      deepStrictEqual(sorted(shapeOf(arrived)), sorted(shapeOf(error)));
    }
  });

  it('keeps the place where the callee made the error', async () => {
    const inLibrary = (depth) => (depth > 0 ? inLibrary(depth - 1) : new Error('Here'));
    const inTheCallee = () => inLibrary(4);
    expect((await arrivalOf(inTheCallee())).stack).toContain('inTheCallee');
  });

  it('gives an unlisted class as the nearest known one, with its name and fields', async () => {
    const noStock = await arrivalOf(new NoStock('A1'));
    expect(noStock.constructor).toBe(nest.ConflictException);
    expect(noStock).toMatchObject({ name: 'NoStock', message: 'No stock', sku: 'A1' });
    expect([noStock.getStatus(), noStock.getResponse().sku]).toEqual([409, 'A1']);

    const teapot = await arrivalOf(new Teapot());
    expect([teapot.getStatus(), teapot.getResponse()]).toEqual([418, { tea: true }]);

    const declined = await arrivalOf(new HardDeclined('stolen'));
    expect([declined.constructor, declined.code, declined.reason]).toEqual([
      Declined,
      'HARD',
      'stolen',
    ]);
  });

  it("keeps Node's errors", async () => {
    const missing = await arrivalOf(await failureOf(readFile('/no/such/file')));
    expect(missing).toMatchObject({ code: 'ENOENT', syscall: 'open', path: '/no/such/file' });
    const aborted = await arrivalOf(AbortSignal.abort().reason);
    expect([aborted.constructor, aborted.name]).toEqual([DOMException, 'AbortError']);
  });

  it('leaves out a field that cannot cross, and keeps the rest', async () => {
    const row = { id: 1 };
    const error: any = Object.assign(new Error('Lost'), {
      client: { row, password: 'hunter2', socket: new Socket() },
      rows: [row, row],
    });
    Object.defineProperty(error, 'lazy', { enumerable: true, get: () => JSON.parse('{') });
    error.self = error;
    const arrived = await arrivalOf(error);
    expect({ ...arrived }).toEqual({ rows: [row, row], self: arrived });
    expect(arrived.rows[0]).toBe(arrived.rows[1]);
    expect(arrived.message).toBe('Lost');
  });

  it('keeps the JSON of a body that holds instances', async () => {
    const invalid = Object.assign(new ValidationError(), { property: 'age' });
    const error = new nest.BadRequestException([invalid]);
    expect(JSON.stringify((await arrivalOf(error)).getResponse())).toBe(
      JSON.stringify(error.getResponse()),
    );
  });

  it("keeps an axios error's answer, and not its credentials", async () => {
    const server = await rawServer((_, response) => response.writeHead(403).end('Not you'));
    const options = { headers: { authorization: 'hunter2' }, proxy: false as const };
    const error = await failureOf(axios.post(server.url, { key: 'hunter2' }, options));
    await server.close();
    const { cause } = await arrivalOf(new nest.BadGatewayException('Failed', { cause: error }));
    expect(axios.isAxiosError(cause)).toBe(true);
    expect(cause).toMatchObject({
      name: 'AxiosError',
      code: 'ERR_BAD_REQUEST',
      response: { status: 403, data: 'Not you' },
    });
    expect(inspect(cause, { depth: null, showHidden: true })).not.toContain('hunter2');
  });

  it('never hides a failure behind a refusal', async () => {
    expect((await arrivalOf(new Broken('Mine'))).message).toBe('Mine');
    expect(await arrivalOf({ code: 7, retry() {} })).toEqual({ code: 7 });
    expect((await arrivalOf(() => {})).message).toContain('the thrown value is a function');
    const chain = Array.from({ length: 2000 }).reduce((cause) => new Error('Link', { cause }));
    expect((await arrivalOf(chain)).cause.message).toBe('Link');
  });
});
