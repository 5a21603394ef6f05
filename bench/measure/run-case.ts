import { NO_MICROMAMBA, node24 } from '../../scripts/programs.js';
import type { Case, MeasuredCase, MeasuredEntry } from '../case.js';
import type { Settings } from '../command-line.js';
import type { Processes } from './processes.js';
import { saveProfile } from './profile.js';
import { SAMPLERS } from './samplers.js';

/** Takes the entries in turn, from that one on. An entry that has failed is left out. */
async function inTurn(
  entries: MeasuredEntry[],
  first: number,
  step: (entry: MeasuredEntry) => Promise<unknown>,
): Promise<void> {
  for (const entry of [...entries.slice(first), ...entries.slice(0, first)]) {
    if (!entry.failure) await step(entry).catch((error: Error) => (entry.failure = error.message));
  }
}

async function runSet(processes: Processes, run: MeasuredCase, settings: Settings): Promise<void> {
  const { prepare, sample } = SAMPLERS[run.kind];
  const { entries } = run;
  // Starting takes most of a smoke run, and disturbs nothing when all start at once.
  if (run.kind === 'load')
    await Promise.allSettled(entries.map((each) => processes.contender(each)));
  await inTurn(entries, 0, async (entry) => prepare?.(processes, entry, run, settings));

  const profiled = entries.find(({ name, failure }) => name === settings.profile && !failure);
  const subject =
    profiled && run.kind === 'load'
      ? await processes[run.cpuOf === 'server' ? 'server' : 'contender'](profiled)
      : undefined;
  await subject?.ask('startProfile');

  for (let round = 0; round < run.rounds; round++) {
    // Each round starts one further on, so that nobody always goes first.
    await inTurn(entries, round % entries.length, async (entry) =>
      entry.samples.push(await sample(processes, entry, run)),
    );
  }
  if (subject) saveProfile(await subject.ask('stopProfile'), `${run.id}/${settings.profile}`);
}

/** Measures a case's entries in turns, so that a slow spell of the machine falls on all alike. */
export async function runCase(
  processes: Processes,
  benchCase: Case,
  settings: Settings,
): Promise<MeasuredCase> {
  const entries = benchCase.entries.map((entry) => ({ ...entry, samples: [] }));
  const run: MeasuredCase = { ...benchCase, entries };
  if (entries.some(({ server }) => server?.onNode24) && !node24()) {
    return { ...run, skipped: `it needs Node 24, and ${NO_MICROMAMBA}` };
  }
  for (let set = 0; set < run.sets; set++) {
    if (set > 0) processes.keepOnly([]);
    // A count needs no turns, and a process that waited for one would lose its connections.
    const groups = run.kind === 'count' ? entries.map((entry) => [entry]) : [entries];
    for (const group of groups) {
      processes.keepOnly(group);
      await runSet(processes, { ...run, entries: group }, settings);
    }
  }
  return run;
}
