// Calls over HTTP, against other clients.
import { BRIEF, CAREFUL, CLOSE, entry, load, type Case } from '../case.js';
import { MINIMAL_SERVER, NEST_SERVER, TRANSPORTS, type ContenderName } from '../lineup.js';
import { counted, speed, target, type Target } from '../target.js';
import { WORKLOADS, type WorkloadName } from '../workloads.js';

const PEERS = ['http-service', 'fetch', 'request', 'dispatch', 'ts-rest', 'orpc'] as const;
const SERVERS = { minimal: MINIMAL_SERVER, nest: NEST_SERVER };

const TIMING: Record<string, typeof BRIEF> = {
  'minimal/get/32': CLOSE,
  'nest/get/32': CAREFUL,
  'minimal/list/1': CAREFUL,
};

function remoteCase(server: keyof typeof SERVERS, workload: WorkloadName, inFlight: number): Case {
  const id = `${server}/${workload}/${inFlight}`;
  const names: ContenderName[] = [...TRANSPORTS, ...PEERS];
  if (id === 'minimal/get/32') names.push('default-in-request', 'undici-in-request');
  const where = server === 'nest' ? 'Nest server' : 'minimal server';
  const title = `${WORKLOADS[workload].label}, ${inFlight} in flight, ${where}`;
  const entries = names.map((name) => entry(name, workload, SERVERS[server]));
  const smoke = server === 'nest' ? /^dispatch$/ : /^(?!default-in)/;
  return load(id, title, inFlight, entries, {
    ...(TIMING[id] ?? BRIEF),
    ...(inFlight === 32 && { smoke }),
  });
}

export const CASES: Case[] = (['minimal', 'nest'] as const).flatMap((server) =>
  (['get', 'post', 'list'] as const).flatMap((workload) =>
    [32, 1, 256].map((inFlight) => remoteCase(server, workload, inFlight)),
  ),
);

const small = (label: string, names: string[], bound: number): Target =>
  target(label, 'minimal/get/32', names, speed, '≥', bound);

export const TARGETS: Target[] = [
  counted(small('default transport vs `HttpService`', ['default', 'http-service'], 1.8)),
  counted(small('undici transport vs `HttpService`', ['undici', 'http-service'], 10)),
  counted(small('undici transport vs bare `dispatch`', ['undici', 'dispatch'], 0.9)),
  small('undici transport vs `request`', ['undici', 'request'], 1.2),
  target('the same, 1 MB', 'minimal/list/1', ['undici', 'request'], speed, '≥', 1),
  small('undici transport vs ts-rest and oRPC', ['undici', 'ts-rest', 'orpc'], 4),
];
