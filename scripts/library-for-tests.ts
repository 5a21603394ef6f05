// Where `nestjs-rest-proxy` leads when a spec imports it: to the source, or to the build.
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './samples/paths.js';

interface Alias {
  find: RegExp;
  replacement: string;
}

/** `$1` in the second path stands for the entry point's name. */
const aliases = (main: string, others: string): Alias[] => [
  { find: /^nestjs-rest-proxy$/, replacement: main },
  { find: /^nestjs-rest-proxy\/(\w+)$/, replacement: others },
];

const source = join(root, 'libs/rest-proxy/src');
export const sourceOfLibrary = aliases(join(source, 'index.ts'), join(source, '$1/index.ts'));

/** These are left to Node to load. */
export const BUILT_FILES = /\/dist\/[\w-]+\.mjs$/;

/** Copies the build into the folder of another install, where Node finds that install's peers. */
function copyTo(folder: string): string {
  const copy = join(root, folder, 'build/library');
  rmSync(copy, { recursive: true, force: true });
  cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
  // The install may hold older versions of the library's own dependencies, for Nest's use.
  mkdirSync(join(copy, 'node_modules'));
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of Object.keys(dependencies))
    symlinkSync(join(root, 'node_modules', name), join(copy, 'node_modules', name), 'junction');
  return copy;
}

export function buildBeside(folder?: string): Alias[] {
  const dist = join(folder ? copyTo(folder) : root, 'dist');
  return aliases(join(dist, 'index.mjs'), join(dist, '$1.mjs'));
}
