import { createRequire } from 'node:module';
import { Pool } from 'undici';
import { expect, it } from 'vitest';

it('runs on Node 24 with undici 8', () => {
  const require = createRequire(import.meta.url);
  expect(process.versions.node).toMatch(/^24\./);
  expect(require('undici/package.json').version).toMatch(/^8\./);
  expect(Pool).toBe(require('undici').Pool);
});
