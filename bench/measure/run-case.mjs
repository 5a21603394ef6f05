import { saveProfile } from './profile.mjs';
import { SAMPLERS } from './samplers.mjs';
import { summarise } from './statistics.mjs';

const figuresOf = (samples) =>
  Object.fromEntries(
    Object.keys(samples[0] ?? {}).map((name) => [name, summarise(samples.map((s) => s[name]))]),
  );

/** Measures a case's entries in turns, so that a slow spell of the machine falls on all alike. */
export async function runCase(processes, benchCase, settings) {
  const { prepare, sample } = SAMPLERS[benchCase.kind];
  const runs = benchCase.entries.map((entry) => ({ entry, samples: [], failure: undefined }));

  async function eachRun(step, first = 0) {
    for (const run of [...runs.slice(first), ...runs.slice(0, first)]) {
      if (!run.failure) await step(run).catch((error) => (run.failure = error.message));
    }
  }

  await eachRun(async ({ entry }) => prepare?.(processes, entry, benchCase, settings));
  const profiled = benchCase.kind === 'load' && runs.find((r) => r.entry.name === settings.profile);
  const subject =
    profiled &&
    !profiled.failure &&
    (await processes[benchCase.ofServer ? 'server' : 'contender'](profiled.entry));
  if (subject) await subject.ask('startProfile');

  for (let round = 0; round < benchCase.rounds; round++) {
    // Each round starts one further on, so that nobody always goes first.
    await eachRun(
      async ({ entry, samples }) => samples.push(await sample(processes, entry, benchCase)),
      round % runs.length,
    );
  }
  if (subject) saveProfile(await subject.ask('stopProfile'), `${benchCase.id}/${settings.profile}`);

  return {
    ...benchCase,
    entries: runs.map(({ entry, samples, failure }) =>
      failure ? { ...entry, failure } : { ...entry, figures: figuresOf(samples), samples },
    ),
  };
}
