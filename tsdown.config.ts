import { existsSync } from 'node:fs';
import { defineConfig } from 'tsdown';

const source = 'libs/rest-proxy/src';
const entries = (files: Record<string, string>): Record<string, string> =>
  Object.fromEntries(Object.entries(files).filter(([, file]) => existsSync(file)));

export default defineConfig({
  entry: entries({
    index: `${source}/index.ts`,
    testing: `${source}/testing/index.ts`,
    undici: `${source}/undici/index.ts`,
    otel: `${source}/otel/index.ts`,
    terminus: `${source}/terminus/index.ts`,
    cli: `${source}/cli/main.ts`,
  }),
  format: ['esm', 'cjs'],
  platform: 'node',
  target: 'node20',
  dts: true,
  logLevel: 'warn',
});
