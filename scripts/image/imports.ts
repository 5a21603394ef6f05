import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { root } from '../samples/paths.js';

const LIBRARY = 'nestjs-rest-proxy';
const DIST = join(root, 'dist');

const packageOf = (specifier: string): string => /^(@[^/]+\/)?[^/]+/.exec(specifier)![0];

/** The compiled files of this repository that the entries load, and the packages that those import. */
export function followImports(entries: string[]): { files: Set<string>; packages: Set<string> } {
  const files = new Set(entries);
  const packages = new Set<string>();
  // A Set's iterator also visits what is added on the way.
  for (const file of files) {
    const code = readFileSync(file, 'utf8');
    for (const { fileName: specifier, pos } of ts.preProcessFile(code).importedFiles) {
      if (specifier.startsWith('.')) files.add(join(dirname(file), specifier));
      else if (packageOf(specifier) === LIBRARY) {
        files.add(join(DIST, `${specifier.slice(LIBRARY.length + 1) || 'index'}.mjs`));
      } else {
        // With import(), the library loads an optional peer for the apps that have it.
        const optional = file.startsWith(DIST) && code[pos - 1] === '(';
        if (!optional && !isBuiltin(specifier)) packages.add(packageOf(specifier));
      }
    }
  }
  return { files, packages };
}
