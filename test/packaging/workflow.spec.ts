import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { actionlint, NO_MICROMAMBA } from '../../scripts/programs.js';
import { root } from '../../scripts/samples/paths.js';

const program = actionlint();

it.skipIf(!program)(
  `has a workflow that actionlint accepts (skipped where ${NO_MICROMAMBA})`,
  () => {
    const args = ['.github/workflows/ci.yml'];
    const { status, stdout, stderr } = spawnSync(program!, args, { cwd: root, encoding: 'utf8' });
    expect({ status, output: stdout + stderr }).toEqual({ status: 0, output: '' });
  },
);
