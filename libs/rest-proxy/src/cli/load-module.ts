import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf, UsageError } from './usage-error.js';

/** Imports a compiled file, a folder or an installed package, and returns its exports. */
export async function loadModule(specifier: string): Promise<Record<string, unknown>> {
  // Node's own type stripping, tsx and esbuild all leave out the decorator metadata.
  if (/\.[cm]?tsx?$/.test(specifier)) {
    const compiled = specifier.replace(/(^|[/\\])src(?=[/\\])/, '$1dist').replace(/tsx?$/, 'js');
    throw new UsageError(
      `${specifier} is TypeScript, and its decorators need your compiler. Build the project (nest build) and give the compiled file, such as ${compiled}.`,
    );
  }
  const file = locate(specifier);
  if (/^main\.[cm]?js$/.test(basename(file))) {
    throw new UsageError(
      `Loading ${specifier} would start the app. Give the file of its module, such as app.module.js.`,
    );
  }
  try {
    const exported: Record<string, unknown> = await import(pathToFileURL(file).href);
    // Node cannot always see the names that a CommonJS module exports.
    return { ...(typeof exported.default === 'object' && exported.default), ...exported };
  } catch (error) {
    throw new UsageError(`Cannot load ${specifier}: ${messageOf(error)}`);
  }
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
  throw new UsageError(`Cannot find the module ${specifier}. Has the project been built?`);
}
