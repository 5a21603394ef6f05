import { mkdirSync, writeFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { fileURLToPath } from 'node:url';

const FOLDER = new URL('../../build/profiles/', import.meta.url);
const SHOWN = 30;

/** Writes a CPU profile, and prints the functions that took the most time themselves. */
export function saveProfile(profile: Profiler.Profile, name: string): void {
  mkdirSync(FOLDER, { recursive: true });
  const file = fileURLToPath(new URL(`${name.replaceAll('/', '-')}.cpuprofile`, FOLDER));
  writeFileSync(file, JSON.stringify(profile));

  const hits = new Map<string, number>();
  let total = 0;
  for (const { callFrame, hitCount = 0 } of profile.nodes) {
    const { functionName, url, lineNumber } = callFrame;
    if (functionName === '(idle)') continue;
    const place = url && `${url.replace(/^.*\/(node_modules\/|(?=dist\/))/, '')}:${lineNumber + 1}`;
    const key = `${functionName || '(anonymous)'} ${place}`;
    hits.set(key, (hits.get(key) ?? 0) + hitCount);
    total += hitCount;
  }
  console.error(`Wrote ${file}. Own time:`);
  for (const [key, count] of [...hits].sort((a, b) => b[1] - a[1]).slice(0, SHOWN)) {
    console.error(`${((100 * count) / total).toFixed(1).padStart(6)}%  ${key}`);
  }
}
