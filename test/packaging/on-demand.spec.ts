import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';

async function run(...args) {
  const app = join(import.meta.dirname, 'on-demand.app.mjs');
  return JSON.parse((await promisify(execFile)(process.execPath, [app, ...args])).stdout);
}

const built = existsSync(join(import.meta.dirname, '../../dist/index.mjs'));

describe.skipIf(!built)('what a process does not use (needs npm run build)', () => {
  it.each(['express', 'fastify'])('no client, so no call context on %s', async (platform) => {
    expect(await run('no client', 'esm', platform)).toMatchObject({ answer: 'own', contexts: 0 });
  });

  it.each(['esm', 'cjs'])(
    'local calls load neither axios nor a proxy agent (%s)',
    async (format) => {
      expect(await run('local', format, 'express')).toMatchObject({ answer: 'local', atEnd: [] });
    },
  );

  it('a remote contract loads axios at boot', async () => {
    const { answer, atBoot } = await run('remote', 'cjs', 'fastify');
    expect(answer).toBe('traced');
    expect(atBoot).toContain('axios');
  });

  it.each([
    ['factory', 'fastify'],
    ['lazy module', 'express'],
    ['createClient', 'fastify'],
  ])('a first client from %s gets the context of the very first request', async (how, platform) => {
    expect(await run(how, 'esm', platform)).toMatchObject({ answer: 'traced', atBoot: [] });
  });
});
