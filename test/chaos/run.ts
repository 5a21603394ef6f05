// Breaks real processes under load, and checks what the built library promises.
// Usage: npm run chaos -- [--short] [--transport axios|undici] [--only <part of a fault's name>]
import { parseArgs } from 'node:util';
import { buildSamples } from '../../scripts/samples/build.js';
import { noPostgres } from '../samples/postgres-server.js';
import type { Finding, Outcome, Stage as StageType, TransportName } from './stage.js';
import { installed } from './system-servers.js';

const { short, transport, only } = parseArgs({
  options: {
    short: { type: 'boolean', default: false },
    transport: { type: 'string' },
    only: { type: 'string', default: '' },
  },
}).values;

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

if (transport !== undefined && transport !== 'axios' && transport !== 'undici')
  refuse('--transport is axios or undici');
await buildSamples(console.error);
// These import what has just been built.
const { Stage } = await import('./stage.js');
const scenarios = await import('./scenarios.js');
const { repeatedWrites } = await import('./repeated-writes.js');
const { sigtermOn } = await import('./sigterm.js');
const { forwardedRestarts } = await import('./forwarding.js');

type Row = [
  fault: string,
  scenario: (stage: StageType, calls: number) => Outcome,
  transport: TransportName,
  fullCalls: number,
  shortCalls: number,
  ...programs: string[],
];

const ROWS: Row[] = [
  ['kill, freeze, rolling restart', scenarios.killFreezeRestart, 'axios', 100_000, 5000],
  ['total outage', scenarios.totalOutage, 'axios', 10_000, 2000],
  ['DNS changes, then stops', scenarios.changingRecords, 'axios', 10_000, 3000, 'dnsmasq'],
  ['nginx reloaded 10 times', scenarios.nginxReloads, 'axios', 20_000, 3000, 'nginx'],
  ['POSTs with keys: kills, reloads', repeatedWrites, 'axios', 10_000, 300, 'nginx', 'postgresql'],
  ['SIGTERM to the caller, Express', sigtermOn('express'), 'axios', 2700, 300],
  ['SIGTERM to the caller, Fastify', sigtermOn('fastify'), 'undici', 2700, 300],
  ['forwarding, rolling restart', forwardedRestarts, 'axios', 15_000, 3000],
  ['one replica 10 times slower', scenarios.slowReplica, 'axios', 6000, 1500],
  ['a tenth of calls fail', scenarios.longRun, 'undici', 1_000_000, 30_000],
];
if (!transport) ROWS.push(['a tenth of calls fail', scenarios.longRun, 'axios', 100_000, 10_000]);

const plan = ROWS.filter(([fault]) => fault.includes(only));
if (plan.length === 0) refuse(`No fault has "${only}" in its name`);
const needed = new Set(plan.flatMap(([, , , , , ...programs]) => programs));
const missing = [...needed].filter((program) =>
  program === 'postgresql' ? noPostgres : !installed(program),
);
if (missing.length > 0)
  refuse(
    `Install ${missing.join(' and ')} (on Debian: apt-get install dnsmasq-base nginx postgresql)`,
  );

// Leaving through exit() ends every process that was started.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const minutes = short ? 10 : 45;
setTimeout(() => refuse(`Not finished after ${minutes} minutes`), minutes * 60_000).unref();

const rows: string[][] = [];
for (const [fault, scenario, usual, full, few] of plan) {
  const stage = new Stage(transport ?? usual);
  console.error(`${fault} (${stage.transport}) ...`);
  const started = performance.now();
  const [calls, findings] = await scenario(stage, short ? few : full).catch(
    (error: Error): [number, Finding[]] => [0, [[error.message, false]]],
  );
  await stage.clear();
  rows.push([
    fault,
    stage.transport,
    calls.toLocaleString('en'),
    ((performance.now() - started) / 1000).toFixed(0),
    findings.map(([text, holds]) => (holds ? text : `WRONG: ${text}`)).join('; '),
    findings.every(([, holds]) => holds) ? 'yes' : 'NO',
  ]);
}

const head = ['Fault', 'Transport', 'Calls', 'Seconds', 'Seen', 'Holds'];
const widths = head.map((title, at) =>
  Math.max(title.length, ...rows.map((row) => row[at]!.length)),
);
for (const row of [head, widths.map((width) => '-'.repeat(width)), ...rows])
  console.log(`| ${row.map((cell, at) => cell.padEnd(widths[at]!)).join(' | ')} |`);
process.exitCode = rows.every((row) => row.at(-1) === 'yes') ? 0 : 1;
