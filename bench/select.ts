import type { Case } from './case.js';
import { CASES } from './cases.js';
import type { Settings } from './command-line.js';
import { isInChart } from './report/chart.js';
import { TARGETS } from './targets.js';

const matches = (id: string, pattern: string): boolean =>
  pattern.split('/').every((part, index) => part === '*' || part === id.split('/')[index]);

const servesTarget = (id: string, name: string): boolean =>
  TARGETS.some(({ caseId, names }) => caseId === id && names.includes(name));

/** Starting processes is most of a smoke run, so it keeps to these entries of these cases. */
const SMOKE: [ids: RegExp, names: RegExp][] = [
  [/^(minimal\/\w+\/32|local\/(get\/32|post|list)|size|memory)/, /^(?!default-in|direct-in|loop)/],
  [/^(middleware\/\w+\/1$|types|batch)/, /./],
  [/^nest\/\w+\/32/, /^dispatch$/],
  [/^context(-24\/express|\/fastify)/, /^with$/],
  [/^scale\/boot/, /^100$/],
];

function forSmoke(benchCase: Case): Case {
  const names = SMOKE.find(([ids]) => ids.test(benchCase.id))?.[1];
  return {
    ...benchCase,
    entries: benchCase.entries.filter(({ name }) => names?.test(name)),
    sets: 1,
    rounds: 1,
    milliseconds: 0,
    inFlight: 2,
    transfer: benchCase.transfer && { ...benchCase.transfer, mebibytes: 8 },
  };
}

/** The cases to run, each with only the entries that were asked for. */
export function selectCases(settings: Settings): Case[] {
  const { patterns, only, profile, targets, write, smoke } = settings;
  for (const pattern of patterns) {
    if (CASES.some(({ id }) => matches(id, pattern))) continue;
    throw new Error(`No case matches "${pattern}"; --list shows them all`);
  }
  const names = [...(only?.split(',') ?? []), ...(profile ? [profile] : [])];
  const isWanted = (id: string, name: string): boolean => {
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
    .filter(({ entries }) => entries.length > 0);
  for (const name of names) {
    if (selected.some(({ entries }) => entries.some((entry) => entry.name === name))) continue;
    throw new Error(`No chosen case has a contender "${name}"; --list shows them all`);
  }
  if (selected.length === 0) throw new Error('These options leave no case; --list shows them all');
  return selected;
}
