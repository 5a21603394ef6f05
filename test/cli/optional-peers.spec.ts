import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { spawnRestProxy } from './built-command.js';
import { root } from './command.js';
import { openApi } from './documents.js';

// Outside the repository, where nothing is installed but the argument parser.
const cwd = mkdtempSync(join(tmpdir(), 'rest-proxy-bare-'));
const run = (...args: string[]) => spawnRestProxy(args, { cwd, script: join(cwd, 'dist/cli.mjs') });
beforeAll(() => {
  for (const path of ['dist', 'node_modules/commander'])
    cpSync(join(root, path), join(cwd, path), { recursive: true });
  writeFileSync(join(cwd, 'api.json'), JSON.stringify(openApi({ '/a': { get: {} } })));
  writeFileSync(join(cwd, 'api.yaml'), 'openapi: 3.0.0\npaths: {}');
});
afterAll(() => rmSync(cwd, { recursive: true }));

it('checks JSON with no optional peer, and without Nest', async () => {
  expect(await run('check', 'api.json', 'api.json')).toMatchObject({ code: 0, stderr: '' });
});

it.each([
  [['check', 'api.yaml', 'api.json'], 'yaml'],
  [['import', 'api.yaml'], 'json-schema-to-typescript prettier yaml'],
  [['openapi', 'contracts.js'], '@nestjs/swagger'],
  [['map', '--svg', 'app.module.js'], '@viz-js/viz'],
])('%j says what to install', async (args, packages) => {
  expect(await run(...args)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`Run: npm install --save-dev ${packages}\n`),
  });
});
