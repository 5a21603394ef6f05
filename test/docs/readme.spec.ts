import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { installPackage, root, textOf, writeExamples } from '../support/doc-examples.js';

const MAIN = `
import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';

const app = await NestFactory.create(AppModule);
await app.listen(0, '127.0.0.1');
console.log('Listening on', await app.getUrl());
`;

const folder = join(root, 'build/readme');

async function start(variables) {
  const env = { NO_COLOR: '1', ...variables };
  const child = spawn(process.execPath, ['main.js'], { cwd: folder, env });
  const exited = once(child, 'exit');
  onTestFinished(async () => void (child.kill(), await exited));
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
  await vi.waitFor(() => expect(log).toMatch(/Listening on .*\n/), 60_000);
  return { log, url: /Listening on (.*)/.exec(log)![1] };
}

it("runs the README's app, with a local call and a remote one", { timeout: 240_000 }, async () => {
  writeExamples('README.md', folder);
  installPackage(folder, 'module');
  writeFileSync(join(folder, 'main.ts'), MAIN);
  execFileSync(process.execPath, [join(root, 'node_modules/typescript/bin/tsc'), '-p', folder]);

  const first = await start({});
  const variables = [...textOf('README.md').matchAll(/^(REST_PROXY_\w+)=(\S+)/gm)].map(
    ([, name, value]) => [name, value.replace('http://localhost:3000', first.url)],
  );
  const second = await start(Object.fromEntries(variables));

  expect(first.log).toContain('ProjectApi -> local');
  expect(second.log).toContain(`ProjectApi -> remote ${first.url}`);
  for (const { url } of [first, second]) {
    expect(await (await fetch(`${url}/greetings/1`)).text()).toBe('Hello, Ada');
    expect(await (await fetch(`${url}/reports/7`)).text()).toBe('Report on Tide tables');
    expect(await (await fetch(`${url}/reports/8`)).json()).toMatchObject({
      statusCode: 404,
      message: 'No project 8',
    });
  }
});
