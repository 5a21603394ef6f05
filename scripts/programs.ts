// Programs that only some checks need. They come from conda-forge, where micromamba is installed.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const FOLDER = join(import.meta.dirname, '../node_modules/.cache/programs');

export const NO_MICROMAMBA = 'micromamba, which would install it, is not on the PATH';

/** The path of a package's program, installed on first use; `undefined` without micromamba. */
function fromCondaForge(spec: string, program: string): string | undefined {
  const prefix = join(FOLDER, spec.replace('=', '-'));
  const path = join(prefix, 'bin', program);
  if (existsSync(path)) return path;
  if (spawnSync('micromamba', ['--version']).error) return undefined;
  console.error(`Installing ${spec} from conda-forge`);
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...channel, spec], {
    stdio: ['ignore', 2, 2],
  });
  return path;
}

export const node24 = (): string | undefined =>
  process.versions.node.startsWith('24.') ? process.execPath : fromCondaForge('nodejs=24', 'node');

export const dockerCompose = (): string | undefined =>
  fromCondaForge('docker-compose', 'docker-compose');

export const actionlint = (): string | undefined => fromCondaForge('actionlint', 'actionlint');
