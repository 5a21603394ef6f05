import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BENCH = fileURLToPath(new URL('.', import.meta.url));
const ROOT = join(BENCH, '..');

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command, cwd, why) {
  console.error(why);
  execSync(command, { cwd, stdio: ['ignore', 2, 2] });
}

/** Installs the peers and builds the package, each only if it is missing or out of date. */
export function prepare() {
  const installed = changedAt(join(BENCH, 'node_modules/.package-lock.json'));
  if (installed < changedAt(join(BENCH, 'package-lock.json'))) {
    run('npm ci --include=dev', BENCH, 'Installing the peers in bench/');
  }
  const source = join(ROOT, 'libs/rest-proxy/src');
  const built = changedAt(join(ROOT, 'dist/index.mjs'));
  const files = readdirSync(source, { recursive: true });
  if (files.some((file) => changedAt(join(source, file)) > built)) {
    run('npm run build', ROOT, 'Building the package');
  }
}
