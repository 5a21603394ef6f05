import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, vi } from 'vitest';
import { buildSamples } from '../../scripts/samples/build.js';
import { launchApp, neutralEnvironment, stopAll } from '../../scripts/samples/system.js';

export const token = 'dev-token';

/** Builds the samples, and gives a test file folders and processes that are gone when it ends. */
export function useScratch() {
  vi.setConfig({ testTimeout: 300_000, hookTimeout: 300_000 });
  const folders: string[] = [];
  const processes: any[] = [];
  beforeAll(() => buildSamples());
  afterAll(async () => {
    await stopAll(processes);
    for (const path of folders) rmSync(path, { recursive: true, force: true });
  });

  const folder = () => {
    folders.push(mkdtempSync(join(tmpdir(), 'rest-proxy-samples-')));
    return folders.at(-1)!;
  };
  const track = (app: any) => {
    processes.push(app);
    return app;
  };
  const launch = (name: string, env: object = {}, cwd = folder()) =>
    track(launchApp(name, { cwd, env: { ...neutralEnvironment(), PORT: '0', ...env } }));
  return { folder, track, launch };
}
