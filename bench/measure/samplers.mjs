const WARM_UP_MS = { remote: 1500, local: 700, later: 300 };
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

async function warmUp(child, { workload, server, local }, inFlight) {
  if (!strides.has(child)) strides.set(child, new Map());
  const known = strides.get(child);
  if (known.has(workload)) return;
  const milliseconds = WARM_UP_MS[known.size > 0 ? 'later' : server && !local ? 'remote' : 'local'];
  const load = { workload, inFlight: Math.min(inFlight, 32), milliseconds, stride: 1 };
  const { cpuUs } = await child.ask('load', load);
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
