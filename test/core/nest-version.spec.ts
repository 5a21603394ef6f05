import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { NestFactory } from '@nestjs/core';
import { expect, it } from 'vitest';

it('runs on the Nest that its project names', async ({ task }) => {
  const name = task.file.projectName!;
  const folder = /^nest-(?!12$)/.test(name) ? `../versions/${name}` : '../..';
  const manifest = join(import.meta.dirname, folder, 'node_modules/@nestjs/core/package.json');
  const { version } = JSON.parse(readFileSync(manifest, 'utf8'));
  expect(parseInt(version)).toBe(name.startsWith('nest-11') ? 11 : 12);
  expect(createRequire(manifest)('./index.js').NestFactory === NestFactory).toBe(true);
});
