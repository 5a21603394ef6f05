import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, isAbsolute, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../protocol/kind-of.js';
import { UsageError } from './report.js';

/** It names two flags, because `--tsc` overrides `"webpack": true` but not a `builder`. */
export const IF_BUNDLED =
  'A webpack or rspack bundle does not export its modules: build for this command with ' +
  '"nest build --tsc", or with "--builder tsc" if nest-cli.json names a builder.';

/** Imports a compiled file, a folder or an installed package, and returns its exports. */
export async function loadModule(specifier: string): Promise<Record<string, unknown>> {
  // Node's own type stripping, tsx and esbuild all leave out the decorator metadata.
  if (/\.[cm]?tsx?$/.test(specifier)) {
    const compiled = /^(\.[/\\])?src[/\\]/.test(specifier)
      ? `, such as ${specifier.replace('src', 'dist').replace(/tsx?$/, 'js')}`
      : '';
    throw new UsageError(
      `${specifier} is TypeScript, and its decorators need your compiler. Build the project (nest build) and give the compiled file${compiled}. ${IF_BUNDLED}`,
    );
  }
  const file = locate(specifier);
  if (startsApp(file)) {
    throw new UsageError(
      `Loading ${specifier} would start the app. Give the file of its module, such as app.module.js. ${IF_BUNDLED}`,
    );
  }
  try {
    const exported: Record<string, unknown> = await import(pathToFileURL(file).href);
    // Node cannot always see the names that a CommonJS module exports.
    return { ...(typeof exported.default === 'object' && exported.default), ...exported };
  } catch (error) {
    throw new UsageError(`Cannot load ${specifier}: ${messageOf(error)}${environmentHint()}`);
  }
}

/** Many apps load their `.env` in `main.ts`, and check it as their modules are imported. */
const environmentHint = (): string =>
  existsSync('.env')
    ? '\nmain.ts does not run here. If it loads .env, start this command as ' +
      '"node --env-file=.env node_modules/.bin/rest-proxy".'
    : '';

function startsApp(file: string): boolean {
  if (/^main\.[cm]?js$/.test(basename(file))) return true;
  const source = isAbsolute(file) ? readFileSync(file, 'latin1') : '';
  const isBundle = /__(webpack|rspack)_require/.test(source);
  const hasExports = /^(module\.exports = __webpack_exports__|export )/m.test(source);
  return isBundle && !hasExports && source.includes('NestFactory');
}

/** The `@nestjs/core` that a module imports. In another project it is not the one that we load. */
export async function nestOf(specifier: string): Promise<typeof import('@nestjs/core')> {
  const file = createRequire(locate(specifier)).resolve('@nestjs/core');
  return import(pathToFileURL(file).href);
}

function locate(specifier: string): string {
  if (statSync(specifier, { throwIfNoEntry: false })?.isFile()) return resolve(specifier);
  const { resolve: find } = createRequire(resolve('package.json'));
  for (const candidate of [resolve(specifier), specifier]) {
    try {
      return find(candidate);
    } catch {
      // Not a path; it may be a package.
    }
  }
  throw new UsageError(
    `Cannot find the module ${specifier}. Has the project been built? ${IF_BUNDLED}`,
  );
}
