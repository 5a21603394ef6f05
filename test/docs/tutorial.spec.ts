import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { installPackage, root, textOf, writeExamples } from '../support/doc-examples.js';

const PAGE = 'docs/splitting.md';
const folder = join(root, 'build/tutorial');

/** The monolith's entry point, which the reader has already. */
const MAIN = `
import { NestFactory } from '@nestjs/core';
import { setup } from './setup.js';

const { AppModule } = await import(process.argv[2]!);
const app = await NestFactory.create(AppModule);
setup(app);
await app.listen(0, '127.0.0.1');
console.log('Listening on', await app.getUrl());
`;

/** The changes that the page asks for in words: each makes a file from one of its examples. */
const EDITS = {
  'tied-shipping': [
    'shipping.module',
    [/InvoiceController/g, 'InvoiceService'],
    ['{ InvoiceService }', '{ BillingModule, InvoiceService }'],
    [/const invoices = .*/, ''],
    ['invoices.findOne(onServer, id)', "this.invoices.find('zoe', id)"],
    ['@Module({', '@Module({ imports: [BillingModule],'],
  ],
  'tied-app': ['app.module', ['./shipping.module', './tied-shipping']],
  'app-without-billing': ['app.module', ['proxy, BillingModule,', 'proxy,']],
  'contract-shipping': [
    'shipping.module',
    [/InvoiceController/g, 'InvoiceApi'],
    ['./billing.module', './invoice.api'],
    [/const invoices = .*/, ''],
    ['invoices.findOne(onServer, id)', 'this.invoices.findOne(shop, id)'],
  ],
  'contract-app': ['app-without-billing', ['./shipping.module', './contract-shipping']],
  'loopback-billing': ['billing.main', ['?? 3001)', "?? 3001, '127.0.0.1')"]],
};

function writeEdits() {
  for (const [name, [source, ...edits]] of Object.entries<any>(EDITS)) {
    let text = readFileSync(join(folder, `${source}.ts`), 'utf8');
    for (const [from, to] of edits) {
      expect(text, name).toMatch(from instanceof RegExp ? new RegExp(from.source) : from);
      text = text.replace(from, to);
    }
    writeFileSync(join(folder, `${name}.ts`), text);
  }
}

const run = (...args) =>
  spawnSync(process.execPath, args, { cwd: folder, env: { NO_COLOR: '1' }, encoding: 'utf8' });

const verify = (module) => run('node_modules/nestjs-rest-proxy/dist/cli.mjs', 'verify', module);

const running: (() => Promise<unknown>)[] = [];

async function start(args, variables = {}) {
  const env = { NO_COLOR: '1', PORT: '0', ...variables };
  const child = spawn(process.execPath, args, { cwd: folder, env });
  const exited = once(child, 'exit');
  running.push(() => (child.kill(), exited));
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
  await vi.waitFor(() => expect(log).toMatch(/Listening on .*\n/), 60_000);
  return { log, url: /Listening on (.*)/.exec(log)![1] };
}

async function expectLabels({ url, log }) {
  const get = async (path, authorization = 'Bearer zoe') => {
    const response = await fetch(`${url}/api/shops/${path}`, { headers: { authorization } });
    return `${response.status} ${await response.text()}`;
  };
  expect(await get('tea/parcels/7')).toBe('200 Ship to zoe');
  expect(await get('tea/parcels/8')).toMatch(/^404 .*No invoice 8/);
  expect(await get('coffee/parcels/7')).toMatch(/^403/);
  expect(await get('tea/parcels/7', 'Bearer max')).toMatch(/^403/);
  expect(log).not.toContain('WARN');
}

describe('the tutorial', { timeout: 120_000 }, () => {
  let billing, variables;
  beforeAll(async () => {
    const written = writeExamples(PAGE, folder);
    // An example that is not one of these would be compiled, but not run.
    expect(written.toSorted()).toEqual([
      'app.module.ts',
      'billing.main.ts',
      'billing.module.ts',
      'invoice.api.ts',
      'setup.ts',
      'shipping.module.ts',
      'split.test.ts',
    ]);
    installPackage(folder, 'module');
    writeFileSync(join(folder, 'main.ts'), MAIN);
    writeEdits();
    execFileSync(process.execPath, [join(root, 'node_modules/typescript/bin/tsc'), '-p', folder]);

    billing = await start(['loopback-billing.js']);
    variables = Object.fromEntries(
      [...textOf(PAGE).matchAll(/^(REST_PROXY_\w+)=(\S+)/gm)].map(([, name, value]) => [
        name,
        value.replace('http://localhost:3001', billing.url),
      ]),
    );
  }, 240_000);
  afterAll(() => Promise.all(running.map((stop) => stop())));

  it('shows the tie as the page does, and none once the controller is injected', () => {
    const [, shown] = /^\$ npx rest-proxy verify .*?\n(.*?)^```/ms.exec(textOf(PAGE))!;
    expect(verify('tied-app.js')).toMatchObject({ stdout: shown, status: 1 });
    expect(verify('app.module.js').status).toBe(0);
  });

  it('passes its own test', () => {
    const { stdout, status } = run('--test-reporter=tap', 'split.test.js');
    expect(stdout).toMatch(/^ok 1 - ships a paid parcel/m);
    expect(status).toBe(0);
  });

  it('runs as a monolith, even with the URL set', async () => {
    const monolith = await start(['main.js', './app.module.js'], {
      REST_PROXY_BILLING_URL: billing.url,
    });
    expect(monolith.log).toContain('InvoiceController -> local');
    await expectLabels(monolith);
  });

  it('runs split by the two variables', async () => {
    const monolith = await start(['main.js', './app.module.js'], variables);
    expect(monolith.log).toContain(`InvoiceController -> remote ${billing.url}`);
    await expectLabels(monolith);
  });

  it.each([
    ['the controller', './app-without-billing.js', 'InvoiceController'],
    ['the contract', './contract-app.js', 'InvoiceApi'],
  ])('runs without the module, on %s and the URL alone', async (_, module, injected) => {
    const shipping = await start(['main.js', module], { REST_PROXY_BILLING_URL: billing.url });
    expect(shipping.log).toContain(`${injected} -> remote ${billing.url}`);
    await expectLabels(shipping);
  });
});
