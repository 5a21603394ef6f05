import { NotFoundException } from '@nestjs/common';
import axios from 'axios';
import {
  axiosTransport,
  ServiceTimeoutException,
  ServiceUnreachableException,
  withResponse,
} from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { serve } from '../network/servers.js';
import { failureOf } from '../support/apps.js';
import { clientOf, installed, load, NEEDS } from './tools.js';

describe.skipIf(!installed)(`axios-mock-adapter ${NEEDS}`, () => {
  async function mocked() {
    const { url, requests } = await serve();
    const instance = axios.create({ baseURL: url });
    const mock = new (load('axios-mock-adapter'))(instance);
    return { mock, requests, client: clientOf(url, { transport: axiosTransport(instance) }) };
  }

  it.each([[{ id: 1 }], [[1, 2]], ['text'], [0], [false], [null], [undefined]])(
    'answers with %j',
    async (data) => {
      const { mock, client, requests } = await mocked();
      mock.onGet('/things?q=a').reply(200, data);
      expect(await client.get('a')).toEqual(data);
      expect(requests).toEqual([]);
    },
  );

  it('matches the body, and gives status and headers', async () => {
    const { mock, client } = await mocked();
    mock.onPost('/things', { name: 'a' }).reply(201, { id: 1 }, { Location: '/things/1' });
    expect(await withResponse(client).post({ name: 'a' })).toMatchObject({
      status: 201,
      headers: { location: '/things/1' },
      body: { id: 1 },
    });
    expect(await failureOf(client.post({ name: 'b' }))).toBeInstanceOf(NotFoundException);
  });

  it('gives failures as the usual exceptions', async () => {
    const { mock, client } = await mocked();
    mock.onGet().replyOnce(404, { message: 'No such thing' });
    mock.onGet().networkErrorOnce().onGet().timeoutOnce();
    await expect(client.get()).rejects.toThrow('No such thing');
    expect(await failureOf(client.get())).toBeInstanceOf(ServiceUnreachableException);
    expect(await failureOf(client.get())).toBeInstanceOf(ServiceTimeoutException);
  });

  it('passes a request through', async () => {
    const { mock, client } = await mocked();
    mock.onGet().passThrough();
    expect(await client.get()).toBe('ok');
  });
});
