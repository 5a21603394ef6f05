// Installs the clients that the benchmark compares with, unless they are there. Importing runs it.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

function read<T>(...path: string[]): T | undefined {
  const file = join(import.meta.dirname, ...path);
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
}

const { devDependencies } = read<{ devDependencies: object }>('package.json')!;
const { packages } = read<{ packages: Record<string, { version: string }> }>('package-lock.json')!;

const isInstalled = (folder: string): boolean =>
  read<{ version: string }>(folder, 'package.json')?.version === packages[folder]?.version;

if (!Object.keys(devDependencies).every((name) => isInstalled(`node_modules/${name}`))) {
  console.error('Installing the peers in bench/');
  execSync('npm ci --include=dev', { cwd: import.meta.dirname, stdio: ['ignore', 2, 2] });
}
