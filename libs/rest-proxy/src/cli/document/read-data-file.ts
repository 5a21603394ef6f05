import { messageOf } from '../../protocol/kind-of.js';
import { readTextFile } from '../files.js';
import { requirePeers } from '../optional-peer.js';
import { UsageError } from '../report.js';

/** Reads JSON or YAML. */
export async function readDataFile(file: string): Promise<unknown> {
  const text = await readTextFile(file);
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
