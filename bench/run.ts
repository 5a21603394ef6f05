import type { Case, MeasuredCase } from './case.js';
import { readCommandLine, USAGE, type Settings } from './command-line.js';
import { Processes } from './measure/processes.js';
import { runCase } from './measure/run-case.js';
import { prepare } from './prepare.js';
import { writeCounts, writeDocs } from './report/docs.js';
import { describeMachine, hardwareLine } from './report/machine.js';
import { caseTable, targetTable } from './report/tables.js';
import { selectCases } from './select.js';
import { TARGETS } from './suites/index.js';
import { judge } from './target.js';

const namesOf = ({ id, entries }: Case): string =>
  `${id}: ${entries.map(({ name }) => name).join(', ')}`;

function print(result: MeasuredCase, { json, smoke }: Settings): void {
  if (result.skipped) console.error(`Skipped ${result.id}: ${result.skipped}`);
  else if (json || smoke) console.error(namesOf(result));
  else console.log(`${result.title} (${result.id})\n${caseTable(result)}\n`);
  for (const { name, failure } of result.entries) {
    if (failure) console.error(`${result.id}: ${name} failed: ${failure}\n`);
  }
}

async function runCases(selected: Case[], settings: Settings): Promise<MeasuredCase[]> {
  const processes = new Processes();
  const results: MeasuredCase[] = [];
  try {
    for (const benchCase of selected) {
      // V8 drops the compiled code of a process that stands idle, so none waits for a later case.
      processes.keepOnly(benchCase.entries);
      const result = await runCase(processes, benchCase, settings);
      results.push(result);
      print(result, settings);
    }
  } finally {
    processes.keepOnly([]);
  }
  return results;
}

async function main(): Promise<void> {
  const settings = readCommandLine();
  if (settings.help) return console.log(USAGE);
  const selected = selectCases(settings);
  if (settings.list) return console.log(selected.map(namesOf).join('\n'));

  await prepare(settings.against);
  const began = performance.now();
  const cases = await runCases(selected, settings);
  const seconds = Math.round((performance.now() - began) / 1000);
  const targets = settings.smoke ? [] : judge(TARGETS, cases);
  const report = { machine: describeMachine(), seconds, targets, cases };

  if (settings.json) console.log(JSON.stringify(report, undefined, 2));
  else {
    if (targets.length > 0) console.log(`${targetTable(targets)}\n`);
    console.log(`${seconds} s on ${hardwareLine(report.machine)}`);
  }
  // An older commit may lack a feature.
  const failures = cases
    .flatMap(({ entries }) => entries)
    .filter(({ failure, commit }) => failure && !commit);
  if (failures.length > 0) throw new Error(`${failures.length} of the measurements failed`);
  if (settings.smoke) console.error('Every answer was right.');
  if (settings.write) await (settings.count ? writeCounts : writeDocs)(report);
}

try {
  await main();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
