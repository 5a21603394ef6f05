// Runs the quick tests, or with --slow the others, or those that are named. --coverage measures.
// It says what was skipped, and ends with the count.
import { spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { delimiter, dirname, join, relative } from 'node:path';
import type { JsonTestResults } from 'vitest/reporters';
import type { Suite } from '../vitest.config.js';
import { NO_MICROMAMBA, node24 } from './programs.js';
import { buildLibrary } from './samples/build.js';

const root = join(import.meta.dirname, '..');
const slow = process.argv.includes('--slow');
const forVitest = process.argv.slice(2).filter((argument) => argument !== '--slow');
const coverage = forVitest.includes('--coverage');
const narrowed = forVitest.some((argument) => !argument.startsWith('--coverage'));

const count = { passed: 0, failed: 0, skipped: 0 };
const skipped = new Set<string>();

function succeeds(node: string, script: string, args: string[], variables = {}): boolean {
  const PATH = dirname(node) + delimiter + process.env.PATH;
  const { status } = spawnSync(node, [join(root, 'node_modules', script), ...args], {
    cwd: root,
    env: { ...process.env, PATH, ...variables },
    stdio: 'inherit',
  });
  return status === 0;
}

function runSuite(suite: Suite, node = process.execPath): void {
  const report = join(root, `build/test-report-${suite}.json`);
  rmSync(report, { force: true });
  const args = ['run', '--reporter=dot', '--reporter=json', `--outputFile.json=${report}`];
  if (coverage) args.push(`--reporter=${join(root, 'scripts/process-coverage.ts')}`);
  const green = succeeds(node, 'vitest/vitest.mjs', [...args, ...forVitest], { TEST_SUITE: suite });
  const { testResults = [] }: Partial<JsonTestResults> = existsSync(report)
    ? JSON.parse(readFileSync(report, 'utf8'))
    : {};

  const failedBefore = count.failed;
  for (const { name, status, assertionResults: tests } of testResults) {
    for (const test of tests) {
      const outcome =
        test.status === 'passed' || test.status === 'failed' ? test.status : 'skipped';
      count[outcome]++;
      if (outcome !== 'skipped') continue;
      skipped.add(`${relative(root, name)}: ${test.ancestorTitles[0] ?? test.title}`);
    }
    // A file that does not load, or whose hook throws, is a failure too.
    if (status === 'failed' && !tests.some((test) => test.status === 'failed')) count.failed++;
  }
  // And so is an error outside any file.
  if (!green && count.failed === failedBefore) count.failed++;
}

function isInstalled(folder: string, what: string): boolean {
  const installed = existsSync(join(root, folder, 'node_modules'));
  if (!installed) skipped.add(`the run on ${what} (npm ci --prefix ${folder})`);
  return installed;
}

function runSlowSuites(): void {
  runSuite('slow');
  if (narrowed) return;
  for (const name of readdirSync(join(root, 'test/versions'))) {
    isInstalled(`test/versions/${name}`, name);
  }
  const hasUndici8 = isInstalled('test/node-24', 'Node 24 with undici 8');
  const node = hasUndici8 && node24();
  if (node) return runSuite('node-24', node);
  if (hasUndici8) skipped.add(`the run on Node 24 with undici 8: ${NO_MICROMAMBA}`);
  runSuite('instrumented');
}

// The quick tests read the source. Among the others, and so among any that are named, some run the build.
if (slow || narrowed || coverage) await buildLibrary(console.log);
if (slow) runSlowSuites();
else if (coverage) runSuite('coverage');
else runSuite(narrowed ? 'all' : 'quick');

for (const what of skipped) console.log(`Skipped ${what}`);
const { passed, failed } = count;
// CI adds up its commands' counts, so that its output has only one.
const tally = process.env.TEST_TALLY_FILE;
if (tally) appendFileSync(tally, `${passed} ${failed} ${count.skipped}\n`);
else {
  if (!slow && !narrowed && !coverage)
    console.log('These are the quick tests; "npm run test:slow" runs the rest.');
  console.log(
    `${passed} passed, ${failed} failed${count.skipped > 0 ? `, ${count.skipped} skipped` : ''}`,
  );
}
process.exitCode = failed > 0 ? 1 : 0;
