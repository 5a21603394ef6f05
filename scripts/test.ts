// Builds the library, runs every test, says what was skipped, and ends with the count.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { JsonTestResults } from 'vitest/reporters';

const root = join(import.meta.dirname, '..');
const report = join(root, 'build/test-report.json');

const run = (script: string, ...args: string[]) =>
  spawnSync(process.execPath, [join(root, 'node_modules', script), ...args], {
    cwd: root,
    stdio: 'inherit',
  }).status;

if (run('tsdown/dist/run.mjs') !== 0) process.exit(1);
rmSync(report, { force: true });
const status = run(
  'vitest/vitest.mjs',
  'run',
  '--reporter=dot',
  '--reporter=json',
  `--outputFile.json=${report}`,
  ...process.argv.slice(2),
);
if (!existsSync(report)) process.exit(1);

const { testResults, numPassedTests, numFailedTests }: JsonTestResults = JSON.parse(
  readFileSync(report, 'utf8'),
);
const skipped = testResults.flatMap(({ name, assertionResults }) =>
  assertionResults
    .filter((test) => test.status !== 'passed' && test.status !== 'failed')
    .map((test) => `${relative(root, name)}: ${test.ancestorTitles[0] ?? test.title}`),
);
const versions = readdirSync(join(root, 'test/versions'))
  .filter((name) => !existsSync(join(root, 'test/versions', name, 'node_modules')))
  .map((name) => `the run on ${name} (npm ci --prefix test/versions/${name})`);
for (const what of new Set([...skipped, ...versions])) console.log(`Skipped ${what}`);

// A file that does not load, or an error outside any test, is a failure too.
const failed = status === 0 ? numFailedTests : Math.max(1, numFailedTests);
console.log(
  `${numPassedTests} passed, ${failed} failed${skipped.length > 0 ? `, ${skipped.length} skipped` : ''}`,
);
process.exit(status === 0 ? 0 : 1);
