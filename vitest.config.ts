import { existsSync } from 'node:fs';
import { join } from 'node:path';
import swc from 'unplugin-swc';
import { defineConfig, type Plugin } from 'vitest/config';

const root = import.meta.dirname;
const alias = [
  { find: /^nestjs-rest-proxy$/, replacement: join(root, 'libs/rest-proxy/src/index.ts') },
  {
    find: /^nestjs-rest-proxy\/(\w+)$/,
    replacement: join(root, 'libs/rest-proxy/src/$1/index.ts'),
  },
  { find: /^@app\/(\w+)$/, replacement: join(root, 'libs/$1/src/index.ts') },
];

// Nest needs decorator metadata, which Vite's own transform does not emit as tsc does.
const decorators = (): Plugin =>
  swc.vite({
    tsconfigFile: false,
    include: /\.[cm]?ts$/,
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
      keepClassNames: true,
    },
  }) as Plugin;

/** Resolves Nest and its ecosystem from another install, so the same tests run on that version. */
const nestFrom = (folder: string): Plugin => ({
  name: 'nest-version',
  enforce: 'pre',
  resolveId(id) {
    if (!/^(@nestjs\/|nestjs-cls$)/.test(id)) return null;
    return this.resolve(id, join(folder, 'package.json'), { skipSelf: true });
  },
});

const project = (name: string, include: string[], plugins: Plugin[] = [], env = {}) => ({
  plugins: [decorators(), ...plugins],
  resolve: { alias },
  oxc: false as const,
  test: { name, include, env, testTimeout: 30_000, hookTimeout: 60_000 },
});

const BEHAVIOUR = ['test/{core,placements}/**/*.spec.ts'];
const KIT = ['test/kit/{apps,mock-server,streams}.spec.ts'];

const otherVersions = ['nest-11', 'nest-11-oldest', 'nest-12-oldest']
  .map((name) => ({ name, folder: join(root, 'test/versions', name) }))
  .filter(({ folder }) => existsSync(join(folder, 'node_modules')));

export default defineConfig({
  test: {
    projects: [
      project('nest-12', ['{test,apps,libs}/**/*.spec.ts']),
      project('instrumented', BEHAVIOUR, [], { INSTRUMENTED: '1' }),
      ...otherVersions.map(({ name, folder }) =>
        project(name, [...BEHAVIOUR, ...KIT], [nestFrom(folder)]),
      ),
    ],
  },
});
