import { lstat, mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { messageOf } from '../protocol/kind-of.js';
import { UsageError } from './report.js';

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. Every line end becomes `\n`. */
export async function readTextFile(file: string): Promise<string> {
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    const reason = error.code === 'ENOENT' ? 'there is no such file' : error.message;
    throw new UsageError(`Cannot read ${file}: ${reason}.`);
  });
  return decode(bytes, file).replace(/\r\n?/g, '\n');
}

function decode(bytes: Buffer, file: string): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below, with the line.
  }
  const lines = new TextDecoder(encoding).decode(bytes).split('\n');
  const line = lines.findIndex((text) => text.includes('\uFFFD') || text.includes('\0')) + 1;
  throw new UsageError(
    `${file}, line ${line}: this is not UTF-8 or UTF-16. Save the file as UTF-8.`,
  );
}

/** Without a byte-order mark, UTF-16 shows as a zero byte in the first character. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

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
