import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import type { MeasuredCase } from '../case.js';
import { TARGETS } from '../suites/index.js';
import type { Verdict } from '../target.js';
import { drawChart } from './chart.js';
import { headlineTable } from './headline.js';
import { hardwareLine, versionsLine, type Machine } from './machine.js';
import { countTable, targetTable } from './tables.js';

const inRoot = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

interface Report {
  machine: Machine;
  targets: Verdict[];
  cases: MeasuredCase[];
}

/** Replaces what stands between each pair of markers on the page. */
async function fill(file: string, sections: Record<string, string>): Promise<void> {
  const filepath = inRoot(file);
  let page = readFileSync(filepath, 'utf8');
  for (const [name, content] of Object.entries(sections)) {
    const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
    const [from, to] = [page.indexOf(open), page.indexOf(close)];
    if (from < 0 || to < from) throw new Error(`${file} needs the markers ${open} and ${close}`);
    page = `${page.slice(0, from)}${open}\n\n${content}\n\n${page.slice(to)}`;
  }
  writeFileSync(filepath, await format(page, { ...(await resolveConfig(filepath)), filepath }));
}

export async function writeDocs({ machine, targets, cases }: Report): Promise<void> {
  writeFileSync(inRoot('docs/benchmarks.svg'), drawChart(machine, cases));
  const hardware = `Measured on ${hardwareLine(machine)}, with ${versionsLine(machine)}.`;
  await fill('docs/benchmarks.md', { targets: `${hardware}\n\n${targetTable(targets)}` });
  await fill('README.md', { speed: headlineTable(cases) });
}

export function writeCounts({ cases }: Report): Promise<void> {
  const targets = TARGETS.filter(({ counted }) => counted);
  return fill('docs/benchmarks.md', { instructions: countTable(targets, cases) });
}
