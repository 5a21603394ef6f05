import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import type { MeasuredCase } from '../case.js';
import type { Verdict } from '../targets.js';
import { drawChart } from './chart.js';
import { hardwareLine, versionsLine, type Machine } from './machine.js';
import { targetTable } from './tables.js';

const PAGE = fileURLToPath(new URL('../../docs/benchmarks.md', import.meta.url));
const CHART = new URL('../../docs/benchmarks.svg', import.meta.url);

interface Report {
  machine: Machine;
  targets: Verdict[];
  cases: MeasuredCase[];
}

/** Replaces what stands between each pair of markers on the page, and draws the chart. */
export async function writeDocs({ machine, targets, cases }: Report): Promise<void> {
  const sections = {
    hardware: `Measured on ${hardwareLine(machine)}, with ${versionsLine(machine)}.`,
    targets: targetTable(targets),
  };
  let page = readFileSync(PAGE, 'utf8');
  for (const [name, content] of Object.entries(sections)) {
    const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
    const [from, to] = [page.indexOf(open), page.indexOf(close)];
    if (from < 0 || to < from) throw new Error(`${PAGE} needs the markers ${open} and ${close}`);
    page = `${page.slice(0, from)}${open}\n\n${content}\n\n${page.slice(to)}`;
  }
  writeFileSync(CHART, drawChart(machine, cases));
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
}
