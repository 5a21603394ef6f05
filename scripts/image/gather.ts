// Copies what the built samples need in order to run, and nothing else, to build/image.
import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { buildFolder, entryOf, root } from '../samples/paths.js';
import { followImports } from './imports.js';
import { foldersOf } from './packages.js';

const image = join(buildFolder, 'image');

/** Nest loads its default platform by a computed name, which no import shows. */
const LOADED_BY_NAME = ['@nestjs/platform-express'];

function copy(path: string, filter?: (source: string) => boolean): void {
  cpSync(
    path,
    path.replace(root, () => image),
    { recursive: true, dereference: true, filter },
  );
}

const apps = readdirSync(join(buildFolder, 'apps'));
const { files, packages } = followImports(apps.map(entryOf));

rmSync(image, { recursive: true, force: true });
// It makes the files ES modules, and leads the library's name to dist/.
copy(join(root, 'package.json'));
for (const file of files) {
  for (const path of [file, `${file}.map`].filter((each) => existsSync(each))) copy(path);
}
// The migrations.
copy(join(buildFolder, 'apps'), (source) => !/\.js(\.map)?$/.test(source));
for (const folder of foldersOf([...packages, ...LOADED_BY_NAME])) {
  copy(
    folder,
    (source) => basename(source) !== 'node_modules' && !/\.d\.[cm]?ts(\.map)?$/.test(source),
  );
}
