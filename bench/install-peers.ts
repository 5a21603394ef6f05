// Installs the clients that the benchmark compares with, unless they are there. Importing runs it.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

interface Manifest {
  version: string;
  devDependencies: Record<string, string>;
}

function manifestIn(...folder: string[]): Manifest | undefined {
  const file = join(import.meta.dirname, ...folder, 'package.json');
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
}

const pinned = Object.entries(manifestIn()!.devDependencies);
if (pinned.some(([name, version]) => manifestIn('node_modules', name)?.version !== version)) {
  console.error('Installing the peers in bench/');
  execSync('npm ci --include=dev', { cwd: import.meta.dirname, stdio: ['ignore', 2, 2] });
}
