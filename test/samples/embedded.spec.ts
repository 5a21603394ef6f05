import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { send } from '../../scripts/samples/send.js';
import { token, useScratch } from './scratch.js';

const { folder, launch } = useScratch();

describe('the embedded database', () => {
  it('survives a killed first start, a second process and a crash', async () => {
    const DATA_DIR = folder();
    const interrupted = launch('monolith', { DATA_DIR });
    await vi.waitFor(() => expect(existsSync(join(DATA_DIR, 'monolith.new'))).toBe(true), {
      timeout: 200_000,
      interval: 20,
    });
    await interrupted.stop('SIGKILL');

    const first = await launch('monolith', { DATA_DIR }).listening();
    const second = launch('monolith', { DATA_DIR });
    expect(await second.exited).toBe(1);
    expect(second.output).toContain(`is in use by process ${first.pid}`);

    await send(first.url, 'DELETE', '/projects/1', { token });
    await send(first.url, 'POST', '/projects', { token, body: { name: 'Kept', userId: 1 } });
    await first.stop('SIGKILL');

    const third = await launch('monolith', { DATA_DIR }).listening();
    const { body } = await send(third.url, 'GET', '/users/1');
    expect(body.projects.map(({ name }) => name)).toEqual(['Rain gauge', 'Kept']);
    expect(await third.stop('SIGINT')).toBe(0);
  });

  it('leaves a folder of other files alone', async () => {
    const DATA_DIR = folder();
    const notes = join(DATA_DIR, 'monolith/notes.txt');
    mkdirSync(join(DATA_DIR, 'monolith'));
    writeFileSync(notes, 'mine');
    const app = launch('monolith', { DATA_DIR });
    expect(await app.exited).toBe(1);
    expect(app.output).toContain('holds other files');
    expect(readFileSync(notes, 'utf8')).toBe('mine');
  });
});
