import { lstat, mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { messageOf } from '../protocol/kind-of.js';
import { UsageError } from './usage-error.js';

/** Writes all of the files, by path, or none if that would change an existing one unasked. */
export async function writeFiles(
  files: ReadonlyMap<string, string>,
  force: boolean,
): Promise<void> {
  const changed = new Map<string, string>();
  const conflicts: string[] = [];
  for (const [path, content] of files) {
    const existing = await readFile(path, 'utf8').catch(() => undefined);
    // Git on Windows may have changed the line ends.
    if (existing?.replaceAll('\r\n', '\n') === content.replaceAll('\r\n', '\n')) continue;
    changed.set(path, content);
    if (await lstat(path).catch(() => undefined)) conflicts.push(path);
  }
  if (conflicts.length > 0 && !force) {
    throw new UsageError(
      `Nothing was written. Add --force to replace:\n  ${conflicts.join('\n  ')}`,
    );
  }
  for (const [path, content] of changed) {
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, content);
    } catch (error) {
      throw new UsageError(`Cannot write ${path}: ${messageOf(error)}`);
    }
  }
}
