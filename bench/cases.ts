import type { Case, Entry, Timing } from './case.js';
import {
  CONTENDERS,
  contractServer,
  FILE_SERVER,
  MINIMAL_SERVER,
  ours,
  ownRouteServer,
  PIPELINE,
  PLATFORMS,
  UNDICI,
  type ContenderName,
  type Program,
} from './lineup.js';
import type { Platform } from './nest/adapter.js';
import type { Direction } from './subject.js';
import { WORKLOADS, type WorkloadName } from './workloads.js';

export const TRANSPORTS = ['default', 'undici'] as const;
export const DIRECTIONS: Direction[] = ['upload', 'download'];
export const PLATFORM_NAMES = Object.keys(PLATFORMS) as Platform[];

const REMOTE: ContenderName[] = [
  ...TRANSPORTS,
  ...(['http-service', 'fetch', 'request', 'dispatch', 'ts-rest', 'orpc'] as const),
];
const LOCAL: ContenderName[] = [
  ...(['pipeline', 'pipeline-fastify', 'direct'] as const),
  ...(['plain', 'moleculer', 'orpc-local', 'trpc'] as const),
];

const NEST_SERVER = contractServer({ platform: 'express' });
const SERVERS = { minimal: MINIMAL_SERVER, nest: NEST_SERVER };

const BRIEF: Timing = { sets: 1, rounds: 3, milliseconds: 200 };
/** Targets and the chart rest on these cases, so they get more time. */
const CAREFUL: Timing = { sets: 1, rounds: 11, milliseconds: 300 };
/** For targets that lie within a few percent of what is possible. */
const CLOSE: Timing = { sets: 3, rounds: 7, milliseconds: 300 };

const entry = (name: ContenderName, workload: WorkloadName, server?: Program): Entry => ({
  ...CONTENDERS[name],
  name,
  workload,
  server,
});

const load = (id: string, title: string, inFlight: number, entries: Entry[], timing: Timing) =>
  ({ id, title, kind: 'load', inFlight, entries, ...timing }) satisfies Case;

const REMOTE_TIMING: Record<string, Timing> = {
  'minimal/get/32': CLOSE,
  'nest/get/32': CAREFUL,
  'minimal/list/1': { ...CLOSE, sets: 2 },
};

function remoteCase(server: keyof typeof SERVERS, workload: WorkloadName, inFlight: number): Case {
  const id = `${server}/${workload}/${inFlight}`;
  const names = [...REMOTE];
  if (id === 'minimal/get/32') names.push('default-in-request', 'undici-in-request');
  const where = server === 'nest' ? 'Nest server' : 'minimal server';
  const title = `${WORKLOADS[workload].label}, ${inFlight} in flight, ${where}`;
  const entries = names.map((name) => entry(name, workload, SERVERS[server]));
  return load(id, title, inFlight, entries, REMOTE_TIMING[id] ?? BRIEF);
}

const remoteCases = (server: keyof typeof SERVERS): Case[] =>
  (['get', 'post', 'list'] as const).flatMap((workload) =>
    [32, 1, 256].map((inFlight) => remoteCase(server, workload, inFlight)),
  );

function localCase(workload: WorkloadName, inFlight: number, more: Entry[], timing: Timing): Case {
  const title = `${WORKLOADS[workload].label}, ${inFlight} in flight, in one process`;
  const entries = [...LOCAL.map((name) => entry(name, workload)), ...more];
  return load(`local/${workload}/${inFlight}`, title, inFlight, entries, timing);
}

const LOOPBACK: Entry = {
  ...entry('default', 'get', NEST_SERVER),
  name: 'loopback',
  label: 'default transport, over loopback',
};

function middlewareCase(platform: Platform, inFlight: number): Case {
  // In one process: two would add the cost of waking each other, and flatter the local call.
  const callee = contractServer({ platform, middleware: true });
  const local = ours('local call', { ...PIPELINE, platform, middleware: true });
  const entries: Entry[] = [
    { ...local, name: 'local', workload: 'get' },
    { ...LOOPBACK, server: undefined, callee },
    { ...entry('http-service', 'get'), callee },
  ];
  const title = `${PLATFORMS[platform]} app with four middleware, ${inFlight} in flight`;
  const timing = inFlight === 1 ? CAREFUL : BRIEF;
  const id = `middleware/${platform}/${inFlight}`;
  return { ...load(id, title, inFlight, entries, timing), cpuOf: 'both' };
}

function contextCase(platform: Platform, onNode24: boolean): Case {
  const variants = [
    ['with', 'with the module', 'module'],
    ['without', 'without the module', undefined],
    ['storage', 'without, but in an empty AsyncLocalStorage', 'storage'],
  ] as const;
  const entries = variants.map(([name, label, beside]) => ({
    ...entry('dispatch', 'get', ownRouteServer({ platform, beside }, onNode24)),
    name,
    label,
  }));
  const id = `${onNode24 ? 'context-24' : 'context'}/${platform}`;
  const where = `${PLATFORMS[platform]}${onNode24 ? ' and Node 24' : ''}`;
  const title = `An app's own route on ${where}, 32 in flight`;
  return { ...load(id, title, 32, entries, onNode24 ? CLOSE : CAREFUL), cpuOf: 'server' };
}

const amongContracts = (options: typeof PIPELINE | typeof UNDICI): Entry[] =>
  [100, 1000].map((fillers) => ({
    ...ours(`${fillers.toLocaleString('en-US')} contracts`, { ...options, fillers }),
    name: String(fillers),
    workload: 'get',
    server: MINIMAL_SERVER,
  }));

function sizeCase(name: ContenderName): Case {
  const entries = (['list', 'long-list'] as const).map((workload) => ({
    ...entry(name, workload, MINIMAL_SERVER),
    name: workload,
    label: WORKLOADS[workload].label,
  }));
  const timing = { sets: 1, rounds: 7, milliseconds: 500 };
  return load(`size/${name}`, `Large answers, ${CONTENDERS[name].label}`, 1, entries, timing);
}

const TYPES_CASE: Case = {
  ...load(
    'types/rows',
    `${WORKLOADS.dates.label}, 1 in flight`,
    1,
    [
      entry('local-kept', 'dates'),
      entry('json', 'dates-as-text'),
      entry('superjson', 'dates'),
      entry('remote-kept', 'dates', NEST_SERVER),
      { ...entry('default', 'dates-as-text', NEST_SERVER), label: 'remote call with plain JSON' },
    ],
    CAREFUL,
  ),
  cpuOf: 'both',
};

const BATCH_CASE: Case = load(
  'batch/nest',
  '100 items by id, Nest server (a "call" fetches all 100)',
  1,
  [
    entry('batch', 'each-by-id', NEST_SERVER),
    entry('http-service', 'each-by-id', NEST_SERVER),
    {
      ...entry('http-service', 'all-by-ids', NEST_SERVER),
      name: 'list-call',
      label: 'HttpService by hand, one list call',
    },
  ],
  CAREFUL,
);

function memoryCase(direction: Direction): Case {
  const entries = TRANSPORTS.map((name) => ({
    ...entry(name, 'get', FILE_SERVER),
    file: 'contenders/transfer',
  }));
  return {
    ...load(`memory/${direction}`, `1 GiB ${direction}`, 1, entries, { ...BRIEF, rounds: 1 }),
    kind: 'transfer',
    transfer: { direction, mebibytes: 1024 },
  };
}

/** In the order in which they run: small answers first, before any heap has grown. */
export const CASES: Case[] = [
  ...PLATFORM_NAMES.flatMap((platform) => [1, 32].map((n) => middlewareCase(platform, n))),
  localCase(
    'get',
    32,
    [entry('pipeline-guarded', 'get'), entry('direct-in-request', 'get'), LOOPBACK],
    CLOSE,
  ),
  localCase('get', 1, [LOOPBACK], BRIEF),
  localCase('post', 1, [], BRIEF),
  localCase('list', 1, [entry('json', 'list')], CAREFUL),
  ...[false, true].flatMap((on24) => PLATFORM_NAMES.map((name) => contextCase(name, on24))),
  { ...load('scale/boot', 'Boot', 1, amongContracts(PIPELINE), BRIEF), kind: 'boot' },
  load('scale/local', 'A local call among many contracts', 32, amongContracts(PIPELINE), CAREFUL),
  load('scale/remote', 'A remote call among many contracts', 32, amongContracts(UNDICI), CAREFUL),
  ...remoteCases('minimal'),
  ...[...TRANSPORTS, 'dispatch' as const].map(sizeCase),
  ...remoteCases('nest'),
  TYPES_CASE,
  BATCH_CASE,
  ...DIRECTIONS.map(memoryCase),
];
