import { createRequire } from 'node:module';
import type { Subject } from '../subject.js';

interface Options {
  format: 'esm' | 'cjs';
  timed: 'nest' | 'ours';
}

/** The folder of the package's build. */
declare const PACKAGE_BUILD: string;

/** Imports Nest and then this package, in a process that has loaded neither. */
export async function start({ format, timed }: Options): Promise<Subject> {
  const load = format === 'cjs' ? createRequire(import.meta.url) : (name: string) => import(name);
  let began = performance.now();
  await load('@nestjs/common');
  await load('@nestjs/core');
  if (timed === 'ours') {
    began = performance.now();
    const { RestProxyModule } = await load(
      `${PACKAGE_BUILD}/index.${format === 'cjs' ? 'cjs' : 'mjs'}`,
    );
    if (!RestProxyModule) throw new Error('The package did not load');
  }
  return { bootMs: performance.now() - began };
}
