// One test for each row of the table in docs/local-calls.md.
import { Readable } from 'node:stream';
import { Controller, Get, Req } from '@nestjs/common';
import {
  Implements,
  Proxyable,
  RestProxyConfigError,
  remote,
  withResponse,
} from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { PLACEMENTS, PLATFORMS } from '../support/apps.js';
import { placeOnce, statusOf } from './ways.js';

@Proxyable()
@Controller()
abstract class MirrorApi {
  @Get() look(@Req() request?: any): Promise<any> {
    return remote();
  }
}

@Implements(MirrorApi)
class Mirror {
  async look(request) {
    const { ip, hostname, protocol } = request;
    return {
      address: { ip, hostname, protocol },
      stream: (request.raw ?? request) instanceof Readable,
    };
  }
}

function refuseAll(_request, response) {
  response.statusCode = 401;
  response.end();
}

describe.each(PLATFORMS)('on %s', (platform) => {
  const start = (placement, callee = {}) =>
    placeOnce({ placement, platform }, MirrorApi, { controllers: [Mirror], ...callee });

  /** What `pick` takes from the answer in 'pipeline', 'http' and remote. */
  async function everywhere(pick) {
    const picked: unknown[] = [];
    for (const placement of PLACEMENTS) {
      const { client } = await start(placement, { setup: (app) => app.enableCors() });
      picked.push(pick(await withResponse<any>(client).look()));
    }
    return picked;
  }

  it('a local call comes from the loopback address', async () => {
    const local = { ip: '127.0.0.1', hostname: 'localhost', protocol: 'http' };
    expect(await everywhere(({ body }) => body.address)).toEqual([
      local,
      local,
      { ...local, hostname: '127.0.0.1' },
    ]);
  });

  it("'pipeline' adds no platform headers", async () => {
    const names = ['date', 'content-length', 'access-control-allow-origin'];
    expect(await everywhere(({ headers }) => names.filter((name) => name in headers))).toEqual([
      [],
      names,
      names,
    ]);
  });

  it("the request of 'pipeline' is not a stream", async () => {
    expect(await everywhere(({ body }) => body.stream)).toEqual([false, true, true]);
  });

  it('app.use() does not run for a provider, and a warning says so', async () => {
    const { client, logs } = await start('http', {
      controllers: [],
      providers: [Mirror],
      setup: (app) => app.use(refuseAll),
    });
    expect(logs.join()).toMatch(/warn MirrorApi: .* "refuseAll" does not run for it/);
    expect(await statusOf(client.look())).toBe('ok');
  });

  it('only Express runs app.use() for a call from onModuleInit', async () => {
    let outcome;
    const useFactory = (client) => ({
      onModuleInit: async () => (outcome = await statusOf(client.look()).catch((error) => error)),
    });
    await start('pipeline', {
      providers: [{ provide: 'Early', inject: [MirrorApi], useFactory }],
      setup: (app) => app.use(refuseAll),
    });
    expect(outcome).toEqual(platform === 'express' ? 401 : expect.any(RestProxyConfigError));
  });
});
