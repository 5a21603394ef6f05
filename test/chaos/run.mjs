// Breaks real processes under load, and checks what the built library promises.
// Usage: npm run chaos -- [--short] [--transport axios|undici] [--only <part of a fault's name>]
import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { installed } from './system-servers.mjs';

const { short, transport, only } = parseArgs({
  options: {
    short: { type: 'boolean', default: false },
    transport: { type: 'string' },
    only: { type: 'string', default: '' },
  },
}).values;

function refuse(message) {
  console.error(message);
  process.exit(2);
}

if (![undefined, 'axios', 'undici'].includes(transport)) refuse('--transport is axios or undici');
if (!existsSync(new URL('../../dist/index.mjs', import.meta.url)))
  refuse('Run "npm run build" first');
const { Stage } = await import('./stage.mjs');
const scenarios = await import('./scenarios.mjs');

/** Fault, scenario, transport, calls in the full and the short form, and the program it needs. */
const PLAN = [
  ['kill, freeze, rolling restart', scenarios.killFreezeRestart, 'axios', 100_000, 5000],
  ['total outage', scenarios.totalOutage, 'axios', 10_000, 2000],
  ['DNS changes, then stops', scenarios.changingRecords, 'axios', 10_000, 3000, 'dnsmasq'],
  ['nginx reloaded 10 times', scenarios.nginxReloads, 'axios', 20_000, 3000, 'nginx'],
  ['one replica 10 times slower', scenarios.slowReplica, 'axios', 6000, 1500],
  ['a tenth of calls fail', scenarios.longRun, 'undici', 1_000_000, 30_000],
  ...(transport ? [] : [['a tenth of calls fail', scenarios.longRun, 'axios', 100_000, 10_000]]),
].filter(([fault]) => fault.includes(only));

if (PLAN.length === 0) refuse(`No fault has "${only}" in its name`);
const missing = PLAN.map((row) => row[5]).filter((program) => program && !installed(program));
if (missing.length > 0)
  refuse(`Install ${missing.join(' and ')} (on Debian: apt-get install dnsmasq-base nginx)`);

// Leaving through exit() ends every process that was started.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const minutes = short ? 10 : 45;
setTimeout(() => refuse(`Not finished after ${minutes} minutes`), minutes * 60_000).unref();

const rows = [];
for (const [fault, scenario, usual, full, few] of PLAN) {
  const stage = new Stage(transport ?? usual);
  console.error(`${fault} (${stage.transport}) ...`);
  const started = performance.now();
  const [calls, findings] = await scenario(stage, short ? few : full).catch((error) => [
    0,
    [[error.message, false]],
  ]);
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
  Math.max(title.length, ...rows.map((row) => row[at].length)),
);
for (const row of [head, widths.map((width) => '-'.repeat(width)), ...rows])
  console.log(`| ${row.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`);
process.exitCode = rows.every((row) => row.at(-1) === 'yes') ? 0 : 1;
