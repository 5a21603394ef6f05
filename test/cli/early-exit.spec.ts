import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { spawnRestProxy } from './built-command.js';
import { folderWith, root } from './command.js';

it.each([
  ['exits with 1', 'process.exit(1);'],
  ['exits with 0', 'process.exit(0);'],
  [
    'rejects',
    'Promise.reject(new Error("no")); await new Promise((end) => setTimeout(end, 5000));',
  ],
])('verify could not run if the check of the configuration %s at import', async (_, check) => {
  const cwd = folderWith({
    'app.module.mjs': `console.error('DATABASE_URL is missing'); ${check}`,
  });
  const { code, stdout, stderr } = await spawnRestProxy(['verify', 'app.module.mjs'], { cwd });
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toContain('DATABASE_URL is missing');
  expect(stderr).toContain('run the command with the variables that the app needs');
});

it('ends quietly if the reader of its output has gone', async () => {
  const child = spawn(process.execPath, [join(root, 'dist/cli.mjs'), '--help']);
  child.stdout.destroy();
  const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
});
