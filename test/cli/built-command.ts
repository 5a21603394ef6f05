import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, vi } from 'vitest';
import { buildSamples } from '../../scripts/samples/build.js';
import { neutralEnvironment } from '../../scripts/samples/system.js';
import { folderWith, root } from './command.js';

vi.setConfig({ testTimeout: 300_000, hookTimeout: 300_000 });
beforeAll(() => buildSamples());

interface Place {
  cwd?: string;
  env?: object;
  script?: string;
}

/** Runs the built command in a process of its own, as a user does. */
export function spawnRestProxy(
  args: string[],
  { cwd = folderWith(), env, script = join(root, 'dist/cli.mjs') }: Place = {},
) {
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) =>
    execFile(
      process.execPath,
      [script, ...args],
      { cwd, env: { ...neutralEnvironment(), ...env } },
      (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    ),
  );
}
