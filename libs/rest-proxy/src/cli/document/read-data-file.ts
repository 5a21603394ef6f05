import { readFile } from 'node:fs/promises';
import { requirePeers } from '../optional-peer.js';
import { messageOf, UsageError } from '../usage-error.js';

/** Reads JSON or YAML, in UTF-8 or UTF-16, with or without a byte-order mark. */
export async function readDataFile(file: string): Promise<unknown> {
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    const reason = error.code === 'ENOENT' ? 'there is no such file' : error.message;
    throw new UsageError(`Cannot read ${file}: ${reason}.`);
  });
  const text = decode(bytes, file).replace(/\r\n?/g, '\n');
  try {
    return JSON.parse(text);
  } catch (error) {
    if (/\.json$/i.test(file)) {
      throw new UsageError(`${file} is not valid JSON: ${messageOf(error)}`);
    }
  }
  requirePeers('Reading YAML', 'yaml');
  const { parse } = await import('yaml');
  try {
    // Generators repeat one anchor far more often than the default limit of 100 allows.
    return parse(text, { merge: true, maxAliasCount: 100_000, logLevel: 'error' });
  } catch (error) {
    throw new UsageError(`${file} is not valid YAML: ${messageOf(error)}`);
  }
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

/** Without a mark, the zero half of the first character gives UTF-16 away. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
