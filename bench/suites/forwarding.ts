// The main process of a split app as a proxy, beside two proxy libraries.
import { BRIEF, CAREFUL, entry, load, type Case, type Entry } from '../case.js';
import { FILE_SERVER, MINIMAL_SERVER, PLATFORM_NAMES, PLATFORMS } from '../lineup.js';
import type { Direction } from '../subject.js';
import { speed, target, type Target } from '../target.js';
import { WORKLOADS } from '../workloads.js';

const PEERS = { 'http-proxy': 'http-proxy-3', 'reply-from': '@fastify/reply-from' };
const SMALL = ['get', 'post'] as const;
const DIRECTIONS: Direction[] = ['upload', 'download'];

function speedCase(workload: (typeof SMALL)[number]): Case {
  const through = (name: string, label: string, file: string, options?: object): Entry => ({
    ...entry('dispatch', workload, { file: `servers/${file}`, options, upstream: MINIMAL_SERVER }),
    name,
    label,
    ours: file === 'forwarding',
  });
  const entries = [
    ...PLATFORM_NAMES.map((platform) =>
      through(platform, `forwarding, ${PLATFORMS[platform]}`, 'forwarding', { platform }),
    ),
    ...Object.entries(PEERS).map(([name, label]) => through(name, label, name)),
  ];
  const title = `${WORKLOADS[workload].label} through a proxy, 32 in flight`;
  const smoke = workload === 'post' ? /^(?!fastify)/ : undefined;
  return load(`forwarding/${workload}`, title, 32, entries, { ...CAREFUL, cpuOf: 'server', smoke });
}

function memoryCase(direction: Direction): Case {
  const file = 'contenders/forwarded-transfer';
  const only = { name: 'express', label: 'forwarding', file, workload: 'get', ours: true } as const;
  return load(
    `forwarding/${direction}`,
    `1 GiB ${direction}, forwarded`,
    1,
    [{ ...only, server: FILE_SERVER }],
    {
      ...BRIEF,
      rounds: 1,
      kind: 'transfer',
      transfer: { direction, mebibytes: 1024 },
      smoke: direction === 'download' ? /./ : undefined,
    },
  );
}

export const CASES: Case[] = [...SMALL.map(speedCase), ...DIRECTIONS.map(memoryCase)];

export const TARGETS: Target[] = [
  ...SMALL.flatMap((workload) =>
    PLATFORM_NAMES.map((platform) =>
      target(
        'forwarding vs the faster proxy library',
        `forwarding/${workload}`,
        [platform, ...Object.keys(PEERS)],
        speed,
        '≥',
        1,
      ),
    ),
  ),
  ...DIRECTIONS.map((direction) =>
    target(
      'MiB used: 1 GiB forwarded up, down',
      `forwarding/${direction}`,
      ['express'],
      ({ growthMiB }) => growthMiB!,
      '<',
      100,
    ),
  ),
];
