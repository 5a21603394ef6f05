import type { Case } from './case.js';
import type { Settings } from './command-line.js';
import { isInChart } from './report/chart.js';
import { CASES, TARGETS } from './suites/index.js';

const COUNTED = TARGETS.filter(({ counted }) => counted);

const matches = (id: string, pattern: string): boolean =>
  pattern.split('/').every((part, index) => part === '*' || part === id.split('/')[index]);

const servesTarget = (id: string, name: string, targets = TARGETS): boolean =>
  targets.some(({ caseId, names }) => caseId === id && names.includes(name));

function forSmoke(benchCase: Case): Case {
  return {
    ...benchCase,
    entries: benchCase.entries.filter(({ name }) => benchCase.smoke?.test(name)),
    sets: 1,
    rounds: 1,
    milliseconds: 0,
    inFlight: 2,
    transfer: benchCase.transfer && { ...benchCase.transfer, mebibytes: 8 },
  };
}

/** One process of each entry runs under valgrind: the server if the case is about it, else the caller. */
function forCount(benchCase: Case, { sets = 1, rounds = 7 }: Settings): Case {
  const entries = benchCase.entries.map((entry) =>
    benchCase.cpuOf === 'server'
      ? { ...entry, server: { ...entry.server!, counted: true } }
      : { ...entry, counted: true },
  );
  return {
    ...benchCase,
    kind: 'count',
    sets,
    rounds,
    entries: benchCase.kind === 'load' ? entries : [],
  };
}

/** Each of our entries, followed by the same as it was at that commit. */
function withCommit(benchCase: Case, commit: string): Case {
  const entries = benchCase.entries.flatMap((entry) => {
    const { name, label, server, ours } = entry;
    const then = { name: `${name}@${commit}`, label: `${label}, at ${commit}`, commit };
    return ours ? [entry, { ...entry, ...then, server: server && { ...server, commit } }] : entry;
  });
  return { ...benchCase, entries };
}

/** The cases to run, each with only the entries that were asked for. */
export function selectCases(settings: Settings): Case[] {
  const { patterns, only, profile, targets, write, smoke, count, against } = settings;
  for (const pattern of patterns) {
    if (CASES.some(({ id }) => matches(id, pattern))) continue;
    throw new Error(`No case matches "${pattern}"; --list shows them all`);
  }
  const names = [...(only?.split(',') ?? []), ...(profile ? [profile] : [])];
  const isWanted = (id: string, name: string): boolean => {
    if (write && count) return servesTarget(id, name, COUNTED);
    if (write) return servesTarget(id, name) || isInChart(id, name);
    return (names.length === 0 || names.includes(name)) && (!targets || servesTarget(id, name));
  };
  const selected = CASES.filter(
    ({ id }) => patterns.length === 0 || patterns.some((pattern) => matches(id, pattern)),
  )
    .map((benchCase): Case => ({
      ...benchCase,
      sets: profile ? 1 : (settings.sets ?? benchCase.sets),
      rounds: settings.rounds ?? benchCase.rounds,
      milliseconds: settings.milliseconds ?? benchCase.milliseconds,
      entries: benchCase.entries.filter(({ name }) => isWanted(benchCase.id, name)),
    }))
    .map((benchCase) => (smoke ? forSmoke(benchCase) : benchCase))
    .map((benchCase) => (count ? forCount(benchCase, settings) : benchCase))
    .map((benchCase) => (against ? withCommit(benchCase, against) : benchCase))
    .filter(({ entries }) => entries.length > 0);
  for (const name of names) {
    if (selected.some(({ entries }) => entries.some((entry) => entry.name === name))) continue;
    throw new Error(`No chosen case has a contender "${name}"; --list shows them all`);
  }
  if (selected.length === 0) throw new Error('These options leave no case; --list shows them all');
  return selected;
}
