import { readdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { AppProcess } from '../../scripts/samples/app-process.js';
import { timeless } from '../../scripts/samples/comparison.js';
import { root } from '../../scripts/samples/paths.js';
import { send } from '../../scripts/samples/send.js';
import { neutralEnvironment } from '../../scripts/samples/system.js';
import { useScratch } from './scratch.js';

const { folder, track } = useScratch();

// npm runs the scripts in the repository; these tests run them in a folder of their own.
const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href;

const run = (script: string, cwd: string, env: object) =>
  track(
    new AppProcess(script, ['--import', tsx, join(root, 'scripts', `${script}.ts`)], {
      cwd,
      env: { ...neutralEnvironment(), TSX_TSCONFIG_PATH: join(root, 'tsconfig.json'), ...env },
    }),
  );

describe('npm start', () => {
  it('prints a working URL for each app, and stops them all on Ctrl-C', async () => {
    const start = run('start', folder(), { PORT: '0' });
    await start.waitFor('Ctrl-C stops');
    const urls = start.output.split('Ready.')[1].match(/http:\S+/g);
    const [split, projects, whole] = await Promise.all(urls.map((url) => send(url, 'GET', '')));
    expect(split.body.projects).toEqual(projects.body.items.slice(0, 2));
    expect(timeless(whole).body).toEqual(timeless(split).body);

    expect(await start.stop('SIGINT')).toBe(0);
    for (const url of urls) await expect(fetch(url)).rejects.toThrow();
  });

  it('names a wrong setting before it starts anything', async () => {
    const cwd = folder();
    const start = run('start', cwd, { PORT: 'http' });
    expect(await start.exited).toBe(1);
    expect(start.lines.at(-1)).toBe('PORT must be a number from 0 to 65535.');
    expect(readdirSync(cwd)).toEqual([]);
  });
});

describe('npm run demo', () => {
  it("shows matching answers and the degraded one, and leaves the user's settings and data alone", async () => {
    const cwd = folder();
    writeFileSync(join(cwd, '.env'), 'API_TOKEN=mine');
    const demo = run('demo', cwd, { DATA_DIR: cwd, DATABASE_URL: 'not to be used', TMPDIR: cwd });
    expect(await demo.exited, demo.output).toBe(0);
    expect(demo.output).toContain('user-service -> HTTP -> project-service: GET /projects');
    expect(demo.output).toContain('in-process: GET /users/21/exists');
    for (const seen of [
      'a client gets a Date',
      '10 of 10 owners came from: GET /owners',
      'project 22, project 22; with another body: 422',
      'curl gets 404',
    ])
      expect(demo.output.split(seen), seen).toHaveLength(3);
    expect(demo.output).toMatch(/degraded +200 .*"projects":null/);
    expect(demo.output).toMatch(/apart at [^]*same +409 .*Only 2 left/);
    expect(readdirSync(cwd).filter((name) => !name.startsWith('tsx-'))).toEqual(['.env']);
  });
});
