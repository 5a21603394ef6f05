import { readCommandLine, USAGE } from './command-line.mjs';
import { Processes } from './measure/processes.mjs';
import { runCase } from './measure/run-case.mjs';
import { prepare } from './prepare.mjs';
import { describeMachine, hardwareLine } from './report/machine.mjs';
import { caseTable, targetTable } from './report/tables.mjs';
import { selectCases } from './select.mjs';
import { judge } from './targets.mjs';

const namesOf = ({ id, entries }) => `${id}: ${entries.map(({ name }) => name).join(', ')}`;

async function runCases(selected, settings) {
  const processes = new Processes();
  const results = [];
  try {
    for (const benchCase of selected) {
      // V8 drops the compiled code of a process that stands idle, so none waits for a later case.
      processes.keepOnly(benchCase.entries);
      const result = await runCase(processes, benchCase, settings);
      results.push(result);
      if (settings.json || settings.smoke) console.error(namesOf(result));
      else console.log(`${result.title} (${result.id})\n${caseTable(result)}\n`);
      for (const { name, failure } of result.entries) {
        if (failure) console.error(`${result.id}: ${name} failed: ${failure}\n`);
      }
    }
  } finally {
    processes.keepOnly([]);
  }
  return results;
}

async function main() {
  const { patterns, settings } = readCommandLine();
  if (settings.help) return console.log(USAGE);
  const selected = selectCases(patterns, settings);
  if (settings.list) return console.log(selected.map(namesOf).join('\n'));

  prepare();
  const began = performance.now();
  const cases = await runCases(selected, settings);
  const seconds = Math.round((performance.now() - began) / 1000);
  const targets = settings.smoke ? [] : judge(cases);
  const report = { machine: describeMachine(), seconds, targets, cases };

  if (settings.json) console.log(JSON.stringify(report, undefined, 2));
  else {
    if (targets.length > 0) console.log(`${targetTable(targets)}\n`);
    console.log(`${seconds} s on ${hardwareLine(report.machine)}`);
  }
  const failures = cases.flatMap(({ entries }) => entries).filter(({ failure }) => failure);
  if (failures.length > 0) throw new Error(`${failures.length} of the measurements failed`);
  if (settings.smoke) console.error('Every answer was right.');
  if (settings.write) await (await import('./report/docs.mjs')).writeDocs(report);
}

try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
