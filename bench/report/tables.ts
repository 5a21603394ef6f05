import type { Case, Figure, MeasuredCase, MeasuredEntry } from '../case.js';
import { figureOf, type Summary } from '../measure/statistics.js';
import type { Target, Verdict } from '../target.js';

export const number = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export const duration = (us: number): string =>
  us < 1000 ? `${number(us)} µs` : `${number(us / 1000)} ms`;

const spread = (summary: Summary): string => `±${Math.round(100 * summary.spread)}%`;

/** Markdown that also reads well in a terminal. All columns but the first hold figures. */
export function table(heads: string[], rows: string[][]): string {
  const widths = heads.map((head, i) => Math.max(head.length, ...rows.map((r) => r[i]!.length)));
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, i) => cell[i ? 'padStart' : 'padEnd'](widths[i]!)).join(' | ')} |`;
  const rule = widths.map((width, i) => '-'.repeat(width - 1) + (i ? ':' : '-'));
  return [heads, rule, ...rows].map(line).join('\n');
}

type Column = [head: string, figure: Figure, show: (summary: Summary) => string];

const COLUMNS: Record<Case['kind'], Column[]> = {
  load: [
    ['Calls/s', 'callsPerSecond', ({ median }) => number(median)],
    ['Spread', 'callsPerSecond', spread],
    ['p50', 'p50Us', ({ median }) => duration(median)],
    ['p99', 'p99Us', ({ median }) => duration(median)],
    ['CPU per call', 'cpuUs', ({ median }) => duration(median)],
  ],
  count: [
    // Whatever disturbs a round adds to it, so the least counts.
    ['Instructions', 'instructions', ({ min }) => Math.round(min).toLocaleString('en-US')],
    ['Median round', 'instructions', ({ median }) => Math.round(median).toLocaleString('en-US')],
  ],
  boot: [
    ['Time', 'bootMs', ({ median }) => duration(median * 1000)],
    ['Spread', 'bootMs', spread],
  ],
  transfer: [
    ['Memory growth', 'growthMiB', ({ median }) => `${number(median)} MiB`],
    ['Time', 'seconds', ({ median }) => `${number(median)} s`],
  ],
};

const rateOf = (entry: MeasuredEntry): number => figureOf(entry, 'callsPerSecond').median || 0;

/** The fastest come first, and ours are bold. */
export function caseTable({ kind, entries, cpuOf }: MeasuredCase): string {
  const columns = COLUMNS[kind];
  const rows = entries
    .toSorted((a, b) => rateOf(b) - rateOf(a))
    .map((entry) => [
      entry.ours ? `**${entry.label}**` : entry.label,
      ...columns.map(([, figure, show]) =>
        entry.failure ? 'failed' : show(figureOf(entry, figure)),
      ),
    ]);
  const whose = cpuOf ? { server: ', server', both: ', both ends' }[cpuOf] : '';
  const heads = columns.map(([head, figure]) => (figure === 'cpuUs' ? head + whose : head));
  return table(['Contender', ...heads], rows);
}

/** The targets of each row. */
function byLabel<T extends { label: string }>(targets: T[]): T[][] {
  const labels = new Set(targets.map(({ label }) => label));
  return [...labels].map((label) => targets.filter((each) => each.label === label));
}

function resultOf(verdict: Verdict): string {
  if ('skipped' in verdict) return 'skipped';
  const { measured, met } = verdict;
  const figure = number(measured.median) + (measured.min === measured.max ? '' : spread(measured));
  return met ? figure : `${figure} **missed**`;
}

export function targetTable(verdicts: Verdict[]): string {
  const rows = byLabel(verdicts).map((row) => {
    const { label, goal } = row[0]!;
    return [label, `${goal[0]}${goal[1]}`, row.map(resultOf).join(', ')];
  });
  return table(['Comparison', 'Target', 'Measured'], rows);
}

/** Thousands of instructions per call, for the two sides of each target that was counted. */
export function countTable(targets: Target[], cases: MeasuredCase[]): string {
  const side = (row: Target[], index: number): string =>
    row
      .map(({ caseId, names }) => {
        const { entries } = cases.find(({ id }) => id === caseId)!;
        const counted = entries.find(({ name }) => name === names[index])!;
        return number(figureOf(counted, 'instructions').min / 1000);
      })
      .join(' / ');
  const rows = byLabel(targets).map((row) => [row[0]!.label, side(row, 0), side(row, 1)]);
  return table(['Thousands of instructions', 'Ours', 'Other'], rows);
}
