// Calls to a controller in the same process.
import { BRIEF, CAREFUL, entry, load, type Case, type Entry } from '../case.js';
import {
  contractServer,
  NEST_SERVER,
  ours,
  PIPELINE,
  PLATFORM_NAMES,
  PLATFORMS,
  type ContenderName,
} from '../lineup.js';
import type { Platform } from '../nest/adapter.js';
import { counted, cpuSaving, speed, target, time, type Target } from '../target.js';
import { WORKLOADS, type WorkloadName } from '../workloads.js';

const PIPELINES = ['pipeline', 'pipeline-fastify'] as const;
const PEERS = ['plain', 'moleculer', 'orpc-local', 'trpc'] as const;
const NAMES: ContenderName[] = [...PIPELINES, 'direct', ...PEERS];

const LOOPBACK: Entry = {
  ...entry('default', 'get', NEST_SERVER),
  name: 'loopback',
  label: 'default transport, over loopback',
};

function localCase(workload: WorkloadName, inFlight: number, more: Entry[], timing = BRIEF): Case {
  const title = `${WORKLOADS[workload].label}, ${inFlight} in flight, in one process`;
  const entries = [...NAMES.map((name) => entry(name, workload)), ...more];
  const smoke = /^(?!direct-in|loop|pipeline-guarded)/;
  return load(`local/${workload}/${inFlight}`, title, inFlight, entries, {
    ...timing,
    ...(inFlight === 32 || workload !== 'get' ? { smoke } : {}),
  });
}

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
  const smoke = platform === 'express' ? /^(local|loopback)$/ : /^local$/;
  return load(`middleware/${platform}/${inFlight}`, title, inFlight, entries, {
    ...(inFlight === 1 ? { ...CAREFUL, smoke } : BRIEF),
    cpuOf: 'both',
  });
}

const VARIANTS = [entry('pipeline-guarded', 'get'), entry('direct-in-request', 'get')];

export const CASES: Case[] = [
  ...PLATFORM_NAMES.flatMap((platform) => [1, 32].map((n) => middlewareCase(platform, n))),
  localCase('get', 32, [...VARIANTS, LOOPBACK], CAREFUL),
  localCase('get', 1, [LOOPBACK]),
  localCase('post', 1, []),
  localCase('list', 1, [entry('json', 'list')], CAREFUL),
];

const SMALL = 'local/get/32';

export const TARGETS: Target[] = [
  counted(target('local call vs loopback', SMALL, ['pipeline', 'loopback'], speed, '≥', 30)),
  ...PLATFORM_NAMES.map((platform) => {
    const label = 'the same with middleware, per CPU second †';
    const id = `middleware/${platform}/1`;
    return target(label, id, ['local', 'loopback'], cpuSaving, '≥', 3);
  }),
  ...PIPELINES.map((name) => target('local call vs tRPC †', SMALL, [name, 'trpc'], speed, '>', 1)),
  ...PIPELINES.map((name) =>
    target('local 1 MB vs a JSON copy †', 'local/list/1', [name, 'json'], speed, '≥', 0.85),
  ),
  target("`'direct'` vs Moleculer", SMALL, ['direct', 'moleculer'], speed, '>', 1),
  target("time: `'direct'` vs a plain call", SMALL, ['direct', 'plain'], time, '≤', 2),
];
