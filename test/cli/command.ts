import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';
import { run } from '../../libs/rest-proxy/src/cli/program.js';

export const root = join(import.meta.dirname, '../..');
export const installed = (path: string) => join(import.meta.dirname, 'node_modules', path);
export const hasTools = existsSync(installed('@stoplight/prism-cli'));
export const NEEDS_TOOLS = '(needs npm ci in test/cli)';

// Inside the repository, so that generated code finds Nest and the library.
mkdirSync(join(root, 'build'), { recursive: true });
const scratch = mkdtempSync(join(root, 'build/cli-test-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** A new folder with these files. What is neither text nor bytes is written as JSON. */
export function folderWith(files: Record<string, unknown> = {}): string {
  const folder = mkdtempSync(join(scratch, 'case-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content, null, 2));
  }
  return folder;
}

export const filesIn = (folder: string): Record<string, string> =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  );

export async function restProxy(...args: string[]) {
  let stdout = '';
  let stderr = '';
  const code = await run(args, {
    out: (text) => (stdout += text),
    error: (text) => (stderr += text),
  });
  return { code, stdout, stderr };
}

export async function check(before: unknown, after: unknown, ...flags: string[]) {
  const folder = folderWith({ 'old.json': before, 'new.json': after });
  return restProxy('check', join(folder, 'old.json'), join(folder, 'new.json'), ...flags);
}

/** Imports a document, or the file at a path, into a new folder. */
export async function importSpec(spec: object | string, ...flags: string[]) {
  const folder = folderWith(typeof spec === 'string' ? {} : { 'spec.json': spec });
  const out = join(folder, 'out');
  const file = typeof spec === 'string' ? spec : join(folder, 'spec.json');
  const { code, stdout, stderr } = await restProxy(
    'import',
    file,
    '--out',
    out,
    '--json',
    ...flags,
  );
  if (code === 2) throw new Error(stderr);
  return { code, out, file, report: JSON.parse(stdout) };
}
