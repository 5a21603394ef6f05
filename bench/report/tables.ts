import type { Case, Figure, MeasuredCase, MeasuredEntry } from '../case.js';
import { figureOf, type Summary } from '../measure/statistics.js';
import type { Verdict } from '../targets.js';

export const number = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export const duration = (us: number): string =>
  us < 1000 ? `${number(us)} µs` : `${number(us / 1000)} ms`;

const spread = ({ median, min, max }: Summary): string =>
  `±${Math.round((50 * (max - min)) / median)}%`;

/** Markdown that also reads well in a terminal. All columns but the first hold figures. */
function table(heads: string[], rows: string[][]): string {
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

export function targetTable(verdicts: Verdict[]): string {
  const rows = verdicts.map((verdict) => {
    const [relation, bound, unit = 'x'] = verdict.goal;
    const about = [verdict.label, `${relation} ${bound}${unit}`];
    if ('skipped' in verdict) return [...about, '', '', 'skipped'];
    const { median, min, max } = verdict.measured;
    const rounds = min === max ? '' : `${number(min)} to ${number(max)}`;
    return [...about, `${number(median)}${unit}`, rounds, verdict.met ? 'met' : '**missed**'];
  });
  return table(['Comparison', 'Target', 'Measured', 'Rounds', 'Result'], rows);
}
