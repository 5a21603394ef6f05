// What grows with the package, the app or the answer.
import { BRIEF, CAREFUL, entry, load, type Case, type Entry } from '../case.js';
import {
  FILE_SERVER,
  MINIMAL_SERVER,
  ours,
  PIPELINE,
  TRANSPORTS,
  UNDICI,
  type ContenderName,
} from '../lineup.js';
import type { Direction } from '../subject.js';
import { ratioOf, target, time, type Target, type Value } from '../target.js';
import { WORKLOADS } from '../workloads.js';

const DIRECTIONS: Direction[] = ['upload', 'download'];
const FORMATS = ['esm', 'cjs'] as const;

function importCase(format: (typeof FORMATS)[number]): Case {
  const entries = (['ours', 'nest'] as const).map((name): Entry => {
    const label = name === 'ours' ? 'this package, after Nest' : '@nestjs/common and @nestjs/core';
    const program = { file: 'contenders/import', options: { format, timed: name } };
    return { ...program, name, label, ours: name === 'ours', workload: 'get' };
  });
  const settings = { ...BRIEF, rounds: 5, kind: 'boot', smoke: /^ours$/ } as const;
  return load(`import/${format}`, `Importing as ${format.toUpperCase()}`, 1, entries, settings);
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
  return load(`size/${name}`, `Large answers, ${entry(name, 'list').label}`, 1, entries, {
    sets: 1,
    rounds: 7,
    milliseconds: 400,
    ...(name === 'undici' && { smoke: /long/ }),
  });
}

function memoryCase(direction: Direction): Case {
  const entries = TRANSPORTS.map((name) => ({
    ...entry(name, 'get', FILE_SERVER),
    file: 'contenders/transfer',
  }));
  return load(`memory/${direction}`, `1 GiB ${direction}`, 1, entries, {
    ...BRIEF,
    rounds: 1,
    kind: 'transfer',
    transfer: { direction, mebibytes: 1024 },
    smoke: direction === 'upload' ? /default/ : /undici/,
  });
}

export const CASES: Case[] = [
  ...FORMATS.map(importCase),
  load('scale/boot', 'Boot', 1, amongContracts(PIPELINE), {
    ...BRIEF,
    kind: 'boot',
    smoke: /^100$/,
  }),
  load('scale/local', 'A local call among many contracts', 32, amongContracts(PIPELINE), CAREFUL),
  load('scale/remote', 'A remote call among many contracts', 32, amongContracts(UNDICI), CAREFUL),
  ...[...TRANSPORTS, 'dispatch' as const].map(sizeCase),
  ...DIRECTIONS.map(memoryCase),
];

const MANY = ['1000', '100'];
const bootTime = ratioOf('bootMs');
const growth: Value = (sample) => sample.growthMiB!;

export const TARGETS: Target[] = [
  ...FORMATS.map((format) =>
    target(
      "import time vs Nest's: ESM, CJS",
      `import/${format}`,
      ['ours', 'nest'],
      bootTime,
      '≤',
      0.1,
    ),
  ),
  target('boot time: 1,000 contracts vs 100', 'scale/boot', MANY, bootTime, '≤', 12),
  // "Unchanged", with room for what two processes of the same code differ by.
  ...['local', 'remote'].map((name) =>
    target('their CPU per call: local, remote', `scale/${name}`, MANY, ratioOf('cpuUs'), '≤', 1.1),
  ),
  ...TRANSPORTS.map((name) =>
    target('time: 10 MB vs 1 MB ‡', `size/${name}`, ['long-list', 'list'], time, '≤', 12),
  ),
  ...DIRECTIONS.flatMap((direction) =>
    TRANSPORTS.map((name) =>
      target(`MiB used: 1 GiB ${direction} ‡`, `memory/${direction}`, [name], growth, '<', 100),
    ),
  ),
];
