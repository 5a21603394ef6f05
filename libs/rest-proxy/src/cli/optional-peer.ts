import { createRequire } from 'node:module';
import { attempt } from '../protocol/kind-of.js';
import { UsageError } from './report.js';

/** Fails with one install command that covers all of the packages that are missing. */
export function requirePeers(purpose: string, ...names: string[]): void {
  const missing = names.filter(
    (name) => !attempt(() => createRequire(import.meta.url).resolve(name)),
  );
  if (missing.length === 0) return;
  throw new UsageError(
    `${purpose} needs ${missing.join(' and ')}. Run: npm install --save-dev ${missing.join(' ')}`,
  );
}
