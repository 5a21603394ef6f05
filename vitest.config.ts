import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import swc from 'unplugin-swc';
import {
  defaultExclude,
  defineConfig,
  type Plugin,
  type TestProjectConfiguration,
} from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';
import { buildBeside, BUILT_FILES, sourceOfLibrary } from './scripts/library-for-tests.js';

const root = import.meta.dirname;

/** `scripts/test.ts` picks one through TEST_SUITE. Vitest by itself sees `all`. */
export type Suite = 'all' | 'quick' | 'coverage' | 'slow' | 'node-24' | 'instrumented';
const suite = (process.env.TEST_SUITE ?? 'all') as Suite;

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

/** Another install, and the packages that the tests take from it. */
interface Versions {
  folder: string;
  names: RegExp;
  /** The build would take every package from there, not only these. */
  sourceOnly?: true;
}

const packagesFrom = ({ folder, names }: Versions): Plugin => ({
  // The name is part of the key of the transform cache.
  name: `packages-from-${folder}-${names}`,
  enforce: 'pre',
  resolveId(id) {
    if (!names.test(id)) return null;
    return this.resolve(id, join(root, folder, 'package.json'), { skipSelf: true });
  },
});

// The build is what users run, and Node loads it faster than Vitest compiles the source.
const isBuilt = suite === 'slow' || suite === 'node-24';

const project = (name: string, include: string[], more = {}, versions?: Versions) => ({
  plugins: [decorators(), ...(versions ? [packagesFrom(versions)] : [])],
  resolve: {
    alias: [
      ...(isBuilt && !versions?.sourceOnly ? buildBeside(versions?.folder) : sourceOfLibrary),
      { find: /^@app\/(\w+)$/, replacement: join(root, 'libs/$1/src/index.ts') },
    ],
  },
  oxc: false as const,
  test: {
    name,
    include,
    testTimeout: 30_000,
    hookTimeout: 60_000,
    server: { deps: { external: [BUILT_FILES] } },
    experimental: { fsModuleCache: true, fsModuleCachePath: join(root, 'build/vitest-cache') },
    ...more,
  },
});

const EVERY_SPEC = ['{test,apps,libs}/**/*.spec.ts'];
const NODE_24_ONLY = 'test/node-24/*.spec.ts';
/** They replace one of the library's imports, which Vitest cannot do to the build. */
const SOURCE_ONLY = 'test/tools/{class-transformer,metadata-keys}.spec.ts';

/** Specs that patch other packages or declare contracts for good, so that each needs its own process. */
const ALONE_QUICK = ['test/{middleware,observe}/*.spec.ts', 'apps/**/*.spec.ts', SOURCE_ONLY];
/** Each has a test that needs the library before it has patched Nest. */
const UNPATCHED = ['test/adopted/keep-types.spec.ts', 'test/cli/picture.spec.ts'];
const ALONE_SLOW = ['test/tools/*.spec.ts', ...UNPATCHED];
const ALONE = [...ALONE_QUICK, ...ALONE_SLOW];

/** Specs that use the package only through the programs that they install, bundle or start. */
const OUTSIDE = ['test/{docs,packaging,samples}/**/*.spec.ts', 'test/kit/recipes.spec.ts'];
const GENERATED = 'test/placements/generated*.spec.ts';
/** Specs that compile, bundle, install or start other programs, or that generate many cases. */
const SLOW = [
  ...OUTSIDE,
  GENERATED,
  'test/{adopted,interop}/**/*.spec.ts',
  'test/cli/!(check|check-soundness).spec.ts',
];

/** Specs that take half a minute or more. */
const LONGEST = /published-specs|packaging|samples|kit.recipes|docs|transports|policies/;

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
/** What leans on Node's HTTP or on undici, besides the specs that run alone. */
const TRANSPORT = ['test/{network,resilience,wire}/**/*.spec.ts'];

const without = (...specs: string[]) => ({ exclude: [...defaultExclude, '**/build/**', ...specs] });

/** Specs that share a process load Nest once for them all. */
const SHARED = { isolate: false, setupFiles: ['test/support/between-specs.ts'] };
const INSTRUMENTED = { ...SHARED, env: { INSTRUMENTED: '1' } };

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

const otherNests = () =>
  readdirSync(join(root, 'test/versions')).flatMap((name) => {
    const folder = `test/versions/${name}`;
    if (!existsSync(join(root, folder, 'node_modules'))) return [];
    // The oldest and the newest Nest run everything. These lie between them.
    if (name !== OLDEST) return [project(name, INTERNALS, SHARED, { folder, names: NEST })];
    return [
      project(
        name,
        [...BEHAVIOUR, ...KIT, ...OF_PEERS],
        { ...SHARED, env: { PARITY_CASES: '600' } },
        { folder, names: PEERS },
      ),
      project('cli-oldest', OF_CLI_PEERS, {}, { folder, names: CLI_PEERS, sourceOnly: true }),
    ];
  });

const UNDICI_8: Versions = { folder: 'test/node-24', names: /^undici$/ };

const SUITES: Record<Suite, () => TestProjectConfiguration[]> = {
  all: () => [
    project('nest-12', EVERY_SPEC, without(NODE_24_ONLY)),
    ...otherNests(),
    ...SUITES.instrumented(),
  ],
  quick: () => [
    project('nest-12', EVERY_SPEC, { ...SHARED, ...without(NODE_24_ONLY, ...ALONE, ...SLOW) }),
    project('alone', ALONE_QUICK),
  ],
  coverage: () => [
    project('nest-12', EVERY_SPEC, {
      ...SHARED,
      ...without(NODE_24_ONLY, ...ALONE, ...OUTSIDE, GENERATED, 'test/cli/published-specs.spec.ts'),
      setupFiles: ['test/support/cover-processes.ts', ...SHARED.setupFiles],
    }),
    project('alone', ALONE),
  ],
  slow: () => [
    project('nest-12', SLOW, { ...SHARED, ...without(...ALONE) }),
    project('alone', ALONE_SLOW, without(SOURCE_ONLY)),
    ...otherNests(),
  ],
  // Node's version and Nest's `instrument` option have no bearing on each other, so one run has both.
  'node-24': () => [
    project('node-24', TRANSPORT, SHARED, UNDICI_8),
    project(
      'node-24-alone',
      [NODE_24_ONLY, ...ALONE],
      without('apps/**', SOURCE_ONLY, ...UNPATCHED),
      UNDICI_8,
    ),
    project(
      'node-24-instrumented',
      [...BEHAVIOUR, ...KIT],
      { ...INSTRUMENTED, ...without(GENERATED) },
      UNDICI_8,
    ),
  ],
  instrumented: () => [project('instrumented', BEHAVIOUR, INSTRUMENTED)],
};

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
    env: isBuilt ? { ON_BUILD: '1' } : {},
    sequence: { sequencer: LongestFirst },
    experimental: { fsModuleCachePath: join(root, 'build/vitest-cache') },
    coverage: {
      include: ['libs/rest-proxy/src/**/*.ts'],
      reporter: ['text', 'html', 'json'],
      reportsDirectory: 'build/coverage',
      reportOnFailure: true,
      skipFull: true,
    },
    projects: SUITES[suite](),
  },
});
