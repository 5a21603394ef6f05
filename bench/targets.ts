import type { Figure, MeasuredCase, Sample } from './case.js';
import { DIRECTIONS, PLATFORM_NAMES, TRANSPORTS } from './cases.js';
import { PLATFORMS } from './lineup.js';
import { summarise, type Summary } from './measure/statistics.js';

const COMPARE = {
  'at least': (value: number, bound: number) => value >= bound,
  'at most': (value: number, bound: number) => value <= bound,
  above: (value: number, bound: number) => value > bound,
  under: (value: number, bound: number) => value < bound,
};

/** Gets one round's samples of the named entries. */
type Value = (first: Sample, ...rest: Sample[]) => number;

type Goal = [relation: keyof typeof COMPARE, bound: number, unit?: string];

interface Target {
  label: string;
  caseId: string;
  names: string[];
  value: Value;
  goal: Goal;
}

/** A target that was measured, or the reason why it was not. */
export type Verdict = Omit<Target, 'value'> &
  ({ measured: Summary; met: boolean } | { skipped: string });

const target = (label: string, caseId: string, names: string[], value: Value, ...goal: Goal) =>
  ({ label, caseId, names, value, goal }) satisfies Target;

/** The first entry's figure as a multiple of the greatest among the rest. */
const ratioOf =
  (figure: Figure): Value =>
  (first, ...rest) =>
    first[figure]! / Math.max(...rest.map((sample) => sample[figure]!));

const speed = ratioOf('callsPerSecond');
const time: Value = (...samples) => 1 / speed(...samples);
const cpuSaving: Value = (...samples) => 1 / ratioOf('cpuUs')(...samples);

const remote = (label: string, names: string[], bound: number): Target =>
  target(label, 'minimal/get/32', names, speed, 'at least', bound);

const local = (label: string, names: string[], value: Value, ...goal: Goal): Target =>
  target(label, 'local/get/32', names, value, ...goal);

const types = (label: string, names: string[], ...goal: Goal): Target =>
  target(`CPU time of \`keepTypes\`: ${label}`, 'types/rows', names, ratioOf('cpuUs'), ...goal);

const batch = (label: string, name: string, bound: number): Target =>
  target(
    `100 calls with \`batch\` against ${label}`,
    'batch/nest',
    ['batch', name],
    speed,
    'at least',
    bound,
  );

const scale = (label: string, name: string, figure: Figure, bound: number): Target =>
  target(
    `${label}, 1,000 contracts against 100`,
    `scale/${name}`,
    ['1000', '100'],
    ratioOf(figure),
    'at most',
    bound,
  );

function onBothPlatforms(make: (platform: string, pipeline: string) => Target): Target[] {
  return PLATFORM_NAMES.map((platform) => {
    const made = make(platform, platform === 'express' ? 'pipeline' : 'pipeline-fastify');
    return { ...made, label: `${made.label}, ${PLATFORMS[platform]}` };
  });
}

const ownRoute = (label: string, suite: string, bound: number): Target[] =>
  onBothPlatforms((platform) =>
    target(label, `${suite}/${platform}`, ['with', 'without'], speed, 'at least', bound),
  );

export const TARGETS: Target[] = [
  remote('default transport against `HttpService` by hand', ['default', 'http-service'], 1.6),
  remote('undici transport against `HttpService` by hand', ['undici', 'http-service'], 8),
  remote('undici transport against undici `request`', ['undici', 'request'], 1.2),
  remote('undici transport against a bare `dispatch` handler', ['undici', 'dispatch'], 0.85),
  remote(
    'undici transport against the faster of ts-rest and oRPC',
    ['undici', 'ts-rest', 'orpc'],
    4,
  ),
  target(
    '1 MB answer, one at a time: undici transport against undici `request`',
    'minimal/list/1',
    ['undici', 'request'],
    speed,
    'at least',
    1,
  ),
  ...onBothPlatforms((platform) =>
    target(
      'calls per CPU second with four middleware: local against loopback',
      `middleware/${platform}/1`,
      ['local', 'loopback'],
      cpuSaving,
      'at least',
      5,
    ),
  ),
  ...onBothPlatforms((_, pipeline) =>
    local('local call against tRPC with one middleware', [pipeline, 'trpc'], speed, 'above', 1),
  ),
  ...onBothPlatforms((_, pipeline) =>
    target(
      '1 MB local result against `JSON.stringify` and `JSON.parse`',
      'local/list/1',
      [pipeline, 'json'],
      speed,
      'at least',
      0.85,
    ),
  ),
  local('local call against loopback, Express', ['pipeline', 'loopback'], speed, 'at least', 40),
  local("`'direct'` against Moleculer", ['direct', 'moleculer'], speed, 'above', 1),
  local("time of `'direct'` against a plain call", ['direct', 'plain'], time, 'at most', 2),
  types(
    'a local call against `JSON.stringify` and `JSON.parse`',
    ['local-kept', 'json'],
    'at most',
    2,
  ),
  types('a remote call against one with plain JSON', ['remote-kept', 'default'], 'at most', 2),
  types('a local call against superjson', ['local-kept', 'superjson'], 'under', 1),
  batch('100 `HttpService` calls by hand', 'http-service', 15),
  batch('one list call by hand', 'list-call', 0.5),
  ...ownRoute("an app's own route with the module against without, Node 24", 'context-24', 0.97),
  ...ownRoute(`the same on Node ${parseInt(process.versions.node)}`, 'context', 0.95),
  scale('boot time', 'boot', 'bootMs', 12),
  // "Unchanged", with room for what two processes of the same code differ by.
  scale('CPU time of a local call', 'local', 'cpuUs', 1.1),
  scale('CPU time of a remote call', 'remote', 'cpuUs', 1.1),
  ...TRANSPORTS.map((transport) =>
    target(
      `time of a 10 MB answer against 1 MB, ${transport} transport`,
      `size/${transport}`,
      ['long-list', 'list'],
      time,
      'at most',
      12,
    ),
  ),
  ...DIRECTIONS.flatMap((direction) =>
    TRANSPORTS.map((transport) =>
      target(
        `memory growth in a 1 GiB ${direction}, ${transport} transport`,
        `memory/${direction}`,
        [transport],
        (sample) => sample.growthMiB!,
        'under',
        100,
        ' MiB',
      ),
    ),
  ),
];

/** The verdict on each target whose entries were all chosen. Ratios are taken round by round. */
export function judge(cases: MeasuredCase[]): Verdict[] {
  return TARGETS.flatMap(({ value, ...about }): Verdict | [] => {
    const { entries = [], skipped } = cases.find(({ id }) => id === about.caseId) ?? {};
    const [first, ...rest] = about.names.flatMap(
      (name) => entries.find((entry) => entry.name === name && !entry.failure) ?? [],
    );
    if (!first || rest.length < about.names.length - 1) return [];
    if (skipped) return { ...about, skipped };
    const measured = summarise(
      first.samples.map((sample, round) => value(sample, ...rest.map((e) => e.samples[round]!))),
    );
    const [relation, bound] = about.goal;
    return { ...about, measured, met: COMPARE[relation](measured.median, bound) };
  });
}
