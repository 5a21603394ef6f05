import { Controller, Get, Query } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { placeOnce } from '../placements/ways.js';
import { EVERYWHERE, failureOf } from '../support/apps.js';
import { installed, load, NEEDS } from './tools.js';

let work: (name?: string) => unknown;

@Proxyable()
@Controller()
class Work {
  @Get() async run(@Query('name') name?: string): Promise<any> {
    return work(name);
  }
}
const placeWork = (where = { placement: 'pipeline', platform: 'express' }) =>
  placeOnce(where, Work, { controllers: [Work] });

// Version 10 keeps its scopes in OpenTelemetry's context, and 11 in its own storage.
describe.skipIf(!installed).each(['@sentry/node', 'sentry-11'])(`%s ${NEEDS}`, (name) => {
  let Sentry;
  const reports: any[] = [];
  beforeAll(() => {
    Sentry = load(name);
    Sentry.init({
      dsn: 'http://key@127.0.0.1:9/1',
      defaultIntegrations: false,
      integrations: [Sentry.httpIntegration()],
      sendClientReports: false,
      transport: () => ({ send: async () => ({}), flush: async () => true }),
      beforeSend: (event) => (reports.push(event), null),
    });
    Sentry.setTag('region', 'north');
  });
  afterAll(() => Sentry.close());

  it.each(EVERYWHERE)(
    "keeps a callee's user out of other reports: $placement on $platform",
    async (where) => {
      const { client, url } = await placeWork(where);
      work = async (user) => {
        await Promise.resolve();
        if (user) {
          Sentry.setUser({ id: user });
          Sentry.setTag('tenant', user);
          Sentry.getCurrentScope().setTag('step', user);
        }
        Sentry.captureMessage('report');
        await Sentry.flush();
      };
      reports.length = 0;
      await client.run('ann');
      await client.run();
      await fetch(url);
      await work();
      const anonymous = [undefined, { region: 'north' }];
      expect(reports.map(({ user, tags }) => [user?.id, tags])).toEqual([
        ['ann', { region: 'north', tenant: 'ann', step: 'ann' }],
        anonymous,
        anonymous,
        anonymous,
      ]);
    },
  );

  function replaceStrategy(acs) {
    const state = globalThis.__SENTRY__[Sentry.SDK_VERSION];
    const { acs: original } = state;
    state.acs = acs?.(original);
    onTestFinished(() => void (state.acs = original));
  }

  it('refuses a local call if the way to make a scope is gone', async () => {
    const { client } = await placeWork();
    replaceStrategy((original) => ({ ...original, withIsolationScope: undefined }));
    expect((await failureOf(client.run())).message).toContain('acs.withIsolationScope');
  });

  it.runIf(name === 'sentry-11')('warns if Sentry runs with no strategy to be found', async () => {
    const { client, logs } = await placeWork();
    replaceStrategy(undefined);
    work = () => 1;
    expect([await client.run(), await client.run()]).toEqual([1, 1]);
    expect(logs.filter((line) => line.includes('acs.withIsolationScope'))).toHaveLength(1);
  });
});

describe.skipIf(!installed)(`cls-hooked ${NEEDS}`, () => {
  it.each(EVERYWHERE.filter(({ placement }) => placement !== 'remote'))(
    "gives a callee none of its caller's values: $placement on $platform",
    async (where) => {
      const { client } = await placeWork(where);
      const cls = load('cls-hooked');
      const namespace = cls.createNamespace('request');
      onTestFinished(() => cls.destroyNamespace('request'));
      work = async () => {
        const first = namespace.get('transaction');
        await Promise.resolve();
        return [first ?? null, namespace.get('transaction') ?? null];
      };
      await namespace.runPromise(async () => {
        namespace.set('transaction', 'open');
        for (let time = 0; time < 2; time++) expect(await client.run()).toEqual([null, null]);
        expect(namespace.get('transaction')).toBe('open');
      });
    },
  );
});
