import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { installPackage, root } from '../support/doc-examples.js';
import {
  build,
  expectQuickStartAnswers,
  launch,
  splitAsOn,
  start,
  writeApp,
} from '../support/user-app.js';

const folder = join(root, 'build/readme');

/** Another codebase, which has the contract alone. */
const OTHER_TEAM = `
import { Module, NotFoundException } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { InvoiceApi } from './invoice.api.js';

@Module({ imports: [RestProxyModule.forRoot()] })
class OtherModule {}

const app = await NestFactory.createApplicationContext(OtherModule, { logger: false });
const invoices = app.get(InvoiceApi);
const missing = await invoices.find('8').catch((error) => error instanceof NotFoundException);
console.log(JSON.stringify([await invoices.find('7'), missing]));
await app.close();
`;

describe('the README', { timeout: 120_000 }, () => {
  beforeAll(async () => {
    rmSync(folder, { recursive: true, force: true });
    installPackage(folder, 'module');
    // An example that is not one of these would be compiled, but not run.
    expect(writeApp('README.md', folder, 'module')).toEqual([
      'billing.module.ts',
      'app.module.ts',
      'invoice.api.ts',
    ]);
    writeFileSync(join(folder, 'src/other-team.ts'), OTHER_TEAM);
    await build(folder);
  }, 240_000);

  it('rehearses with a quiet log, and is called through the contract', async () => {
    const app = await start(folder);
    await expectQuickStartAnswers(app);

    const other = launch(folder, ['dist/other-team.js'], { REST_PROXY_ACCOUNTS_URL: app.url });
    expect(await other.exited, other.output).toBe(0);
    expect(JSON.parse(other.output)).toEqual([{ id: '7', due: '2030-01-31T00:00:00.000Z' }, true]);
    expect(app.output).not.toContain('WARN');
  });

  it('gives the same answers split', async () => {
    const run = await splitAsOn('README.md', folder);
    await expectQuickStartAnswers(run);
    expect(run.output).toMatch(/^billing \|.*This process serves billing/m);
    expect(run.output).toMatch(/^main +\|.*InvoiceService -> remote/m);
    expect(run.output).not.toContain('WARN');
  });
});
