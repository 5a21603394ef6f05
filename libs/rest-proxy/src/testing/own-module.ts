// For a system whose modules import `RestProxyModule` themselves, as a real root module does.
import { read } from '../contract/metadata.js';
import { RestProxyModule } from '../module/rest-proxy.module.js';
import { SECRET_VARIABLE, secretFromEnvironment } from '../options/secret-options.js';
import type { Imports } from './system-options.js';

export async function importsRestProxy(imports: Imports): Promise<boolean> {
  const entries = new Set<unknown>(imports);
  // A Set's iterator also visits what is added on the way.
  for (const entry of entries) {
    const settled = Object(await entry);
    const imported = Object(settled.forwardRef?.() ?? settled);
    const type = imported.module ?? imported;
    if (type === RestProxyModule) return true;
    for (const next of read<unknown[]>('imports', type) ?? []) entries.add(next);
    if (imported.module) for (const next of imported.imports ?? []) entries.add(next);
  }
  return false;
}

let borrowers = 0;

/**
 * Such a system gets its secret from the environment, as in production. This sets one, unless the
 * user has, and returns the function that takes it back. Tests that run at once share it.
 */
export function lendSecret(secret: string): () => void {
  if (borrowers === 0 && secretFromEnvironment()) return () => {};
  if (borrowers++ === 0) process.env[SECRET_VARIABLE] = secret;
  return () => {
    if (--borrowers === 0) delete process.env[SECRET_VARIABLE];
  };
}
