import { defineConfig, type UserConfig } from 'tsdown';

const source = 'libs/rest-proxy/src';
const library = {
  index: `${source}/index.ts`,
  testing: `${source}/testing/index.ts`,
  undici: `${source}/undici/index.ts`,
  otel: `${source}/otel/index.ts`,
  terminus: `${source}/terminus/index.ts`,
};

const common: UserConfig = {
  platform: 'node',
  target: 'node20',
  tsconfig: 'libs/rest-proxy/tsconfig.lib.json',
  dts: true,
  logLevel: 'warn',
  checks: { pluginTimings: false },
};

export default defineConfig([
  { ...common, format: 'esm', entry: { ...library, cli: `${source}/cli/main.ts` } },
  // Jest cannot run import() in CommonJS, so optional peers are required there.
  { ...common, format: 'cjs', entry: library, outputOptions: { dynamicImportInCjs: false } },
]);
