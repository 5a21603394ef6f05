import { CONTENDERS } from './lineup.mjs';
import { WORKLOADS } from './workloads.mjs';

const REMOTE = 'default undici http-service fetch request dispatch ts-rest orpc'.split(' ');
const LOCAL = 'pipeline direct plain moleculer orpc-local trpc'.split(' ');

export const PLATFORMS = { express: 'Express', fastify: 'Fastify' };
export const TRANSPORTS = ['default', 'undici'];
export const DIRECTIONS = ['upload', 'download'];

/** One line of a case's table. */
function entry(contender, settings) {
  const { label, ours = false, options } = CONTENDERS[contender];
  return { name: contender, contender, label, ours, local: Boolean(options?.local), ...settings };
}

const load = (id, title, inFlight, entries, timing) => ({
  id,
  title,
  kind: 'load',
  inFlight,
  rounds: 5,
  milliseconds: 200,
  ...timing,
  entries,
});

/** Targets rest on these cases, so they get more time. */
const CAREFUL = { rounds: 21, milliseconds: 400 };

function remoteCase(server, workload, inFlight) {
  const id = `${server}/${workload}/${inFlight}`;
  const where = server === 'nest' ? 'Nest server' : 'minimal server';
  const headline = id === 'minimal/get/32';
  const names = headline ? [...REMOTE, 'default-in-request', 'undici-in-request'] : REMOTE;
  // One wave of 256 lists takes seconds.
  const timing = headline ? CAREFUL : workload === 'list' && inFlight > 1 ? { rounds: 3 } : {};
  const entries = names.map((name) => entry(name, { server, workload }));
  const title = `${WORKLOADS[workload].label}, ${inFlight} in flight, ${where}`;
  return load(id, title, inFlight, entries, timing);
}

function localCase(workload, inFlight) {
  const id = `local/${workload}/${inFlight}`;
  const headline = id === 'local/get/32';
  const names = headline ? [...LOCAL, 'pipeline-guarded', 'direct-in-request'] : LOCAL;
  const entries = names.map((name) => entry(name, { workload }));
  if (workload === 'get') {
    const label = 'default transport, over loopback';
    entries.push(entry('default', { name: 'loopback', label, server: 'nest', workload }));
  }
  const title = `${WORKLOADS[workload].label}, ${inFlight} in flight, in one process`;
  return load(id, title, inFlight, entries, headline ? CAREFUL : { rounds: 3, milliseconds: 100 });
}

function contextCase(platform) {
  const labels = {
    with: 'with the module',
    without: 'without the module',
    storage: 'without, but in an empty AsyncLocalStorage',
  };
  const entries = Object.entries(labels).map(([name, label]) =>
    entry('dispatch', {
      name,
      label,
      server: `${platform}-${name}`,
      workload: 'get',
    }),
  );
  const title = `An app's own route on ${PLATFORMS[platform]}, 32 in flight (the server's CPU time)`;
  return load(`context/${platform}`, title, 32, entries, { ...CAREFUL, ofServer: true });
}

const bySize = (placement) =>
  [100, 1000].map((size) =>
    entry(`${placement}-${size}`, { name: String(size), server: 'minimal', workload: 'get' }),
  );

function sizeCase(contender) {
  const entries = ['list', 'long-list'].map((workload) => {
    const { label } = WORKLOADS[workload];
    return entry(contender, { name: workload, label, server: 'minimal', workload });
  });
  return load(`size/${contender}`, `Large answers, ${CONTENDERS[contender].label}`, 1, entries, {
    rounds: 9,
    milliseconds: 600,
  });
}

const memoryCase = (direction) => ({
  id: `memory/${direction}`,
  title: `1 GiB ${direction}`,
  kind: 'transfer',
  direction,
  mebibytes: 1024,
  rounds: 1,
  entries: TRANSPORTS.map((name) => entry(`${name}-transfer`, { name, server: 'files' })),
});

const remoteCases = (server) =>
  ['get', 'post', 'list'].flatMap((workload) =>
    [32, 1, 256].map((inFlight) => remoteCase(server, workload, inFlight)),
  );

/** In the order in which they run: small answers first, before any heap has grown. */
export const CASES = [
  localCase('get', 32),
  localCase('get', 1),
  localCase('post', 1),
  localCase('list', 1),
  ...Object.keys(PLATFORMS).map(contextCase),
  { id: 'scale/boot', title: 'Boot', kind: 'boot', rounds: 3, entries: bySize('local') },
  load('scale/local', "A 'pipeline' call among many contracts", 32, bySize('local'), CAREFUL),
  load('scale/remote', 'A remote call among many contracts', 32, bySize('remote'), CAREFUL),
  ...remoteCases('minimal'),
  ...[...TRANSPORTS, 'dispatch'].map(sizeCase),
  ...remoteCases('nest'),
  ...DIRECTIONS.map(memoryCase),
];
