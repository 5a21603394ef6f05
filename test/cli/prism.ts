import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { installed } from './command.js';

/** Serves a mock of a local document on loopback until the test ends. It refuses invalid requests. */
export async function startPrism(file: string): Promise<string> {
  const command = [installed('@stoplight/prism-cli/dist/index.js'), 'mock', file];
  const prism = spawn(process.execPath, [
    ...command,
    '--host=127.0.0.1',
    '--port=0',
    '--multiprocess=false',
  ]);
  const exited = once(prism, 'exit');
  onTestFinished(async () => {
    prism.kill();
    await exited;
  });
  return new Promise((resolve, reject) => {
    let tail = '';
    const read = (chunk: Buffer) => {
      const text = tail + chunk;
      const url = /listening on (http:\S+)\s/.exec(text)?.[1];
      if (url) resolve(url);
      tail = text.slice(-2000);
    };
    prism.stdout.on('data', read);
    prism.stderr.on('data', read);
    void exited.then(() => reject(new Error(`Prism stopped:\n${tail}`)));
  });
}
