import type { MeasuredCase } from '../case.js';
import { figureOf } from '../measure/statistics.js';
import { hardwareLine, type Machine } from './machine.js';
import { duration, number } from './tables.js';

const ROWS_OF_PANELS = [
  ['nest/get/32', 'minimal/get/32'],
  ['middleware/express/1', 'middleware/fastify/1'],
  ['local/get/32', 'batch/nest'],
];

const MARGIN = 20;
const PANEL = 460;
const LABEL = 200;
const PLOT = 180;
const LINE = 21;
const COLOURS = { ours: '#d6204b', peer: '#9aa4b1', ink: '#1f2328', faint: '#59636e' };

export const isInChart = (id: string, name: string): boolean =>
  ROWS_OF_PANELS.flat().includes(id) && !/-(in-request|guarded)$/.test(name);

const escape = (words: string): string => words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

const text = (x: number, y: number, words: string, attributes = ''): string =>
  `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${escape(words)}</text>`;

const rule = (from: number, to: number, y: number, colour: string): string =>
  `<path d="M${from.toFixed(1)} ${y}H${to.toFixed(1)}" stroke="${colour}"/>`;

/** Local calls differ a thousandfold, so they are dots on a logarithmic scale; the rest are bars. */
function panel({ id, title, entries, cpuOf }: MeasuredCase, left: number, top: number): string[] {
  const ofCpu = cpuOf === 'both';
  const logarithmic = id.startsWith('local/');
  const rows = entries
    .map((entry) => ({ ...entry, ...figureOf(entry, ofCpu ? 'cpuUs' : 'callsPerSecond') }))
    .toSorted((a, b) => (ofCpu ? a.median - b.median : b.median - a.median));
  const most = Math.max(...rows.map(({ max }) => max));
  const least = Math.min(...rows.map(({ min }) => min)) / 2;
  const share = (value: number): number =>
    logarithmic ? Math.log(value / least) / Math.log(most / least) : value / most;
  const origin = left + LABEL;
  const xOf = (value: number): number => origin + PLOT * share(value);

  const lines = rows.flatMap(({ label, ours, median, min, max }, index) => {
    const y = top + LINE * (index + 2);
    const fill = `fill="${ours ? COLOURS.ours : COLOURS.peer}"`;
    const end = xOf(median);
    return [
      text(origin - 8, y + 4, label, 'text-anchor="end"'),
      logarithmic
        ? `${rule(origin, end, y, '#e3e6ea')}<circle cx="${end.toFixed(1)}" cy="${y}" r="5" ${fill}/>`
        : `<rect x="${origin}" y="${y - 7}" width="${(end - origin).toFixed(1)}" height="14" ${fill}/>`,
      rule(xOf(min), xOf(max), y, COLOURS.ink),
      text(xOf(max) + 9, y + 4, ofCpu ? duration(median) : number(median)),
    ];
  });
  const unit = ofCpu
    ? 'CPU time per call, of caller and callee (less is better)'
    : `Calls per second (more is better${logarithmic ? '; log scale' : ''})`;
  return [
    text(left, top, title, 'font-weight="bold" font-size="13"'),
    text(left, top + 17, unit, `fill="${COLOURS.faint}"`),
    ...lines,
  ];
}

export function drawChart(machine: Machine, cases: MeasuredCase[]): string {
  const legend = 'Red: nestjs-rest-proxy. Thin lines span the slowest and the fastest round.';
  const parts = [
    text(MARGIN, 26, `${legend} ${hardwareLine(machine)}.`, `fill="${COLOURS.faint}"`),
  ];
  let top = 60;
  for (const ids of ROWS_OF_PANELS) {
    const shown = ids.flatMap((id) => cases.find((each) => each.id === id) ?? []);
    parts.push(...shown.flatMap((each, column) => panel(each, MARGIN + column * PANEL, top)));
    top += LINE * (3 + Math.max(0, ...shown.map(({ entries }) => entries.length)));
  }
  const [width, height] = [2 * (MARGIN + PANEL), top - LINE];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${COLOURS.ink}">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
