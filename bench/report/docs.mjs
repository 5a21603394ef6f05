import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { drawChart } from './chart.mjs';
import { hardwareLine, versionsLine } from './machine.mjs';
import { caseTable, targetTable } from './tables.mjs';

const PAGE = fileURLToPath(new URL('../../docs/benchmarks.md', import.meta.url));
const CHART = 'benchmarks.svg';

const SUITES = {
  minimal: 'Minimal server',
  nest: 'Nest server',
  local: 'Local calls',
  context: 'Cost of the call context',
  scale: 'Many contracts',
  size: 'Large answers',
  memory: 'Streams',
};

function suiteSection([suite, heading], cases) {
  const tables = cases
    .filter(({ id }) => id.startsWith(`${suite}/`))
    .toSorted((a, b) => a.id.localeCompare(b.id, 'en', { numeric: true }))
    .map((each) => `${each.title} (\`${each.id}\`):\n\n${caseTable(each)}`);
  return [`<details><summary>${heading}</summary>`, ...tables, '</details>'].join('\n\n');
}

/** Replaces what stands between each pair of markers on the page, and draws the chart. */
export async function writeDocs(report) {
  const { machine, targets, cases } = report;
  const sections = {
    hardware: `Measured on ${hardwareLine(machine)}, with ${versionsLine(machine)}.`,
    chart: `![Calls per second of each contender](${CHART})`,
    targets: targetTable(targets),
    figures: Object.entries(SUITES)
      .map((suite) => suiteSection(suite, cases))
      .join('\n\n'),
  };
  let page = readFileSync(PAGE, 'utf8');
  for (const [name, content] of Object.entries(sections)) {
    const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
    const [from, to] = [page.indexOf(open), page.indexOf(close)];
    if (from < 0 || to < from) throw new Error(`${PAGE} needs the markers ${open} and ${close}`);
    page = `${page.slice(0, from)}${open}\n\n${content}\n\n${page.slice(to)}`;
  }
  writeFileSync(new URL(`../../docs/${CHART}`, import.meta.url), drawChart(report));
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
}
