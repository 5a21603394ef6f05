import { createRequire } from 'node:module';
import { UsageError } from './usage-error.js';

/** Fails with one install command that covers all of the packages that are missing. */
export function requirePeers(purpose: string, ...names: string[]): void {
  const missing = names.filter((name) => !isInstalled(name));
  if (missing.length === 0) return;
  throw new UsageError(
    `${purpose} needs ${missing.join(' and ')}. Run: npm install --save-dev ${missing.join(' ')}`,
  );
}

function isInstalled(name: string): boolean {
  try {
    createRequire(import.meta.url).resolve(name);
    return true;
  } catch {
    return false;
  }
}
