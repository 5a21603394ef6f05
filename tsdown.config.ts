import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig, type UserConfig } from 'tsdown';

const source = 'libs/rest-proxy/src';
const library = {
  index: `${source}/index.ts`,
  testing: `${source}/testing/index.ts`,
  undici: `${source}/undici/index.ts`,
  otel: `${source}/otel/index.ts`,
  terminus: `${source}/terminus/index.ts`,
};

/** Typings have no maps, since the sources are not shipped, but Rolldown would still point to them. */
function dropTypingsMapLinks({ chunks }: { chunks: { outDir: string; fileName: string }[] }): void {
  for (const { outDir, fileName } of chunks) {
    if (!/\.d\.[cm]ts$/.test(fileName)) continue;
    const path = join(outDir, fileName);
    writeFileSync(path, readFileSync(path, 'utf8').replace(/^\/\/# sourceMappingURL=.*/m, ''));
  }
}

const common: UserConfig = {
  platform: 'node',
  target: 'node20',
  tsconfig: 'libs/rest-proxy/tsconfig.lib.json',
  // Oxc is ten times as fast as tsc. It infers no types, and keeps a class's comment only if the
  // class's decorator comes after `export`.
  dts: { sourcemap: false, oxc: true },
  sourcemap: true,
  hooks: { 'build:done': dropTypingsMapLinks },
  logLevel: 'warn',
  checks: { pluginTimings: false },
};

export default defineConfig([
  { ...common, format: 'esm', entry: { ...library, cli: `${source}/cli/main.ts` } },
  // Jest cannot run import() in CommonJS, so optional peers are required there.
  { ...common, format: 'cjs', entry: library, outputOptions: { dynamicImportInCjs: false } },
]);
