import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import swc from 'unplugin-swc';
import { defaultExclude, defineConfig, type Plugin } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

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
  // The name is part of the key of the transform cache.
  name: `packages-from-${folder}-${names}`,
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
  test: {
    name,
    include,
    testTimeout: 30_000,
    hookTimeout: 60_000,
    experimental: { fsModuleCache: true, fsModuleCachePath: join(root, 'build/vitest-cache') },
    ...more,
  },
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

/** Specs that take a good part of a minute, or more. */
const LONGEST = /published-specs|packaging|samples|recipes|docs/;

/** What leans on Nest's container or router, and so can differ by its version. */
const BEHAVIOUR = [
  'test/{core,placements,providers,forwarding}/**/*.spec.ts',
  'test/roles/app-wide.spec.ts',
];
/** The part of that which reaches into Nest's private parts, where a minor version can differ. */
const INTERNALS = [
  'test/core/*.spec.ts',
  'test/placements/{ecosystem,enhancers,internal,lifecycle*,mounting}.spec.ts',
  'test/providers/{kit,layout,modules,real-apps}.spec.ts',
  'test/forwarding/routes.spec.ts',
  'test/roles/app-wide.spec.ts',
];
const KIT = ['test/kit/{apps,mock-server,streams}.spec.ts'];
/** What leans on Node's HTTP or on undici. */
const TRANSPORT = ['test/{middleware,network,observe,resilience,tools,wire}/**/*.spec.ts'];

/** These specs can share a process, which then loads Nest once for them all. */
const SHARED = { isolate: false, setupFiles: ['test/support/between-specs.ts'] };
const INSTRUMENTED = { ...SHARED, env: { INSTRUMENTED: '1' } };

const onNest12 = (include: string[], exclude: string[] = []) =>
  project('nest-12', include, {
    exclude: [...defaultExclude, '**/build/**', NODE_24_ONLY, ...exclude],
  });

/** `nest-11-oldest` also pins the oldest version of each peer and documented library. */
const OLDEST = 'nest-11-oldest';
const NEST = /^(@nestjs\/|nestjs-cls$)/;
const PEERS =
  /^(@nestjs\/|(nestjs-cls|axios|undici(\/package.json)?|rxjs|class-transformer|class-validator|@opentelemetry\/api)$)/;
const OF_PEERS = [
  'test/network/{transports,app-axios}.spec.ts',
  'test/observe/observe.spec.ts',
  'test/wire/*.spec.ts',
];
const CLI_PEERS = /^(@viz-js\/viz|json-schema-to-typescript|prettier|yaml)$/;
const OF_CLI_PEERS = ['test/cli/{import,picture}.spec.ts'];

const otherNests = readdirSync(join(root, 'test/versions'))
  .filter((name) => existsSync(join(root, 'test/versions', name, 'node_modules')))
  .flatMap((name) => {
    const from = (names: RegExp) => [packagesFrom(`test/versions/${name}`, names)];
    // The oldest and the newest Nest run everything. These lie between them.
    if (name !== OLDEST) return [project(name, INTERNALS, SHARED, from(NEST))];
    return [
      project(name, [...BEHAVIOUR, ...KIT, ...OF_PEERS], SHARED, from(PEERS)),
      project('cli-oldest', OF_CLI_PEERS, {}, from(CLI_PEERS)),
    ];
  });

const instrumented = project('instrumented', BEHAVIOUR, INSTRUMENTED);
const undici8 = () => [packagesFrom('test/node-24', /^undici$/)];

/** `scripts/test.ts` picks one through TEST_SUITE. Vitest by itself sees `all`. */
const SUITES = {
  all: [onNest12(EVERY_SPEC), ...otherNests, instrumented],
  quick: [
    onNest12(EVERY_SPEC, [...SLOW, ...BEHAVIOUR]),
    project('behaviour', BEHAVIOUR, { ...SHARED, exclude: [...defaultExclude, ...SLOW] }),
  ],
  slow: [onNest12(SLOW), ...otherNests],
  // Node's version and Nest's `instrument` option have no bearing on each other, so one run has both.
  'node-24': [
    project('node-24', [NODE_24_ONLY, ...TRANSPORT], {}, undici8()),
    project(
      'node-24-instrumented',
      [...BEHAVIOUR, ...KIT],
      { ...INSTRUMENTED, exclude: [...defaultExclude, ...SLOW] },
      undici8(),
    ),
  ],
  instrumented: [instrumented],
};

export type Suite = keyof typeof SUITES;

/** Starts the longest specs first, so that the run does not end with one core waiting for one of them. */
class LongestFirst extends BaseSequencer {
  override async sort(specs: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number =>
      LONGEST.test(relative(root, moduleId)) ? 0 : 1;
    return (await super.sort(specs)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // Specs spend a third of their time waiting for timers and servers, so each core gets more than one.
    maxWorkers: Math.ceil(availableParallelism() * 1.5),
    sequence: { sequencer: LongestFirst },
    experimental: { fsModuleCachePath: join(root, 'build/vitest-cache') },
    coverage: {
      include: ['libs/rest-proxy/src/**/*.ts'],
      reporter: ['text', 'html', 'json'],
      reportsDirectory: 'build/coverage',
      reportOnFailure: true,
      skipFull: true,
    },
    projects: SUITES[(process.env.TEST_SUITE ?? 'all') as Suite],
  },
});
