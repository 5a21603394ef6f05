import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { CLIENT_CHECKS } from '../../libs/rest-proxy/src/call/client-options.js';
import { pages, root, textOf, writeExamples } from '../support/doc-examples.js';

it('has only examples that compile', { timeout: 240_000 }, () => {
  const folder = join(root, 'build/doc-examples');
  const written = pages().flatMap((page) => writeExamples(page, join(folder, page)));
  expect(written.length).toBeGreaterThan(20);
  // Its examples use ORMs, which that folder installs.
  const orms = join(root, 'test/adopted/node_modules');
  if (existsSync(orms)) symlinkSync(orms, join(folder, 'docs/values.md/node_modules'));
  else rmSync(join(folder, 'docs/values.md'), { recursive: true });
  // Without its paths, the package's name leads to the typings that users get.
  const compilerOptions = { paths: { '@app/*': [join(root, 'libs/*/src/index.ts')] } };
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      extends: '../../tsconfig.json',
      compilerOptions,
      include: ['**/*.ts'],
      exclude: [],
    }),
  );
  const tsc = spawnSync(
    process.execPath,
    [join(root, 'node_modules/typescript/bin/tsc'), '-p', folder],
    { encoding: 'utf8' },
  );
  expect([tsc.stdout, tsc.status]).toEqual(['', 0]);
});

it('has only links that lead somewhere', () => {
  const anchors = (page) =>
    [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages().flatMap((page) =>
    [
      ...textOf(page)
        .replace(/^```.*?^```/gms, '')
        .matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g),
    ]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return !existsSync(join(root, target)) || (anchor && !anchors(target).includes(anchor));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});

it('lists every page in the README, and every option in the reference', () => {
  expect(
    pages()
      .slice(1)
      .filter((page) => !textOf('README.md').includes(`(${page})`)),
  ).toEqual([]);
  expect(
    Object.keys(CLIENT_CHECKS).filter(
      (name) => !textOf('docs/options.md').includes(`| \`${name}\``),
    ),
  ).toEqual([]);
});
