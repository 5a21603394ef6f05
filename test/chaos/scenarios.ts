// The rows in which a Nest app calls plain replicas, and those fail.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { getEventListeners } from 'node:events';
import type { Socket } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { withOptions } from 'nestjs-rest-proxy';
import { ItemApi } from './item.api.js';
import { CONCURRENCY, type Load, type MakeCall } from './load.js';
import type { Order } from './replica.js';
import type { Finding, Ledger, Outcome, Replica, Stage } from './stage.js';
import { eventually, startDnsmasq, startNginx, type Hosts } from './system-servers.js';

const reads =
  (items: ItemApi): MakeCall =>
  (id) => ['read', items.find(id)];
const mixed =
  (items: ItemApi): MakeCall =>
  (id) =>
    id % 5 ? ['read', items.find(id)] : ['write', items.create(id)];
const urlsOf = (replicas: Replica[]): string[] => replicas.map(({ url }) => url);
const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

export const noReadFailed = ({ failed, firstError: { read: firstError } }: Load): Finding => [
  `${failed.read} GETs failed${firstError ? ` (${firstError.message})` : ''}`,
  failed.read === 0,
];

export function noWriteTwice(ledger: Ledger, { failed }: Load): Finding {
  const runs = ledger.lines();
  const twice = runs.length - new Set(runs).size;
  const text = `${twice} of ${runs.length} POSTs ran twice (${failed.write} failed)`;
  return [text, twice === 0 && runs.length > 1];
}

export async function killFreezeRestart(stage: Stage, calls: number): Outcome {
  const ledger = stage.ledger();
  const replicas = await stage.replicas(3, { ledger: ledger.path });
  const [killed, frozen] = replicas as [Replica, Replica];
  const { client: items, ejected } = await stage.caller(ItemApi, {
    url: urlsOf(replicas),
    timeout: '3s',
  });
  const load = stage.load(mixed(items));
  const step = calls / 10;

  await load.advance(step);
  await killed.stop('SIGKILL');
  await load.advance(step);
  frozen.child.kill('SIGSTOP');
  await eventually('the frozen replica is ejected', () => ejected.has(frozen.url));
  await load.advance(step);
  frozen.child.kill('SIGCONT');
  await killed.start();
  for (const replica of replicas) {
    await load.advance(step);
    await replica.stop('SIGTERM');
    await replica.start();
  }
  await eventually('all replicas are back', () => ejected.size === 0);
  await load.advance(Math.max(step, calls - load.settled));
  void load.stop();
  await eventually('all calls settle', () => load.settled === load.started).catch(() => {});
  const unsettled = load.started - load.settled;
  return [
    load.started,
    [noReadFailed(load), noWriteTwice(ledger, load), [`${unsettled} unsettled`, unsettled === 0]],
  ];
}

export async function totalOutage(stage: Stage, calls: number): Outcome {
  const replicas = await stage.replicas(3);
  const { client: items, count, ejected } = await stage.caller(ItemApi, { url: urlsOf(replicas) });
  const tell = async (order?: Order): Promise<number> =>
    sum(await Promise.all(replicas.map((each) => each.tell(order))));
  const run = (limit: number): Promise<Load> => stage.load(reads(items), { limit }).finished();

  const warm = await run(calls / 10);
  await tell({ outage: true });
  const spending = stage.load(reads(items));
  await eventually('the budget is spent', () => count('retry-budget-spent'));
  await spending.stop();
  const before = await tell();
  const down = await run(calls);
  const factor = ((await tell({ outage: false })) - before) / calls;
  const after = await run(calls / 10);
  const back = replicas.length - ejected.size;
  return [
    sum([warm, spending, down, after].map(({ started }) => started)),
    [
      [`${factor.toFixed(2)} requests per call`, factor <= 1.2 && down.failed.read === calls],
      [`then ${after.failed.read} failed`, after.failed.read === 0],
      [`${back} of 3 replicas back`, back === 3],
    ],
  ];
}

export async function changingRecords(stage: Stage, calls: number): Outcome {
  const a = await stage.replica({ host: '127.0.0.2' });
  const { port } = a.settings;
  const b = await stage.replica({ host: '127.0.0.3', port });
  const c = await stage.replica({ host: '127.0.0.4', port });
  const records = (replicas: Replica[]): Hosts => ({
    'items.test': replicas.map(({ settings }) => settings.host),
  });
  const dns = stage.keep(await startDnsmasq(records([a])));
  const { client: items, count } = await stage.caller(ItemApi, {
    url: `dns+http://items.test:${port}`,
    dnsServers: [dns.address],
    refreshInterval: '200ms',
  });
  const load = stage.load(reads(items));

  async function servedBy(what: string, expected: Replica[]): Promise<Finding> {
    await load.advance(calls / 10);
    load.answers.clear();
    await load.advance(calls / 8);
    const holds = expected.every(({ name }) => load.answers.has(name));
    return [`${what}: ${load.answers.size} serve`, holds && load.answers.size === expected.length];
  }
  async function change(what: string, replicas: Replica[]): Promise<Finding> {
    const changes = count('replicas-changed');
    await dns.setHosts(records(replicas));
    await eventually('the change is noticed', () => count('replicas-changed') > changes);
    return servedBy(what, replicas);
  }

  await load.advance(calls / 10);
  const findings = [await change('2 added', [a, b, c]), await change('1 removed', [b, c])];
  const failures = count('lookup-failed');
  await dns.stop();
  await eventually('a lookup fails', () => count('lookup-failed') > failures);
  findings.push(await servedBy('stopped', [b, c]));
  await load.advance(calls - load.settled);
  return [(await load.stop()).started, [...findings, noReadFailed(load)]];
}

export async function nginxReloads(stage: Stage, calls: number): Outcome {
  const ledger = stage.ledger();
  const nginx = stage.keep(
    await startNginx(urlsOf(await stage.replicas(2, { ledger: ledger.path }))),
  );
  const { client: items, count } = await stage.caller(ItemApi, { url: nginx.url });
  const load = stage.load(mixed(items));
  for (let reloads = 0; reloads < 10; reloads++) {
    await load.advance(calls / 10);
    await nginx.reload();
  }
  await load.stop();
  const [text, holds] = noReadFailed(load);
  return [
    load.started,
    [[`${text} (${count('retry')} retries)`, holds], noWriteTwice(ledger, load)],
  ];
}

export async function slowReplica(stage: Stage, calls: number): Outcome {
  const slow = await stage.replica({ delay: 300 });
  const url = urlsOf([slow, ...(await stage.replicas(2, { delay: 30 }))]);
  const findings: Finding[] = [];
  let total = 0;
  for (const [lanes, limit] of [
    [CONCURRENCY, calls],
    [1, Math.max(150, calls / 20)],
  ] as const) {
    const { client: items } = await stage.caller(ItemApi, { url });
    const load = await stage.load(reads(items), { lanes, limit }).finished();
    const share = (100 * (load.answers.get(slow.name) ?? 0)) / limit;
    findings.push([`${share.toFixed(1)}% at ${lanes} at once`, share < 15 && !load.failed.read]);
    total += limit;
  }
  return [total, findings];
}

export async function longRun(stage: Stage, calls: number): Outcome {
  setFlagsFromString('--expose-gc');
  const collectGarbage: () => void = runInNewContext('gc');
  const sockets = new Set<Socket>();
  const track = (message: unknown): void => {
    const { socket } = message as { socket: Socket };
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  };
  subscribe('net.client.socket', track);
  stage.keep({ stop: () => unsubscribe('net.client.socket', track) });

  const caller = await stage.caller(ItemApi, {
    url: urlsOf(await stage.replicas(2)),
    retry: { delay: 1 },
  });
  const { signal } = new AbortController();
  const items = withOptions(caller.client, { signal });
  const faults = ['500', '503', '404', 'reset', 'hang'];
  const call: MakeCall = (id) => {
    if (id % 10) return ['read', items.find(id)];
    const fault = faults[(id / 10) % faults.length];
    // Options for one call bind the method anew, which must leave nothing behind either.
    const client = fault === 'hang' ? withOptions(items, { deadline: 20 }) : items;
    return ['read', client.find(id, fault)];
  };
  const listenersOn = (socket: Socket): number =>
    sum(socket.eventNames().map((e) => socket.listenerCount(e)));
  async function measureAfter(
    limit: number,
  ): Promise<Record<'failed' | 'heap' | 'sockets' | 'listeners', number>> {
    const { failed } = await stage.load(call, { limit }).finished();
    // One more round, so that the sockets which were just cut have closed.
    await stage.load(reads(items), { limit: CONCURRENCY }).finished();
    for (let round = 0; round < 3; round++)
      await new Promise(setImmediate).then(() => collectGarbage());
    return {
      failed: failed.read,
      heap: process.memoryUsage().heapUsed / 2 ** 20,
      sockets: sockets.size,
      listeners:
        Math.max(...[...sockets].map(listenersOn)) + getEventListeners(signal, 'abort').length,
    };
  }

  const early = await measureAfter(calls / 5);
  const late = await measureAfter(calls * 0.8);
  await caller.stop();
  await eventually('all sockets close', () => sockets.size === 0, 2000).catch(() => {});
  const timers = process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const failed = early.failed + late.failed;
  return [
    calls,
    [
      [`${failed} failed`, failed === calls / 10],
      [`heap ${early.heap.toFixed(1)} → ${late.heap.toFixed(1)} MB`, late.heap - early.heap < 3],
      [
        `sockets ${early.sockets} → ${late.sockets}`,
        late.sockets > 0 && late.sockets <= 3 * CONCURRENCY,
      ],
      [`listeners ${early.listeners} → ${late.listeners}`, late.listeners <= early.listeners + 2],
      [`after shutdown ${sockets.size} sockets, ${timers} timers`, sockets.size + timers === 0],
    ],
  ];
}
