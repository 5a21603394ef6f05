import { register } from 'node:module';
import { Controller, Get } from '@nestjs/common';
import { createClient, Proxyable, remote, RestProxyModule, Returns } from 'nestjs-rest-proxy';
import { expect, it, onTestFinished } from 'vitest';
import { callerOf, failureOf, rawServer, startApp } from '../support/apps.js';

// A hook of Node's, since `vi.mock` does not reach the imports of the built package.
const hook = `export const resolve = (name, context, next) =>
  /class-(transformer|validator)/.test(name) ? Promise.reject(new Error('Missing')) : next(name, context)`;
register(`data:text/javascript,${encodeURIComponent(hook)}`);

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
