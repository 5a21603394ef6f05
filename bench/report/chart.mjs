import { hardwareLine } from './machine.mjs';
import { fastestFirst, number } from './tables.mjs';

const ROWS_OF_PANELS = [
  ['minimal/get/32', 'nest/get/32'],
  ['minimal/post/32', 'minimal/list/32'],
  ['local/get/32', 'local/post/1'],
];

const MARGIN = 20;
const PANEL = 460;
const LABEL = 200;
const PLOT = 180;
const LINE = 21;
const COLOURS = { ours: '#d6204b', peer: '#9aa4b1', ink: '#1f2328', faint: '#59636e' };

const escape = (words) => words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

const text = (x, y, words, attributes = '') =>
  `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${escape(words)}</text>`;

const rule = (from, to, y, colour) =>
  `<path d="M${from.toFixed(1)} ${y}H${to.toFixed(1)}" stroke="${colour}"/>`;

/** Local calls differ a thousandfold, so they are dots on a logarithmic scale; the rest are bars. */
function panel({ id, title, entries }, left, top) {
  const rates = entries.map(({ figures }) => figures.callsPerSecond);
  const logarithmic = id.startsWith('local/');
  const most = Math.max(...rates.map(({ max }) => max));
  const least = Math.min(...rates.map(({ min }) => min)) / 2;
  const share = (rate) =>
    logarithmic ? Math.log(rate / least) / Math.log(most / least) : rate / most;
  const origin = left + LABEL;
  const xOf = (rate) => origin + PLOT * share(rate);

  const lines = fastestFirst(entries).flatMap(({ label, ours, figures }, index) => {
    const { median, min, max } = figures.callsPerSecond;
    const y = top + LINE * (index + 1);
    const fill = `fill="${ours ? COLOURS.ours : COLOURS.peer}"`;
    const end = xOf(median);
    return [
      text(origin - 8, y + 4, label, 'text-anchor="end"'),
      logarithmic
        ? `${rule(origin, end, y, '#e3e6ea')}<circle cx="${end.toFixed(1)}" cy="${y}" r="5" ${fill}/>`
        : `<rect x="${origin}" y="${y - 7}" width="${(end - origin).toFixed(1)}" height="14" ${fill}/>`,
      rule(xOf(min), xOf(max), y, COLOURS.ink),
      text(xOf(max) + 9, y + 4, number(median)),
    ];
  });
  const heading = logarithmic ? `${title} (log scale)` : title;
  return [text(left, top, heading, 'font-weight="bold" font-size="13"'), ...lines];
}

export function drawChart({ machine, cases }) {
  const legend = 'Red: nestjs-rest-proxy. Thin lines span the slowest and the fastest round.';
  const parts = [
    text(MARGIN, 30, 'Calls per second (more is better)', 'font-weight="bold" font-size="16"'),
    text(MARGIN, 50, `${legend} ${hardwareLine(machine)}.`, `fill="${COLOURS.faint}"`),
  ];
  let top = 86;
  for (const ids of ROWS_OF_PANELS) {
    const shown = ids.map((id) => cases.find((each) => each.id === id));
    parts.push(...shown.flatMap((each, column) => panel(each, MARGIN + column * PANEL, top)));
    top += LINE * (2 + Math.max(...shown.map(({ entries }) => entries.length)));
  }
  const [width, height] = [2 * (MARGIN + PANEL), top - LINE];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${COLOURS.ink}">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
