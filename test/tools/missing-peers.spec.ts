import { Controller, Get } from '@nestjs/common';
import { createClient, Proxyable, remote, RestProxyModule, Returns } from 'nestjs-rest-proxy';
import { expect, it, onTestFinished, vi } from 'vitest';
import { callerOf, failureOf, rawServer, startApp } from '../support/apps.js';

vi.mock('class-transformer', () => Promise.reject(new Error('Not installed')));
vi.mock('class-validator', () => Promise.reject(new Error('Not installed')));

class Row {}

@Proxyable('rows')
@Controller()
abstract class RowApi {
  @Get() @Returns(Row) row(): Promise<Row> {
    return remote();
  }
}

it('says what to install for @Returns with a class, at boot or else in the call', async () => {
  const advice =
    '@Returns with a class needs class-transformer; run "npm install class-transformer"';
  const { url, close } = await rawServer((_request, response) => response.end('{}'));
  onTestFinished(() => void close());
  const imports = [RestProxyModule.forRoot({ baseUrl: url })];
  const boot = startApp({ platform: 'none', imports, providers: [callerOf(RowApi)] });
  expect((await failureOf(boot)).message).toContain(`RowApi.row: ${advice}`);
  expect((await failureOf(createClient(RowApi, { url }).row())).message).toBe(advice);
});
