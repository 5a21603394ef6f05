import type { Case, Entry, Sample } from '../case.js';
import type { Settings } from '../command-line.js';
import type { WorkloadName } from '../workloads.js';
import type { Child } from './child.js';
import { instructionsOf, startCounting } from './instructions.js';
import type { Processes } from './processes.js';

interface Sampler {
  /** Makes an entry ready. */
  prepare?(processes: Processes, entry: Entry, benchCase: Case, settings: Settings): Promise<void>;
  /** Takes one round's figures. */
  sample(processes: Processes, entry: Entry, benchCase: Case): Promise<Sample>;
}

const WARM_UP_MS = 300;
/** V8 optimises a function by how often it has run, so a slow contender needs longer. */
const FIRST_WARM_UP = { calls: 8000, leastSlices: 3, mostSlices: 12 };
const LEAD_IN_SHARE = 0.1;

/** Calls that cost less than this are timed one in `SPARSE`, a prime so that every caller has its share. */
const CHEAP_US = 10;
const SPARSE = 61;

/** For each process, the workloads that it has warmed up on, and how sparsely each is timed. */
const strides = new WeakMap<Child, Map<WorkloadName, number>>();

async function inFreshProcess(
  processes: Processes,
  entry: Entry,
  use: (child: Child) => Promise<Sample>,
): Promise<Sample> {
  const child = await processes.fresh(entry);
  try {
    return await use(child);
  } finally {
    child.stop();
  }
}

async function warmUp(child: Child, { workload }: Entry, inFlight: number): Promise<void> {
  const known = strides.get(child) ?? new Map<WorkloadName, number>();
  strides.set(child, known);
  if (known.has(workload)) return;
  const slice = (name: WorkloadName, callers: number) =>
    child.ask('load', { workload: name, inFlight: callers, milliseconds: WARM_UP_MS, stride: 1 });
  if (known.size === 0) {
    const { calls, leastSlices, mostSlices } = FIRST_WARM_UP;
    for (let made = 0, n = 0; n < leastSlices || (made < calls && n < mostSlices); n++) {
      made += (await slice('get', 32)).calls;
    }
  }
  // A workload of its own runs code that the small calls have not.
  const slices = workload === 'get' ? 1 : 3;
  let cpuUs = 0;
  for (let n = 0; n < slices; n++) ({ cpuUs } = await slice(workload, Math.min(inFlight, 32)));
  known.set(workload, cpuUs < CHEAP_US ? SPARSE : 1);
}

/** Enough for V8 to have compiled what it ever will. A workload that is not `get` does more in a call. */
const COUNT_WARM_UP = { get: 16_000, other: 3000 };
/** Of one round. The messages that start and end it then add under a thousandth. */
const COUNTED_INSTRUCTIONS = 2e8;

/** For each process, how many calls a round of counting makes. */
const roundLengths = new WeakMap<Child, number>();

/** Makes so many calls, however long they take. The clock is read for one only. */
const makeCalls = (child: Child, { workload }: Entry, inFlight: number, most: number) =>
  child.ask('load', { workload, inFlight, milliseconds: 1e9, stride: 1e9, most });

/** The process that runs under valgrind. */
async function countedProcess(processes: Processes, entry: Entry): Promise<Child> {
  return entry.counted ? processes.contender(entry) : (await processes.server(entry))!;
}

async function count(
  processes: Processes,
  entry: Entry,
  inFlight: number,
  calls: number,
): Promise<number> {
  const { pid } = await countedProcess(processes, entry);
  const before = await instructionsOf(pid);
  await makeCalls(await processes.contender(entry), entry, inFlight, calls);
  return ((await instructionsOf(pid)) - before) / calls;
}

export const SAMPLERS: Record<Case['kind'], Sampler> = {
  load: {
    async prepare(processes, entry, { inFlight }, { smoke }) {
      const child = await processes.contender(entry);
      await child.ask('check', { workload: entry.workload });
      if (!smoke) await warmUp(child, entry, inFlight);
    },

    async sample(processes, entry, { inFlight, milliseconds, cpuOf }) {
      const child = await processes.contender(entry);
      const stride = strides.get(child)?.get(entry.workload) ?? 1;
      const load = { workload: entry.workload, inFlight, milliseconds, stride };
      // Connections may have closed since the last turn. Small calls open them again, untimed.
      await child.ask('load', {
        ...load,
        workload: entry.workload.endsWith('list') ? 'get' : entry.workload,
        milliseconds: milliseconds * LEAD_IN_SHARE,
      });
      const server = cpuOf && (await processes.server(entry));
      if (!server) return child.ask('load', load);
      const before = await server.ask('cpu');
      const figures = await child.ask('load', load);
      const serverUs = ((await server.ask('cpu')) - before) / figures.calls;
      return { ...figures, cpuUs: serverUs + (cpuOf === 'both' ? figures.cpuUs : 0) };
    },
  },

  count: {
    async prepare(processes, entry, { inFlight }) {
      const child = await processes.contender(entry);
      await child.ask('check', { workload: entry.workload });
      const calls = COUNT_WARM_UP[entry.workload === 'get' ? 'get' : 'other'];
      // In several turns, so that V8 has also seen how one ends.
      for (let turn = 0; turn < 8; turn++) await makeCalls(child, entry, inFlight, calls / 8);
      await startCounting((await countedProcess(processes, entry)).pid);
      const cost = await count(processes, entry, inFlight, calls / 40);
      roundLengths.set(child, 2 ** Math.round(Math.log2(COUNTED_INSTRUCTIONS / cost)));
    },

    async sample(processes, entry, { inFlight }) {
      const calls = roundLengths.get(await processes.contender(entry))!;
      return { calls, instructions: await count(processes, entry, inFlight, calls) };
    },
  },

  boot: {
    sample: (processes, entry) =>
      inFreshProcess(processes, entry, async (child) => {
        if (child.started.callable) await child.ask('check', { workload: 'get' });
        return { bootMs: child.started.bootMs };
      }),
  },

  transfer: {
    sample: (processes, entry, { transfer }) =>
      inFreshProcess(processes, entry, (child) => child.ask('transfer', transfer!)),
  },
};
