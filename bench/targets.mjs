import { DIRECTIONS, PLATFORMS, TRANSPORTS } from './cases.mjs';
import { summarise } from './measure/statistics.mjs';

const COMPARE = {
  'at least': (value, bound) => value >= bound,
  'at most': (value, bound) => value <= bound,
  above: (value, bound) => value > bound,
  under: (value, bound) => value < bound,
};

/** `value` gets one round's samples of the named entries. */
const target = (label, caseId, names, value, relation, bound, unit = 'x') => ({
  label,
  caseId,
  names,
  value,
  relation,
  bound,
  unit,
});

/** How many times faster the first is than the fastest of the rest. */
const speed = (first, ...rest) =>
  first.callsPerSecond / Math.max(...rest.map((sample) => sample.callsPerSecond));
const time = (first, second) => speed(second, first);
const ratioOf = (figure) => (first, second) => first[figure] / second[figure];

const remote = (label, names, bound) =>
  target(label, 'minimal/get/32', names, speed, 'at least', bound);
const local = (label, names, ...rest) => target(label, 'local/get/32', names, ...rest);
const scale = (label, name, figure, bound) =>
  target(
    `${label}, 1,000 contracts against 100`,
    `scale/${name}`,
    ['1000', '100'],
    ratioOf(figure),
    'at most',
    bound,
  );

export const TARGETS = [
  remote('default transport against `HttpService` by hand', ['default', 'http-service'], 2),
  remote('undici transport against `HttpService` by hand', ['undici', 'http-service'], 8),
  remote('undici transport against undici `request`', ['undici', 'request'], 1.2),
  remote('undici transport against a bare `dispatch` handler', ['undici', 'dispatch'], 0.85),
  remote(
    'undici transport against the faster of ts-rest and oRPC',
    ['undici', 'ts-rest', 'orpc'],
    4,
  ),
  local("`'pipeline'` against loopback", ['pipeline', 'loopback'], speed, 'at least', 40),
  local("`'pipeline'` against tRPC with one middleware", ['pipeline', 'trpc'], speed, 'above', 1),
  local("`'direct'` against Moleculer", ['direct', 'moleculer'], speed, 'above', 1),
  local("time of `'direct'` against a plain call", ['direct', 'plain'], time, 'at most', 2),
  ...Object.entries(PLATFORMS).map(([platform, name]) =>
    target(
      `an app's own route with the module against without, ${name}`,
      `context/${platform}`,
      ['with', 'without'],
      speed,
      'at least',
      0.95,
    ),
  ),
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
        (sample) => sample.growthMiB,
        'under',
        100,
        ' MiB',
      ),
    ),
  ),
];

/** The verdict on each target whose entries were all measured. Ratios are taken round by round. */
export function judge(cases) {
  return TARGETS.flatMap(({ value, ...target }) => {
    const entries = cases.find(({ id }) => id === target.caseId)?.entries ?? [];
    const series = target.names.map((name) => entries.find((e) => e.name === name)?.samples);
    if (series.includes(undefined)) return [];
    const measured = summarise(series[0].map((_, round) => value(...series.map((s) => s[round]))));
    return { ...target, measured, met: COMPARE[target.relation](measured.median, target.bound) };
  });
}
