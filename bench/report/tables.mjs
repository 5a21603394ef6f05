export const number = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

const duration = (us) => (us < 1000 ? `${number(us)} µs` : `${number(us / 1000)} ms`);

const spread = ({ median, min, max }) => `±${Math.round((50 * (max - min)) / median)}%`;

/** Markdown that also reads well in a terminal. All columns but the first hold figures. */
function table(heads, rows) {
  const widths = heads.map((head, i) => Math.max(head.length, ...rows.map((r) => r[i].length)));
  const line = (cells) =>
    `| ${cells.map((cell, i) => cell[i ? 'padStart' : 'padEnd'](widths[i])).join(' | ')} |`;
  const rule = widths.map((width, i) => '-'.repeat(width - 1) + (i ? ':' : '-'));
  return [heads, rule, ...rows].map(line).join('\n');
}

const COLUMNS = {
  load: {
    'Calls/s': (figures) => number(figures.callsPerSecond.median),
    Spread: (figures) => spread(figures.callsPerSecond),
    p50: (figures) => duration(figures.p50Us.median),
    p99: (figures) => duration(figures.p99Us.median),
    'CPU per call': (figures) => duration(figures.cpuUs.median),
  },
  boot: {
    Time: (figures) => duration(figures.bootMs.median * 1000),
    Spread: (figures) => spread(figures.bootMs),
  },
  transfer: {
    'Memory growth': (figures) => `${number(figures.growthMiB.median)} MiB`,
    Time: (figures) => `${number(figures.seconds.median)} s`,
  },
};

const rateOf = (entry) => entry.figures?.callsPerSecond?.median ?? 0;

export const fastestFirst = (entries) => entries.toSorted((a, b) => rateOf(b) - rateOf(a));

export function caseTable({ kind, entries }) {
  const columns = COLUMNS[kind];
  const rows = fastestFirst(entries).map(({ label, ours, figures }) => [
    ours ? `**${label}**` : label,
    ...Object.values(columns).map((cell) => (figures ? cell(figures) : 'failed')),
  ]);
  return table(['Contender', ...Object.keys(columns)], rows);
}

export function targetTable(targets) {
  const rows = targets.map(({ label, relation, bound, unit, measured, met }) => [
    label,
    `${relation} ${bound}${unit}`,
    `${number(measured.median)}${unit}`,
    measured.min === measured.max ? '' : `${number(measured.min)} to ${number(measured.max)}`,
    met ? 'met' : '**missed**',
  ]);
  return table(['Comparison', 'Target', 'Measured', 'Rounds', 'Result'], rows);
}
