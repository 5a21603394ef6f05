import { execFile } from 'node:child_process';
import { join } from 'node:path';
import ts from 'typescript';
import { beforeAll, vi } from 'vitest';
import { buildSamples } from '../../scripts/samples/build.mjs';
import { neutralEnvironment } from '../../scripts/samples/system.mjs';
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

/** Compiles one file of a user's project; its extension decides between ESM and CommonJS. */
export function compiled(source: string, extension: 'mjs' | 'cjs' = 'mjs'): string {
  const module = extension === 'mjs' ? ts.ModuleKind.ESNext : ts.ModuleKind.CommonJS;
  const compilerOptions = {
    module,
    target: ts.ScriptTarget.ES2022,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const name = `module.${extension}`;
  return join(
    folderWith({ [name]: ts.transpileModule(source, { compilerOptions }).outputText }),
    name,
  );
}
