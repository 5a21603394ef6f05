import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import {
  Body,
  Controller,
  Get,
  Post,
  Put,
  Query,
  Redirect,
  Sse,
  StreamableFile,
} from '@nestjs/common';
import {
  createClient,
  InvalidResponseException,
  remote,
  Returns,
  ServiceTimeoutException,
  withResponse,
} from 'nestjs-rest-proxy';
import { firstValueFrom, type Observable } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { failureOf } from '../support/apps.js';
import { TRANSPORTS } from '../wire/transports.js';
import { serve } from './servers.js';

@Controller('v1')
class Api {
  @Post('Users/')
  create(@Body() body: unknown, @Query('team') team?: string): Promise<any> {
    return remote(body, team);
  }
  @Post('users\\/')
  createWithSlash(@Body() body: unknown): Promise<any> {
    return remote(body);
  }
  @Put('users')
  replace(@Body() body: unknown): Promise<any> {
    return remote(body);
  }
  @Post('form')
  @Redirect()
  submit(@Body() body: unknown): Promise<any> {
    return remote(body);
  }
  @Get('file')
  @Returns(StreamableFile)
  file(): Promise<StreamableFile> {
    return remote();
  }
  @Sse('events')
  events(): Observable<any> {
    return remote();
  }
}

describe.each(TRANSPORTS)('redirects on the $name transport', ({ create }) => {
  /** A server that redirects its first request, and describes each later one. */
  async function redirecting(status, location, options = {}) {
    const server = await serve(async (request, response) => {
      const body = await text(request);
      if (server.requests.length === 1) response.writeHead(status, { location }).end('moved');
      else response.end(`${request.method} ${request.url} ${body}`.trim());
    });
    return {
      ...server,
      api: createClient(Api, { url: server.url, transport: create(), ...options }),
    };
  }

  it.each([
    [301, '/v1/Users/?team=a+b'],
    [302, '/v1/Users/?team=a%20b'],
    [302, '/v1//Users?team=a%20b'],
    [301, '/v1/users?team=a%20b'],
    [301, '/v1/%55sers?team=a%20b'],
    [307, '/v2/people'],
    [308, '/v2/people'],
  ])('send a POST again after a %i to %s', async (status, location) => {
    const { api } = await redirecting(status, location);
    expect(await api.create({ a: 1 }, 'a b')).toBe(`POST ${location} {"a":1}`);
  });

  it('send a POST again when the final slash is dropped', async () => {
    const { api, requests } = await redirecting(301, '/v1/users');
    expect(await api.createWithSlash({ a: 1 })).toBe('POST /v1/users {"a":1}');
    expect(requests[0]!.url).toBe('/v1/users/');
  });

  it.each([301, 302])('keep a PUT after a %i', async (status) => {
    const { api } = await redirecting(status, '/v2/people');
    expect(await api.replace([1])).toBe('PUT /v2/people [1]');
  });

  it.each([
    [303, '/v1/Users/'],
    [302, '/v1/Users'],
    [302, '/v1/Users?created=7'],
    [302, '/v1/Users/7'],
  ])('fetch the result of a POST after a %i to %s', async (status, location) => {
    const { api } = await redirecting(status, location);
    expect(await api.create({ a: 1 })).toBe(`GET ${location}`);
  });

  it.each([
    [301, '/v2/people'],
    [301, '/v1/Users?team=a&lang=en'],
    [301, '/v1/Users/'],
    [302, '/v1/Users/'],
    [302, '/v2/users?team=a'],
  ])('fail a POST that a %i to %s may have left undone', async (status, location) => {
    const { api, url, requests } = await redirecting(status, location);
    const error = await failureOf(api.create({ a: 1 }, 'a'));
    expect(error).toBeInstanceOf(InvalidResponseException);
    expect(error.message).toBe(
      `Api.create: the POST was redirected (${status}) to ${url}${location.split('?')[0]}, and may ` +
        'not have been carried out; correct the URL or the route, or add @Redirect() if that is its answer',
    );
    expect(requests).toHaveLength(1);
  });

  it('encode a location that the server wrote in UTF-8', async () => {
    const { api } = await redirecting(303, Buffer.from('/v1/é').toString('latin1'));
    expect(await api.replace([1])).toBe('GET /v1/%C3%A9');
  });

  it.each(['', 'http://['])('do not follow the location %j', async (location) => {
    const { api } = await redirecting(303, location);
    await expect(api.replace([1])).rejects.toThrow('not followed');
  });

  it('never repeat a POST whose declared answer is a redirect', async () => {
    const { api } = await redirecting(301, '/v1/form/');
    expect(await api.submit({ a: 1 })).toBe('GET /v1/form/');
  });

  it('fail a streamed POST that would have to be sent again', async () => {
    const { api, requests } = await redirecting(301, '/v1/Users/');
    await expect(api.create(Readable.from(['a']))).rejects.toThrow('which is not followed');
    expect(requests).toHaveLength(1);
  });

  describe('with maxRedirects: 0', () => {
    it.each([301, 302, 303, 307, 308])('show a %i to withResponse', async (status) => {
      const { api, requests } = await redirecting(status, '/v2/people', { maxRedirects: 0 });
      expect(await withResponse(api).create({ a: 1 })).toMatchObject({
        status,
        headers: { location: '/v2/people' },
        body: undefined,
      });
      expect(requests).toHaveLength(1);
    });

    it('show one in place of a download', async () => {
      const { api } = await redirecting(302, '/there', { maxRedirects: 0 });
      const answer = await withResponse(api).file();
      expect(answer).toMatchObject({ status: 302, headers: { location: '/there' } });
    });

    it('show one in place of events', async () => {
      const { api } = await redirecting(302, '/there', { maxRedirects: 0 });
      const answer = await firstValueFrom(withResponse(api).events());
      expect(answer).toMatchObject({ status: 302, headers: { location: '/there' } });
    });

    it('keep to the timeout when the body of one never ends', async () => {
      const { url } = await serve((_request, response) =>
        response.writeHead(302, { location: '/there' }).write('endless'),
      );
      const options = { url, transport: create(), maxRedirects: 0, timeout: 100, retry: false };
      const error = await failureOf(withResponse(createClient(Api, options as any)).file());
      expect(error).toBeInstanceOf(ServiceTimeoutException);
    });
  });
});
