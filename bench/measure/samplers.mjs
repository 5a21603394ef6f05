const WARM_UP_MS = 300;
/** V8 optimises a function by how often it has run, so a slow contender needs longer. */
const FIRST_WARM_UP = { calls: 8000, leastSlices: 3, mostSlices: 20 };
const LEAD_IN_SHARE = 0.1;

/** Calls that cost less than this are timed one in `SPARSE`, a prime so that every caller has its share. */
const CHEAP_US = 10;
const SPARSE = 61;

/** For each process, the workloads that it has warmed up on, and how sparsely each is timed. */
const strides = new WeakMap();

async function inFreshProcess(processes, entry, use) {
  const child = await processes.fresh(entry);
  try {
    return await use(child);
  } finally {
    child.stop();
  }
}

async function warmUp(child, { workload }, inFlight) {
  if (!strides.has(child)) strides.set(child, new Map());
  const known = strides.get(child);
  if (known.has(workload)) return;
  const slice = (name, callers) =>
    child.ask('load', { workload: name, inFlight: callers, milliseconds: WARM_UP_MS, stride: 1 });
  if (known.size === 0) {
    const { calls, leastSlices, mostSlices } = FIRST_WARM_UP;
    for (let made = 0, n = 0; n < leastSlices || (made < calls && n < mostSlices); n++) {
      made += (await slice('get', 32)).calls;
    }
  }
  const { cpuUs } = await slice(workload, Math.min(inFlight, 32));
  known.set(workload, cpuUs < CHEAP_US ? SPARSE : 1);
}

/** For each kind of case: what makes an entry ready, and what takes one round's figures. */
export const SAMPLERS = {
  load: {
    async prepare(processes, entry, { inFlight }, { smoke }) {
      const child = await processes.contender(entry);
      await child.ask('check', { workload: entry.workload });
      if (!smoke) await warmUp(child, entry, inFlight);
    },

    async sample(processes, entry, { inFlight, milliseconds, ofServer }) {
      const child = await processes.contender(entry);
      const stride = strides.get(child)?.get(entry.workload) ?? 1;
      const load = { workload: entry.workload, inFlight, milliseconds, stride };
      // Connections may have closed since the last turn. Small calls open them again, untimed.
      await child.ask('load', {
        ...load,
        workload: entry.workload === 'post' ? 'post' : 'get',
        milliseconds: milliseconds * LEAD_IN_SHARE,
      });
      if (!ofServer) return child.ask('load', load);
      const server = await processes.server(entry);
      const before = await server.ask('cpu');
      const figures = await child.ask('load', load);
      return { ...figures, cpuUs: ((await server.ask('cpu')) - before) / figures.calls };
    },
  },

  boot: {
    sample: (processes, entry) =>
      inFreshProcess(processes, entry, async (child) => {
        await child.ask('check', { workload: 'get' });
        return { bootMs: child.bootMs };
      }),
  },

  transfer: {
    sample: (processes, entry, { direction, mebibytes }) =>
      inFreshProcess(processes, entry, (child) => child.ask('transfer', { direction, mebibytes })),
  },
};
