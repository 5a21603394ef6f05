import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const root = join(import.meta.dirname, '../..');

export const pages = () => [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const textOf = (page) => readFileSync(join(root, page), 'utf8');

/** Writes each TypeScript block of a page as a module. A first line `// name.ts` names its file. */
export function writeExamples(page, folder) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const text = textOf(page);
  return [...text.matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms)].map(({ 1: code, index }) => {
    const name =
      /^\/\/ ([\w.-]+\.ts)\b/.exec(code)?.[1] ??
      `line-${text.slice(0, index).split('\n').length}.ts`;
    writeFileSync(join(folder, name), `${code}\nexport {};\n`, { flag: 'wx' });
    return name;
  });
}

/** Makes a folder a TypeScript project with the built package. Nest is found further up. */
export function installPackage(folder, type) {
  for (const part of ['dist', 'package.json']) {
    const installed = join(folder, 'node_modules/nestjs-rest-proxy', part);
    cpSync(join(root, part), installed, { recursive: true });
  }
  const { compilerOptions } = JSON.parse(textOf('tsconfig.json'));
  const tsconfig = { compilerOptions: { ...compilerOptions, paths: {}, noEmit: false } };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(tsconfig));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
}
