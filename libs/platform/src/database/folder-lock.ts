import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StartupError } from '../startup.error.js';

/**
 * Keeps other processes of this machine out of `folder`, and returns the function that lets them in.
 * Each process first leaves a claim and then looks for others, so two can never both get through.
 */
export function lockFolder(folder: string): () => void {
  const claims = `${folder}.lock`;
  const claimOf = (pid: number): string => join(claims, String(pid));
  const withdraw = (pid: number): void => rmSync(claimOf(pid), { force: true });
  mkdirSync(claims, { recursive: true });
  writeFileSync(claimOf(process.pid), '');

  for (const pid of readdirSync(claims).map(Number)) {
    if (!(pid > 0) || pid === process.pid) continue;
    if (isRunning(pid)) {
      withdraw(process.pid);
      throw new StartupError(
        `${folder} is in use by process ${pid}. Stop that process, set another DATA_DIR, or share a server through DATABASE_URL. If that process is not this app, delete ${claimOf(pid)}.`,
      );
    }
    withdraw(pid);
  }
  return () => withdraw(process.pid);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
