import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdtempSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { buildFolder, root } from './paths.js';
import { takeTurn } from './take-turn.js';

const CREATE = `
  import { PGlite } from '@electric-sql/pglite';
  await (await PGlite.create(process.argv[1])).close();
`;

/**
 * Puts an empty embedded database at `folder`, unless there is one. An app can make its own, but
 * that takes seconds and 700 MB each time, so this makes one and copies it from then on.
 */
export async function provideBlankDatabase(folder: string): Promise<void> {
  if (existsSync(folder)) return;
  const manifest = join(root, 'node_modules/@electric-sql/pglite/package.json');
  const blank = join(buildFolder, `pglite-${JSON.parse(readFileSync(manifest, 'utf8')).version}`);
  await takeTurn(`${blank}.lock`, async () => {
    if (existsSync(blank)) return;
    await createWhole(blank, (draft) =>
      promisify(execFile)(process.execPath, ['--input-type=module', '-e', CREATE, draft], {
        cwd: root,
      }),
    );
  });
  await createWhole(folder, (draft) => cpSync(blank, draft, { recursive: true }));
}

/** An interruption leaves no half-made database under the real name. */
async function createWhole(folder: string, fill: (draft: string) => unknown): Promise<void> {
  mkdirSync(dirname(folder), { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    await fill(draft);
    renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}
