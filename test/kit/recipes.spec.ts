// The kit as users get it: the built package, compiled by tsc and run by each test runner.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { installPackage, root, textOf, writeExamples } from '../support/doc-examples.js';

const PAGE = 'docs/testing.md';
const NEST_11 = join(import.meta.dirname, 'runners');
const SLOW = 300_000;
const recipes = textOf(PAGE).match(/^test\(/gm)!.length;

async function node(cwd, ...args) {
  // Vitest's variables would make a second Vitest take itself for a worker.
  const env = { PATH: process.env.PATH, NO_COLOR: '1' };
  const child = spawn(process.execPath, args, { cwd, env });
  onTestFinished(() => void child.kill());
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { status, stdout, output: stdout + stderr };
}

const tsc = (folder, ...flags) =>
  node(folder, join(root, 'node_modules/typescript/bin/tsc'), '--pretty', 'false', ...flags);

function jest(folder, files, testTimeout = 60_000) {
  const config = { testMatch: [files], transform: {}, testTimeout };
  const flags = ['--json', '--runInBand', '--no-watchman', '--config', JSON.stringify(config)];
  return node(folder, join(NEST_11, 'node_modules/jest/bin/jest.js'), ...flags);
}

/** A project that holds the page's blocks and the package, and finds Nest in the folder above. */
function project(parent, name, type, runner) {
  const folder = join(parent, 'build', `kit-${name}`);
  const sources = writeExamples(PAGE, folder);
  for (const source of sources) {
    const code = readFileSync(join(folder, source), 'utf8');
    writeFileSync(join(folder, source), code.replace("'node:test'", `'${runner}'`));
  }
  installPackage(folder, type);

  // One file loads Nest once for all the recipes.
  const imports = sources.map((source) => `import './${source.replace(/\.ts$/, '.js')}';`);
  writeFileSync(join(folder, 'recipes.test.ts'), imports.join('\n'));
  return folder;
}

async function compiled(folder, ...flags) {
  expect(await tsc(folder, ...flags)).toMatchObject({ status: 0, output: '' });
  return folder;
}

async function expectAllPassed(run, tests = recipes) {
  const { status, stdout, output } = await run;
  expect(status, output).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: tests, numTotalTests: tests });
}

const built = existsSync(join(root, 'dist/testing.mjs'));

describe.skipIf(!built)('the built kit (needs npm run build)', { timeout: SLOW }, () => {
  it('runs every recipe under node:test on Nest 12, and lets the process end', async () => {
    const folder = await compiled(project(root, 'node', 'module', 'node:test'), '--noCheck');
    const { status, output } = await node(folder, '--test-reporter=tap', 'recipes.test.js');
    expect(status, output).toBe(0);
    expect(output).toContain(`\n# pass ${recipes}\n# fail 0\n`);
  });

  it('runs every recipe under Vitest on Nest 12', async () => {
    const folder = await compiled(project(root, 'vitest', 'module', 'vitest'), '--noCheck');
    const config = "export default { test: { include: ['*.test.js'], testTimeout: 60_000 } };";
    writeFileSync(join(folder, 'vitest.config.mjs'), config);
    const vitest = join(root, 'node_modules/vitest/vitest.mjs');
    await expectAllPassed(node(folder, vitest, 'run', '--reporter=json'));
  });

  it('compiles the recipes, and no wrong method, argument or result', async () => {
    const folder = project(root, 'types', 'module', 'node:test');
    for (const file of ['contracts.ts', 'misuse.ts']) {
      cpSync(join(import.meta.dirname, file), join(folder, file));
    }
    const { output } = await tsc(folder, '--noEmit');
    const refused = [...output.matchAll(/^(\S+)\((\d+),\d+\): error/gm)].map(
      ([, file, line]) => `${file}:${line}`,
    );
    const wrong = textOf('test/kit/misuse.ts')
      .split('\n')
      .flatMap((line, index) => (line.endsWith('; // wrong') ? `misuse.ts:${index + 1}` : []));
    expect(wrong.length).toBeGreaterThan(20);
    expect([...new Set(refused)], output).toEqual(wrong);
  });
});

describe.skipIf(!built || !existsSync(join(NEST_11, 'node_modules')))(
  'the built kit under Jest (needs npm run build, and npm ci --prefix test/kit/runners)',
  { timeout: SLOW },
  () => {
    it('runs every recipe on Nest 11, as CommonJS', async () => {
      const folder = await compiled(project(NEST_11, 'jest', 'commonjs', '@jest/globals'));
      const { stdout } = await node(folder, '-p', "require('@nestjs/core/package.json').version");
      expect(stdout).toMatch(/^11\./);
      await expectAllPassed(jest(folder, '**/*.test.js'));
    });

    it('boots and calls under fake timers, and has the type Upload', async () => {
      const folder = join(NEST_11, 'build/fake-timers');
      rmSync(folder, { recursive: true, force: true });
      installPackage(folder, 'commonjs');
      for (const file of ['fake-timers.ts', 'upload.ts'])
        cpSync(join(NEST_11, file), join(folder, file));
      await expectAllPassed(jest(await compiled(folder), '**/fake-timers.js', 15_000), 6);
    });
  },
);
