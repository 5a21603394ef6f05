import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import axios from 'axios';
import { axiosTransport, InvalidResponseException } from 'nestjs-rest-proxy';
import { describe, expect, it, onTestFinished } from 'vitest';
import { serve } from '../network/servers.js';
import { failureOf } from '../support/apps.js';
import { clientOf, installed, load, NEEDS } from './tools.js';

const TEXT = Array.from({ length: 2000 }, (_, index) => `line ${index * index}`).join('\n');

describe.skipIf(!installed).each([
  ['the newest axios', () => axios],
  ['axios 1.13.0', () => load('axios-1.13')],
])(`a compressed answer through the app's own instance of %s ${NEEDS}`, (_name, library) => {
  async function answering(body, coding, status = 200) {
    const headers = { 'content-type': 'text/plain', 'content-encoding': coding };
    const { url } = await serve((_request, response) =>
      response.writeHead(status, headers).end(body),
    );
    const instance = library().create();
    const seen: string[] = [];
    instance.interceptors.response.use((answer) => (seen.push(String(answer.data)), answer));
    const transport = axiosTransport(instance);
    onTestFinished(() => transport.close!());
    return { api: clientOf(url, { transport }), seen };
  }

  it.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
  ])('reads %s, and rejects it if it is cut short or corrupt', async (coding, compress) => {
    const whole = compress(TEXT);
    const good = await answering(whole, coding);
    expect(await good.api.get()).toBe(TEXT);
    expect(good.seen).toEqual([TEXT]);
    for (const body of [whole.subarray(0, whole.length >> 1), Buffer.alloc(50, 0xff)]) {
      const { api, seen } = await answering(body, coding);
      const error = await failureOf(api.get());
      expect(error).toBeInstanceOf(InvalidResponseException);
      expect(error.message).toContain(`Api.get: the answer cannot be decompressed as "${coding}"`);
      expect(seen).toEqual([]);
    }
  });

  it('keeps the status of a failure whose body is corrupt, and an empty body empty', async () => {
    const { api } = await answering('corrupt', 'gzip', 404);
    expect((await failureOf(api.get())).getStatus()).toBe(404);
    expect(await (await answering('', 'gzip')).api.get()).toBeUndefined();
  });
});
