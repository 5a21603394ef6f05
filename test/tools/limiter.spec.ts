import { AsyncResource } from 'node:async_hooks';
import { Controller, Get, Headers, Inject, Query, Req } from '@nestjs/common';
import { Proxyable, RestProxyModule, runWithHeaders } from 'nestjs-rest-proxy';
import { describe, expect, it } from 'vitest';
import { startOnce } from '../placements/ways.js';
import { EVERYWHERE } from '../support/apps.js';
import { installed, load, NEEDS } from './tools.js';

@Proxyable('accounts')
@Controller('me')
class Accounts {
  @Get() async token(@Req() request?: any): Promise<string> {
    return request.headers.authorization;
  }
}

const USERS = ['ann', 'bob', 'cyd'];

describe.skipIf(!installed).each(EVERYWHERE)(
  `propagate through Bottleneck: $placement on $platform ${NEEDS}`,
  ({ placement, platform }) => {
    it('warns once of a job in an ended request, and the remedies give each user their own', async () => {
      const limiter = new (load('bottleneck'))({ maxConcurrent: 1 });
      let arrived = 0;
      let open, allQueued;

      @Controller()
      class Front {
        constructor(@Inject(Accounts) private readonly accounts: Accounts) {}
        @Get() async ask(@Query('way') way: string, @Headers('authorization') authorization) {
          const call = () => this.accounts.token();
          const job = {
            plain: call,
            bound: AsyncResource.bind(call),
            explicit: () => runWithHeaders({ authorization }, call),
          }[way]!;
          // The first job holds the limiter until the others wait behind it.
          if (arrived++ === 0) return limiter.schedule(() => allQueued.then(job));
          const result = limiter.schedule(job);
          if (arrived === USERS.length) limiter.once('queued', open);
          return result;
        }
      }

      const remote = placement === 'remote';
      const callee = remote ? await startOnce({ platform, controllers: [Accounts] }) : undefined;
      const { url, logs } = await startOnce({
        platform,
        controllers: remote ? [Front] : [Front, Accounts],
        imports: [
          RestProxyModule.forRoot({
            contracts: [Accounts],
            propagate: ['authorization'],
            ...(remote ? { baseUrl: callee!.url } : { local: placement as 'http' }),
          }),
        ],
      });
      const ask = (way) => {
        arrived = 0;
        allQueued = new Promise((resolve) => (open = resolve));
        return Promise.all(
          USERS.map(async (authorization) =>
            (await fetch(`${url}?way=${way}`, { headers: { authorization } })).text(),
          ),
        );
      };
      const warnings = () => logs.filter((line) => line.startsWith('warn'));

      expect(await ask('bound')).toEqual(USERS);
      expect(await ask('explicit')).toEqual(USERS);
      expect(warnings()).toEqual([]);
      expect(await ask('plain')).not.toEqual(USERS);
      expect(warnings()).toEqual([
        expect.stringMatching(
          /Accounts.token passes on the "authorization" header .* AsyncResource.bind/,
        ),
      ]);
    });
  },
);
