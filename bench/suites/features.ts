// What `batch` saves, and what `keepTypes` costs.
import { CAREFUL, entry, load, type Case } from '../case.js';
import { NEST_SERVER } from '../lineup.js';
import { ratioOf, speed, target, type Goal, type Target } from '../target.js';
import { WORKLOADS } from '../workloads.js';

export const CASES: Case[] = [
  load(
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
    { ...CAREFUL, smoke: /./ },
  ),
  load(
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
    { ...CAREFUL, cpuOf: 'both', smoke: /^(?!default)/ },
  ),
];

const batch = (other: string, name: string, bound: number): Target =>
  target(`\`batch\` of 100 vs ${other}`, 'batch/nest', ['batch', name], speed, '≥', bound);

const types = (label: string, names: string[], ...goal: Goal): Target =>
  target(`CPU: ${label}`, 'types/rows', names, ratioOf('cpuUs'), ...goal);

export const TARGETS: Target[] = [
  batch('100 calls', 'http-service', 15),
  batch('one list call', 'list-call', 0.6),
  types('local `keepTypes` vs a JSON copy', ['local-kept', 'json'], '≤', 2),
  types('local `keepTypes` vs superjson', ['local-kept', 'superjson'], '<', 1),
  types('remote `keepTypes` vs without', ['remote-kept', 'default'], '≤', 2),
];
