// Compares the placements on 100,000 generated calls to contracts, and as many to providers.
// PARITY_CASES and PARITY_SEED change the run.
import { spawn } from 'node:child_process';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const vitest = join(root, 'node_modules/vitest/vitest.mjs');
const specs = ['test/placements/generated.spec.ts', 'test/placements/generated-providers.spec.ts'];
const env = { PARITY_CASES: '100000', ...process.env };

for (const platform of ['express', 'fastify']) {
  const args = [vitest, 'run', '--project', 'nest-12', '--silent=false', '-t', platform, ...specs];
  spawn(process.execPath, args, { cwd: root, env, stdio: ['ignore', 'pipe', 'inherit'] })
    .on('exit', (code) => code === 0 || (process.exitCode = 1))
    .stdout.pipe(process.stdout);
}
