import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { installPackage, root } from '../support/doc-examples.js';

const RUNNERS = join(root, 'test/kit/runners');
const jest = join(RUNNERS, 'node_modules/jest/bin/jest.js');
const ready = existsSync(jest) && existsSync(join(root, 'dist/index.cjs'));

const MOCKS = [
  "jest.mock('axios')",
  "jest.mock('@nestjs/axios')",
  "jest.mock('axios', () => ({ get: jest.fn() }))",
  "jest.mock('@nestjs/axios', () => ({}))",
];

const testWith = (mock) => `
  ${mock};
  const { Controller, Get } = require('@nestjs/common');
  const { axiosTransport, createClient, Proxyable } = require('nestjs-rest-proxy');
  test('loads', () => {
    class Api { list() {} }
    Reflect.decorate([Get()], Api.prototype, 'list', Object.getOwnPropertyDescriptor(Api.prototype, 'list'));
    Reflect.decorate([Proxyable('things'), Controller('things')], Api);
    const client = createClient(Api, { url: 'http://127.0.0.1', transport: axiosTransport() });
    expect(typeof client.list).toBe('function');
  });`;

it.skipIf(!ready)(
  'loads under jest.mock of axios or @nestjs/axios (needs npm run build, and npm ci in test/kit/runners)',
  { timeout: 120_000 },
  () => {
    const cwd = join(RUNNERS, 'build/jest-mock');
    mkdirSync(cwd, { recursive: true });
    installPackage(cwd, 'commonjs');
    MOCKS.forEach((mock, index) => writeFileSync(join(cwd, `${index}.test.js`), testWith(mock)));
    const flags = ['--json', '--runInBand', '--config', '{"transform":{}}'];
    const { stdout, stderr } = spawnSync(process.execPath, [jest, ...flags], {
      cwd,
      encoding: 'utf8',
    });
    expect(JSON.parse(stdout), stderr).toMatchObject({
      numPassedTests: MOCKS.length,
      success: true,
    });
  },
);
