import { existsSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { root } from '../samples/paths.js';

interface Locked {
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

/** By their paths from the root, whose own path is empty. */
const locked: Record<string, Locked> = JSON.parse(
  readFileSync(join(root, 'package-lock.json'), 'utf8'),
).packages;

const needsOf = (entry: Locked): string[] => [
  ...Object.keys({ ...entry.dependencies, ...entry.optionalDependencies }),
  ...Object.keys(entry.peerDependencies ?? {}).filter(
    (name) => !entry.peerDependenciesMeta?.[name]?.optional,
  ),
];

/** Looks upwards from a package, as Node does. */
function locate(name: string, from: string): string {
  const path = posix.join(from, 'node_modules', name);
  if (path in locked) return path;
  if (from === '') throw new Error(`${name} is imported, but package-lock.json does not hold it`);
  return locate(name, from.replace(/\/?node_modules\/(@[^/]+\/)?[^/]+$/, ''));
}

/**
 * The folders of these packages, of the library's required ones, and of all that they require.
 * `npm prune` cannot do this: here the samples' dependencies and the tools are all dev dependencies.
 */
export function foldersOf(names: string[]): string[] {
  const paths = new Set([...names, ...needsOf(locked['']!)].map((name) => locate(name, '')));
  for (const path of paths) {
    for (const name of needsOf(locked[path]!)) paths.add(locate(name, path));
  }
  // An optional dependency for another system is locked, but not installed.
  return [...paths].map((path) => join(root, path)).filter((folder) => existsSync(folder));
}
