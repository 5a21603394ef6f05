// A page's examples as an app that `nest new` made, and the page's commands run in it.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { AppProcess } from '../../scripts/samples/app-process.js';
import { neutralEnvironment } from '../../scripts/samples/system.js';
import { root, textOf, writeExamples } from './doc-examples.js';

const MAIN = `
import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';

async function bootstrap() {
  const app = await NestFactory.create(AppModule);
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
  console.log('Listening on', await app.getUrl());
}
void bootstrap();
`;

const compilerOptions = {
  module: 'nodenext',
  target: 'es2023',
  types: ['node'],
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  rootDir: 'src',
  outDir: 'dist',
};

/** npm's own variables would point a nested npm back at this checkout. */
export const userEnvironment = () => ({
  ...Object.fromEntries(
    Object.entries(neutralEnvironment()).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|INIT_CWD$)/.test(name),
    ),
  ),
  NO_COLOR: '1',
  PORT: '0',
});

/** Returns the names of the page's files. */
export function writeApp(page, folder, type) {
  const written = writeExamples(page, join(folder, 'src'));
  const scripts = {
    build: `node ${JSON.stringify(join(root, 'node_modules/typescript/bin/tsc'))}`,
    'start:prod': 'node dist/main',
  };
  writeFileSync(join(folder, 'src/main.ts'), MAIN);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, type, scripts }));
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({ compilerOptions, include: ['src'] }),
  );
  return written;
}

export async function build(cwd) {
  await promisify(execFile)('npm', ['run', 'build'], { cwd, env: userEnvironment() }).catch(
    ({ stdout, stderr }) => Promise.reject(new Error(stdout + stderr)),
  );
}

/** Runs Node in the app's folder until the test ends. */
export function launch(cwd, args, variables = {}) {
  const app = new AppProcess(args[0], args, { cwd, env: { ...userEnvironment(), ...variables } });
  onTestFinished(async () => void (await app.stop()));
  return app;
}

export const start = (folder, variables = {}) =>
  launch(folder, ['dist/main.js'], variables).listening();

/** Runs the page's `npx rest-proxy NAME` line. `bin` is what npx would find. */
export function runCommand(
  page,
  name,
  folder,
  bin = 'node_modules/nestjs-rest-proxy/dist/cli.mjs',
) {
  const [, args] = new RegExp(`^npx rest-proxy (${name} .*)`, 'm').exec(textOf(page))!;
  return launch(folder, [bin, ...args.split(' ')]);
}

export async function splitAsOn(page, folder, bin?) {
  const run = runCommand(page, 'split', folder, bin);
  const ready = await run
    .waitFor('All are ready')
    .catch(() => Promise.reject(new Error(run.output)));
  run.url = /http:\S+\d/.exec(ready)![0];
  return run;
}

export async function answerOf(url) {
  const response = await fetch(url);
  return `${response.status} ${await response.text()}`;
}

/** Makes each of the README's `curl localhost:3000` requests. */
export async function expectQuickStartAnswers({ url }) {
  const paths = [...textOf('README.md').matchAll(/^curl localhost:3000(\S+)/gm)];
  expect(await Promise.all(paths.map(([, path]) => answerOf(url + path)))).toEqual([
    '200 Pay by Thu, 31 Jan 2030 00:00:00 GMT',
    expect.stringMatching(/^404 .*No invoice 8/),
    '200 {"id":"7","due":"2030-01-31T00:00:00.000Z"}',
  ]);
}
