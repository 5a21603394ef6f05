import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'tsdown';

const BENCH = import.meta.dirname;
const ROOT = join(BENCH, '..');
const COMMITS = join(ROOT, 'build/commits');

const run = (cwd: string, program: string, ...args: string[]): unknown =>
  execFileSync(program, args, { cwd, stdio: ['ignore', 2, 2] });

const changedAt = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** The folder of the programs that the benchmark's processes run. */
export const subjectsOf = (commit?: string): string =>
  join(BENCH, 'build', commit ? 'commit' : 'working-tree');

function buildWorkingTree(): string {
  const source = join(ROOT, 'libs/rest-proxy/src');
  const built = changedAt(join(ROOT, 'dist/index.mjs'));
  const files = readdirSync(source, { recursive: true, encoding: 'utf8' });
  if (files.some((file) => changedAt(join(source, file)) > built)) {
    console.error('Building the package');
    run(ROOT, 'npm', 'run', 'build');
  }
  return join(ROOT, 'dist');
}

/** It is built inside the checkout, so that it runs on the same Nest, axios and undici. */
function buildCommit(commit: string): string {
  const revision = ['rev-parse', '--verify', '--end-of-options', `${commit}^{commit}`];
  const hash = execFileSync('git', revision, { cwd: ROOT, encoding: 'utf8', stdio: 'pipe' }).trim();
  const folder = join(COMMITS, hash);
  const dist = join(folder, 'dist');
  if (!existsSync(join(dist, 'index.mjs'))) {
    console.error(`Building the package as it was at ${commit}`);
    mkdirSync(folder, { recursive: true });
    const files = ['libs/rest-proxy', 'package.json', 'tsconfig.json', 'tsdown.config.ts'];
    run(ROOT, 'git', 'archive', `--output=${folder}/source.tar`, hash, ...files);
    run(folder, 'tar', '-xf', 'source.tar');
    run(folder, join(ROOT, 'node_modules/.bin/tsdown'), '--no-dts');
  }
  const { dependencies = {} } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const dropped = Object.entries<string>(dependencies)
    .filter(([name]) => ![ROOT, COMMITS].some((at) => existsSync(join(at, 'node_modules', name))))
    .map(([name, range]) => `${name}@${range}`);
  if (dropped.length > 0)
    run(COMMITS, 'npm', 'install', '--prefix', COMMITS, '--ignore-scripts', ...dropped);
  return dist;
}

/** What is measured runs on plain Node: a loader would add a thread, and wrap every closure. */
async function buildSubjects(dist: string, outDir: string): Promise<void> {
  /** Leaves every package as an import, and points ours at its build. */
  function resolveId(id: string, importer?: string): { id: string; external: true } | undefined {
    if (!importer || !/^[@\w]/.test(id) || id.startsWith('@oxc-project/runtime')) return undefined;
    const [name, entry = 'index'] = id.split('/');
    const ours = pathToFileURL(join(dist, `${entry}.mjs`)).href;
    return { id: name === 'nestjs-rest-proxy' ? ours : id, external: true };
  }
  await build({
    config: false,
    cwd: BENCH,
    entry: ['measure/worker.ts', 'contenders/*.ts', 'servers/*.ts'],
    outDir,
    target: 'node20',
    dts: false,
    define: { PACKAGE_BUILD: JSON.stringify(dist) },
    logLevel: 'warn',
    checks: { pluginTimings: false },
    plugins: [{ name: 'packages', resolveId: { order: 'pre', handler: resolveId } }],
  });
}

/** Makes ready what the benchmark's processes load. */
export async function prepare(commit: string | undefined): Promise<void> {
  await import('./install-peers.js');
  await buildSubjects(buildWorkingTree(), subjectsOf());
  if (commit) await buildSubjects(buildCommit(commit), subjectsOf(commit));
}
