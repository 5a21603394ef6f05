import { textWidth } from '../../libs/rest-proxy/src/cli/map/text-width.js';
import type { MeasuredCase } from '../case.js';
import { figureOf, type Summary } from '../measure/statistics.js';
import { hardwareLine, type Machine } from './machine.js';
import { duration, number } from './tables.js';

const ROWS_OF_PANELS = [
  ['nest/get/32', 'minimal/get/32'],
  ['middleware/express/1', 'middleware/fastify/1'],
  ['local/get/32', 'batch/nest'],
];

const MARGIN = 20;
const GAP = 9;
const SIZE = 12;
const TITLE_SIZE = 13;
const PLOT = 160;
const LINE = 21;
const COLOURS = { ours: '#d6204b', peer: '#9aa4b1', ink: '#1f2328', faint: '#59636e' };

export const isInChart = (id: string, name: string): boolean =>
  ROWS_OF_PANELS.flat().includes(id) && !/-(in-request|guarded)$/.test(name);

const escape = (words: string): string => words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

const text = (x: number, y: number, words: string, attributes = ''): string =>
  `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${escape(words)}</text>`;

const rule = (from: number, to: number, y: number, colour: string): string =>
  `<path d="M${from.toFixed(1)} ${y}H${to.toFixed(1)}" stroke="${colour}"/>`;

interface Panel {
  readonly title: string;
  readonly unit: string;
  readonly logarithmic: boolean;
  readonly rows: readonly (Summary & { label: string; figure: string; ours?: boolean })[];
}

/** Local calls differ a thousandfold, so they are dots on a logarithmic scale; the rest are bars. */
function panelOf({ id, title, entries, cpuOf }: MeasuredCase): Panel {
  const ofCpu = cpuOf === 'both';
  const logarithmic = id.startsWith('local/');
  const rows = entries
    .map((entry) => ({ ...entry, ...figureOf(entry, ofCpu ? 'cpuUs' : 'callsPerSecond') }))
    .map((row) => ({ ...row, figure: (ofCpu ? duration : number)(row.median) }))
    .toSorted((a, b) => (ofCpu ? a.median - b.median : b.median - a.median));
  const unit = ofCpu
    ? 'CPU time per call, of caller and callee (less is better)'
    : `Calls per second (more is better${logarithmic ? '; log scale' : ''})`;
  return { title, unit, logarithmic, rows };
}

const widest = (texts: readonly string[], size = SIZE, bold = false): number =>
  Math.max(0, ...texts.map((words) => textWidth(words, size, bold)));

/** A column of panels is as wide as its texts need, so that none can reach the next column. */
function measure(panels: readonly Panel[]): { labels: number; width: number } {
  const rows = panels.flatMap((panel) => panel.rows);
  const labels = widest(rows.map(({ label }) => label)) + GAP;
  const width = Math.max(
    labels + PLOT + GAP + widest(rows.map(({ figure }) => figure)),
    widest(
      panels.map(({ title }) => title),
      TITLE_SIZE,
      true,
    ),
    widest(panels.map(({ unit }) => unit)),
  );
  return { labels, width };
}

function draw(
  { title, unit, logarithmic, rows }: Panel,
  left: number,
  origin: number,
  top: number,
): string[] {
  const most = Math.max(...rows.map(({ max }) => max));
  const least = Math.min(...rows.map(({ min }) => min)) / 2;
  const share = (value: number): number =>
    logarithmic ? Math.log(value / least) / Math.log(most / least) : value / most;
  const xOf = (value: number): number => origin + PLOT * share(value);

  const lines = rows.flatMap(({ label, figure, ours, median, min, max }, index) => {
    const y = top + LINE * (index + 2);
    const fill = `fill="${ours ? COLOURS.ours : COLOURS.peer}"`;
    const end = xOf(median);
    return [
      text(origin - GAP, y + 4, label, 'text-anchor="end"'),
      logarithmic
        ? `${rule(origin, end, y, '#e3e6ea')}<circle cx="${end.toFixed(1)}" cy="${y}" r="5" ${fill}/>`
        : `<rect x="${origin}" y="${y - 7}" width="${(end - origin).toFixed(1)}" height="14" ${fill}/>`,
      rule(xOf(min), xOf(max), y, COLOURS.ink),
      text(xOf(max) + GAP, y + 4, figure),
    ];
  });
  return [
    text(left, top, title, `font-weight="bold" font-size="${TITLE_SIZE}"`),
    text(left, top + 17, unit, `fill="${COLOURS.faint}"`),
    ...lines,
  ];
}

export function drawChart(machine: Machine, cases: MeasuredCase[]): string {
  const legend = `Red: nestjs-rest-proxy. Thin lines span the slowest and the fastest round. ${hardwareLine(machine)}.`;
  const parts = [text(MARGIN, 26, legend, `fill="${COLOURS.faint}"`)];
  const grid = ROWS_OF_PANELS.map((ids) =>
    ids.flatMap((id) => cases.find((each) => each.id === id) ?? []).map(panelOf),
  );
  const tops = [60];
  for (const panels of grid)
    tops.push(tops.at(-1)! + LINE * (3 + Math.max(0, ...panels.map(({ rows }) => rows.length))));
  let left = MARGIN;
  for (let column = 0; grid.some((panels) => panels[column]); column++) {
    const { labels, width } = measure(grid.flatMap((panels) => panels[column] ?? []));
    for (const [row, { [column]: panel }] of grid.entries())
      if (panel) parts.push(...draw(panel, left, left + labels, tops[row]!));
    left += width + MARGIN;
  }
  const [width, height] = [Math.max(left, widest([legend]) + 2 * MARGIN), tops.at(-1)! - LINE];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="${SIZE}" fill="${COLOURS.ink}">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
