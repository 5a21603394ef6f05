import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { buildFolder, root } from './paths.js';
import { takeTurn } from './take-turn.js';

const LIBRARY = ['libs/rest-proxy', 'tsdown.config.ts', 'package.json'];
const SAMPLES = ['apps', 'libs/contracts', 'libs/platform', 'nest-cli.json', 'tsconfig.json'];

type Say = (line: string) => void;

const LOCK = join(buildFolder, 'build.lock');

/** Builds the library into dist/, if its source has changed. */
export function buildLibrary(say: Say = () => {}): Promise<void> {
  return takeTurn(LOCK, async () => {
    if (!isStale('dist/index.mjs', LIBRARY)) return;
    say('Building the library...');
    await run('tsdown', 'tsdown');
  });
}

/** Builds the library, and the apps into build/, each only if its source has changed. */
export async function buildSamples(say: Say = () => {}): Promise<void> {
  await buildLibrary(say);
  await takeTurn(LOCK, async () => {
    if (isStale('build/finished', SAMPLES)) {
      say('Building the samples...');
      for (const name of ['finished', 'apps', 'libs']) {
        rmSync(join(buildFolder, name), { recursive: true, force: true });
      }
      await run('@nestjs/cli', 'nest', 'build');
      writeFileSync(join(buildFolder, 'finished'), '');
    }
  });
}

function isStale(output: string, sources: readonly string[]): boolean {
  const path = join(root, output);
  if (!existsSync(path)) return true;
  const { mtimeMs } = statSync(path);
  return sources.some((source) => lastChange(join(root, source)) > mtimeMs);
}

function lastChange(path: string): number {
  const stats = statSync(path);
  const children = stats.isDirectory() ? readdirSync(path) : [];
  return Math.max(stats.mtimeMs, ...children.map((name) => lastChange(join(path, name))));
}

/** Runs a package's command with this Node, which needs no shell on Windows. */
async function run(name: string, command: string, ...args: string[]): Promise<void> {
  const manifest = createRequire(import.meta.url).resolve(`${name}/package.json`);
  const script = join(dirname(manifest), JSON.parse(readFileSync(manifest, 'utf8')).bin[command]);
  const child = spawn(process.execPath, [script, ...args], { cwd: root, stdio: 'inherit' });
  const [code] = await once(child, 'exit');
  if (code !== 0) throw new Error(`"${[command, ...args].join(' ')}" failed.`);
}
