// An Express app and its caller, each bundled with the built package.
import { execFile, spawn } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { installPackage, root, textOf } from '../support/doc-examples.js';

const RUNNERS = join(root, 'test/kit/runners');
const tool = createRequire(join(RUNNERS, 'package.json'));
const ENTRIES = ['callee', 'caller'];

/** Nest names these optional packages itself, so every bundle of a Nest app has to excuse them. */
const NESTS_OPTIONAL = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  'class-transformer',
  'class-validator',
];

const scratch = mkdtempSync(join(tmpdir(), 'rest-proxy-bundles-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** The compiled apps, in a project that has Express and none of our optional peers. */
async function project(nest) {
  const folder = join(scratch, `nest-${nest}`);
  if (existsSync(folder)) return folder;
  cpSync(join(import.meta.dirname, 'bundled'), folder, { recursive: true });
  installPackage(folder, nest === 11 ? 'commonjs' : 'module');
  const { dependencies, peerDependencies, peerDependenciesMeta } = JSON.parse(
    textOf('package.json'),
  );
  const required = Object.keys({ ...dependencies, ...peerDependencies }).filter(
    (name) => !peerDependenciesMeta[name],
  );
  for (const name of [...required, '@nestjs/platform-express', '@types/node']) {
    const installed = [...(nest === 11 ? [RUNNERS] : []), root]
      .map((parent) => join(parent, 'node_modules', name))
      .find((path) => existsSync(path))!;
    const link = join(folder, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(installed, link);
  }
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  await promisify(execFile)(process.execPath, [tsc], { cwd: folder });
  return folder;
}

async function esbuild(folder, output, { nest, minify, keepNames }) {
  const requireInEsm =
    "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);";
  await tool('esbuild').build({
    entryPoints: ENTRIES.map((name) => join(folder, `${name}.js`)),
    outdir: output,
    bundle: true,
    platform: 'node',
    external: NESTS_OPTIONAL,
    logLevel: 'silent',
    minify,
    keepNames,
    ...(nest === 12 && {
      format: 'esm',
      outExtension: { '.js': '.mjs' },
      banner: { js: requireInEsm },
    }),
  });
}

async function webpack(folder, output, { minify }) {
  const run = tool('webpack');
  const stats: any = await promisify(run)({
    entry: Object.fromEntries(ENTRIES.map((name) => [name, join(folder, `${name}.js`)])),
    output: { path: output, asyncChunks: false },
    target: 'node',
    mode: minify ? 'production' : 'none',
    // Minifying is slow, so the two apps share one copy of the packages.
    ...(minify && { optimization: { splitChunks: { chunks: 'all' } } }),
    plugins: [
      new run.IgnorePlugin({
        checkResource: (name) => NESTS_OPTIONAL.some((optional) => name.startsWith(optional)),
      }),
    ],
  });
  expect(stats.toJson('errors-only').errors.map(({ message }) => message)).toEqual([]);
}

/** Runs a bundle where no package can be found, until it has printed its report. */
async function start(output, name, ...args) {
  const file = readdirSync(output).find((each) => new RegExp(`^${name}\\.m?js$`).test(each))!;
  const child = spawn(process.execPath, [file, ...args], { cwd: output, env: { NO_COLOR: '1' } });
  onTestFinished(() => void child.kill());
  let log = '';
  let ended = false;
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
  child.on('close', () => (ended = true));
  const REPORT = /^(\{".*\})\n/m;
  await vi.waitUntil(() => ended || REPORT.test(log), 60_000);
  expect(log.slice(-2000)).toMatch(REPORT);
  return { ...JSON.parse(REPORT.exec(log)![1]), warnings: log.replace(REPORT, '') };
}

const ready = existsSync(join(root, 'dist/index.mjs')) && existsSync(join(RUNNERS, 'node_modules'));

describe.skipIf(!ready)(
  'bundles (need npm run build, and npm ci --prefix test/kit/runners)',
  () => {
    const BUNDLERS = { esbuild, webpack };
    const RIGHT = {
      count: [{ left: 3 }],
      changes: [{ left: 2 }, { left: 1 }],
      status: 409,
      left: 7,
    };

    async function bundleAndRun({ bundler, ...settings }) {
      const output = mkdtempSync(join(scratch, 'output-'));
      await BUNDLERS[bundler](await project(settings.nest), output, settings);
      const callee = await start(output, 'callee');
      return { callee, caller: await start(output, 'caller', callee.url) };
    }

    it.each([
      { bundler: 'esbuild', nest: 12, minify: false },
      { bundler: 'esbuild', nest: 12, minify: true, keepNames: true },
      { bundler: 'esbuild', nest: 11, minify: false },
      { bundler: 'webpack', nest: 11, minify: false },
    ])(
      '$bundler on Nest $nest with names kept (minify: $minify): local and remote calls work',
      async (settings) => {
        const { callee, caller } = await bundleAndRun(settings);
        for (const app of [callee, caller])
          expect(app).toMatchObject({ result: RIGHT, warnings: '' });
      },
      300_000,
    );

    it.each([
      { bundler: 'esbuild', nest: 12, minify: true },
      { bundler: 'esbuild', nest: 11, minify: true },
      { bundler: 'webpack', nest: 11, minify: true },
    ])(
      '$bundler on Nest $nest with names minified: Observables work, and @Throws warns',
      async (settings) => {
        const { callee, caller } = await bundleAndRun(settings);
        expect(callee.result).toEqual(RIGHT);
        // The class arrives only if both bundles happen to give it the same name.
        expect(caller.result).toEqual({ ...RIGHT, left: expect.anything() });
        expect(caller.warnings).toMatch(/WARN.*@Throws.*keep class names/);
      },
      300_000,
    );
  },
);
