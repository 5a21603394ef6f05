import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { freePorts } from '../../scripts/samples/free-ports.js';
import { newSecret } from '../../scripts/samples/system.js';
import { installPackage, root, textOf } from '../support/doc-examples.js';
import {
  answerOf,
  build,
  launch,
  runCommand,
  splitAsOn,
  start,
  writeApp,
} from '../support/user-app.js';

const PAGE = 'docs/splitting.md';
const folder = join(root, 'build/tutorial');

/** Makes a change that the page asks for in words. */
function edit(file, from, to) {
  const text = readFileSync(join(folder, 'src', file), 'utf8');
  expect(text).toContain(from);
  writeFileSync(join(folder, 'src', file), text.replace(from, to));
}

async function expectAnswers({ url }) {
  expect(await answerOf(`${url}/parcels/7`)).toBe('200 Ship to Zoe');
  expect(await answerOf(`${url}/parcels/8`)).toMatch(/^404 .*No invoice 8/);
  expect(await answerOf(`${url}/invoices/7`)).toBe(
    '200 {"owner":"Zoe","paidAt":"2030-01-31T00:00:00.000Z"}',
  );
}

describe('the tutorial, as it is printed', { timeout: 120_000 }, () => {
  beforeAll(async () => {
    rmSync(folder, { recursive: true, force: true });
    installPackage(folder, 'module');
    // An example that is not one of these would be compiled, but not run.
    expect(writeApp(PAGE, folder, 'module')).toEqual([
      'shipping.module.ts',
      'billing.module.ts',
      'app.module.ts',
      'split.test.ts',
    ]);
    await build(folder);
  }, 240_000);

  it('answers as before in the rehearsal, and warns as the page shows', async () => {
    const app = await start(folder);
    await expectAnswers(app);
    const [, shown] = /^```text\n(.*)\n```/m.exec(textOf(PAGE))!;
    expect((await app.waitFor('WARN')).replace(/.*\[RestProxy\] /, '')).toBe(shown);
  });

  describe('and with the class listed and asIs removed', () => {
    beforeAll(async () => {
      const [, listed] = /list it: `(.*?)`/.exec(textOf(PAGE))!;
      edit('app.module.ts', 'RestProxyModule.forRoot()', listed);
      edit('app.module.ts', '{ BillingModule }', '{ BillingModule, Invoice }');
      edit('billing.module.ts', ', asIs: true', '');
      await build(folder);
    }, 240_000);

    it('has nothing in the way', async () => {
      const verify = runCommand(PAGE, 'verify', folder);
      expect(await verify.exited, verify.output).toBe(0);
      expect(verify.output).toContain('billing');
    });

    it('passes its own test', async () => {
      const test = launch(folder, ['--test-reporter=tap', 'dist/split.test.js']);
      expect(await test.exited, test.output).toBe(0);
      expect(test.output).toMatch(/^ok 1 - ships a paid parcel/m);
    });

    it('runs under split', async () => {
      const run = await splitAsOn(PAGE, folder);
      await expectAnswers(run);
      expect(run.output).toMatch(/^main +\|.*InvoiceService -> remote/m);
      expect(run.output).not.toContain('WARN');
    });

    it("runs apart with the page's variables, and together again without the placement", async () => {
      const [port] = await freePorts(1);
      const secret = newSecret();
      const { REST_PROXY_SERVE, ...both } = Object.fromEntries(
        [...textOf(PAGE).matchAll(/^(REST_PROXY_\w+)=(\S+)/gm)].map(([, name, value]) => [
          name,
          value.replace('your-secret', secret).replace('billing:3000', `127.0.0.1:${port}`),
        ]),
      );
      const [billing, main, back] = await Promise.all([
        start(folder, { ...both, REST_PROXY_SERVE, PORT: String(port) }),
        start(folder, both),
        start(folder, { ...both, REST_PROXY_BILLING_PLACEMENT: undefined }),
      ]);
      await expectAnswers(main);
      await billing.stop();
      expect(await answerOf(`${main.url}/parcels/7`)).toMatch(/^503/);
      await expectAnswers(back);
    });
  });
});
