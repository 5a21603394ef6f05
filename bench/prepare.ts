import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'tsdown';

const BENCH = import.meta.dirname;
const ROOT = join(BENCH, '..');

const changedAt = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function buildPackage(): void {
  const source = join(ROOT, 'libs/rest-proxy/src');
  const built = changedAt(join(ROOT, 'dist/index.mjs'));
  const files = readdirSync(source, { recursive: true, encoding: 'utf8' });
  if (files.every((file) => changedAt(join(source, file)) <= built)) return;
  console.error('Building the package');
  execSync('npm run build', { cwd: ROOT, stdio: ['ignore', 2, 2] });
}

/** Leaves every package as an import, and points ours at its build. */
function resolveId(id: string, importer?: string): { id: string; external: true } | undefined {
  if (!importer || !/^[@\w]/.test(id) || id.startsWith('@oxc-project/runtime')) return undefined;
  const [name, entry = 'index'] = id.split('/');
  const ours = pathToFileURL(join(ROOT, `dist/${entry}.mjs`)).href;
  return { id: name === 'nestjs-rest-proxy' ? ours : id, external: true };
}

/** What is measured runs on plain Node: a loader would add a thread, and wrap every closure. */
async function buildSubjects(): Promise<void> {
  await build({
    config: false,
    cwd: BENCH,
    entry: ['measure/worker.ts', 'contenders/*.ts', 'servers/*.ts'],
    outDir: 'build',
    target: 'node20',
    dts: false,
    logLevel: 'warn',
    checks: { pluginTimings: false },
    plugins: [{ name: 'packages', resolveId: { order: 'pre', handler: resolveId } }],
  });
}

/** Makes ready what the benchmark's processes load. */
export async function prepare(): Promise<void> {
  await import('./install-peers.js');
  buildPackage();
  await buildSubjects();
}
