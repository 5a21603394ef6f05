import { CASES } from './cases.mjs';
import { TARGETS } from './targets.mjs';

const matches = (id, pattern) =>
  pattern.split('/').every((part, index) => part === '*' || part === id.split('/')[index]);

const servesTarget = (id, name) =>
  TARGETS.some(({ caseId, names }) => caseId === id && names.includes(name));

/** Starting processes is most of a smoke run, so it keeps to these entries of these cases. */
const SMOKE = [
  [/^(minimal\/\w+\/32|local\/(get\/32|post|list)|size|memory)/, /^(?!default-in|direct-in|loop)/],
  [/^nest\/\w+\/32/, /^dispatch$/],
  [/^context\/fastify/, /^with$/],
  [/^scale\/boot/, /^100$/],
];

function forSmoke(benchCase) {
  const names = SMOKE.find(([ids]) => ids.test(benchCase.id))?.[1];
  const entries = benchCase.entries.filter(({ name }) => names?.test(name));
  return { ...benchCase, entries, rounds: 1, milliseconds: 0, inFlight: 2, mebibytes: 8 };
}

/** The cases to run, each with only the entries that were asked for. */
export function selectCases(patterns, { only, profile, targets, smoke, rounds, milliseconds }) {
  for (const pattern of patterns) {
    if (CASES.some(({ id }) => matches(id, pattern))) continue;
    throw new Error(`No case matches "${pattern}"; --list shows them all`);
  }
  const names = only ? [...only.split(','), ...(profile ? [profile] : [])] : profile && [profile];
  const selected = CASES.filter(
    ({ id }) => patterns.length === 0 || patterns.some((pattern) => matches(id, pattern)),
  )
    .map((benchCase) => ({
      ...benchCase,
      ...(rounds && { rounds }),
      ...(milliseconds && { milliseconds }),
      entries: benchCase.entries.filter(
        ({ name }) =>
          (!names || names.includes(name)) && (!targets || servesTarget(benchCase.id, name)),
      ),
    }))
    .flatMap((benchCase) => (smoke ? forSmoke(benchCase) : benchCase))
    .filter(({ entries }) => entries.length > 0);
  for (const name of names ?? []) {
    if (selected.some(({ entries }) => entries.some((entry) => entry.name === name))) continue;
    throw new Error(`No chosen case has a contender "${name}"; --list shows them all`);
  }
  if (selected.length === 0) throw new Error('These options leave no case; --list shows them all');
  return selected;
}
