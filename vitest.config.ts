import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import swc from 'unplugin-swc';
import { defaultExclude, defineConfig, type Plugin } from 'vitest/config';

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

/** Resolves some packages from another install, so that the same tests run on those versions. */
const packagesFrom = (folder: string, names: RegExp): Plugin => ({
  name: 'other-versions',
  enforce: 'pre',
  resolveId(id) {
    if (!names.test(id)) return null;
    return this.resolve(id, join(root, folder, 'package.json'), { skipSelf: true });
  },
});

const project = (name: string, include: string[], more = {}, plugins: Plugin[] = []) => ({
  plugins: [decorators(), ...plugins],
  resolve: { alias },
  oxc: false as const,
  test: { name, include, testTimeout: 30_000, hookTimeout: 60_000, ...more },
});

const EVERY_SPEC = ['{test,apps,libs}/**/*.spec.ts'];
const NODE_24_ONLY = 'test/node-24/*.spec.ts';

/** Specs that compile, bundle, install or start other programs, or that generate many cases. */
const SLOW = [
  'test/{adopted,docs,interop,packaging,samples,tools}/**/*.spec.ts',
  'test/cli/!(check|check-soundness).spec.ts',
  'test/kit/recipes.spec.ts',
  'test/placements/generated*.spec.ts',
];

const BEHAVIOUR = ['test/{core,placements}/**/*.spec.ts'];
const KIT = ['test/kit/{apps,mock-server,streams}.spec.ts'];
const TRANSPORT = ['test/{middleware,network,observe,resilience,tools,wire}/**/*.spec.ts'];

const onNest12 = (include: string[], exclude: string[] = []) =>
  project('nest-12', include, {
    exclude: [...defaultExclude, '**/build/**', NODE_24_ONLY, ...exclude],
  });

const repeats = [
  project('instrumented', BEHAVIOUR, { env: { INSTRUMENTED: '1' } }),
  ...readdirSync(join(root, 'test/versions'))
    .filter((name) => existsSync(join(root, 'test/versions', name, 'node_modules')))
    .map((name) =>
      project(name, [...BEHAVIOUR, ...KIT], {}, [
        packagesFrom(`test/versions/${name}`, /^(@nestjs\/|nestjs-cls$)/),
      ]),
    ),
];

/** `scripts/test.ts` picks one through TEST_SUITE. Vitest by itself sees `all`. */
const SUITES = {
  all: [onNest12(EVERY_SPEC), ...repeats],
  quick: [onNest12(EVERY_SPEC, SLOW)],
  slow: [onNest12(SLOW), ...repeats],
  'node-24': [
    project('node-24', [NODE_24_ONLY, ...BEHAVIOUR, ...KIT, ...TRANSPORT], {}, [
      packagesFrom('test/node-24', /^undici$/),
    ]),
  ],
};

export type Suite = keyof typeof SUITES;

export default defineConfig({
  test: {
    // Vitest's default leaves a core idle, which is half of a small machine.
    maxWorkers: availableParallelism(),
    projects: SUITES[(process.env.TEST_SUITE ?? 'all') as Suite],
  },
});
