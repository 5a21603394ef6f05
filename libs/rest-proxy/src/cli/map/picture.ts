import type { Graph } from '@viz-js/viz';
import { few, printable } from '../report.js';
import type { Arrow, Box, System } from './system.js';

// The page shows through, and may be light or dark. So every text lies on a fill of its own, and
// the lines are of a middle tone.
const INK = '#1f2328';
const FAINT_INK = '#57606a';
const PANEL = '#f3f5f8';
const BORDER = '#8c959f';

const BOXES: Record<Box['kind'], object> = {
  service: { style: 'rounded,filled', fillcolor: '#ddecff', color: '#2f74d0' },
  module: { style: 'filled', fillcolor: '#ffffff', color: BORDER },
  external: { style: 'rounded,filled,dashed', fillcolor: PANEL, color: BORDER },
};

const ARROWS: Record<Arrow['kind'], { color: string; style: string; legend: string }> = {
  local: { color: '#2f74d0', style: 'solid', legend: '––– local call' },
  remote: { color: '#1a8f5a', style: 'dashed', legend: '- - - remote call' },
  unresolved: { color: '#7d8590', style: 'dotted', legend: '· · · · call with no URL' },
  tie: { color: '#d9480f', style: 'solid', legend: '––– tie, past the contracts' },
};

/** With more arrows, labels would hide them. */
const MOST_LABELLED = 30;

/** Graphviz lays the system out; names stay text. */
export async function asSvg({ apps, boxes, arrows }: System): Promise<string> {
  const isSmall = arrows.length <= MOST_LABELLED;
  const id = (box: Box): string => `n${boxes.indexOf(box)}`;
  const node = (box: Box): { name: string; attributes: object } => ({
    name: id(box),
    attributes: {
      ...BOXES[box.kind],
      label: rows([
        box.kind === 'module' ? text(box.name, 12) : `<b>${text(box.name, 14)}</b>`,
        ...linesOf(box.details, box).map((detail) => text(detail, 11, FAINT_INK)),
      ]),
    },
  });
  const edge = ({ kind, from, to, names }: Arrow): object => {
    const { color, style } = ARROWS[kind];
    const lines = isSmall ? linesOf(names, to).map((name) => text(name, 11)) : [];
    return {
      tail: id(from),
      head: id(to),
      attributes: {
        color,
        style,
        class: kind,
        ...(kind === 'tie' && { arrowhead: 'diamond' }),
        ...(lines.length > 0 && { label: plate(lines.join('<br/>')) }),
      },
    };
  };
  const legend = Object.entries(ARROWS)
    .filter(([kind]) => arrows.some((arrow) => arrow.kind === kind))
    .map(([, { legend: line, color }]) => text(line, 11, color));
  // Graphviz knows this font's widths. Arial has the same, and is added below.
  const fontname = 'Helvetica';
  const graph = {
    graphAttributes: {
      bgcolor: 'transparent',
      fontname,
      pad: 0.1,
      // Hundreds of arrows would keep Graphviz straightening them for many seconds.
      nslimit: 10,
      ...(legend.length > 0 && { label: plate(...legend) }),
    },
    nodeAttributes: { shape: 'box', fontname, margin: '0.2,0.06' },
    edgeAttributes: { fontname, penwidth: 1.5, arrowsize: 0.8 },
    nodes: boxes.filter(({ app }) => !app).map(node),
    edges: arrows.map(edge),
    subgraphs: apps.map((app, index) => ({
      name: `cluster${index}`,
      graphAttributes: {
        label: { html: text(app.name, 12, FAINT_INK) },
        labelloc: 't',
        labeljust: 'l',
        style: 'rounded,filled',
        fillcolor: PANEL,
        color: BORDER,
        margin: 14,
      },
      nodes: boxes.filter((box) => box.app === app).map(node),
    })),
  };
  const viz = await (await import('@viz-js/viz')).instance();
  const drawn = (isSmall ? ['LR'] : ['LR', 'TB']).map((rankdir) =>
    viz.renderString(graph as Graph, { format: 'svg', graphAttributes: { rankdir } }),
  );
  // A page scrolls down, but shrinks what is too wide.
  const svg = drawn.sort((a, b) => widthOf(a) - widthOf(b))[0]!;
  // The prologue names Graphviz's version, and the titles would show our ids as tooltips.
  return svg
    .slice(svg.indexOf('<svg'))
    .replace(/<!--.*-->\n|<title>.*<\/title>\n/g, '')
    .replaceAll(` font-family="Helvetica,sans-Serif"`, '')
    .replace('<svg', '<svg font-family="Helvetica,Arial,sans-serif"')
    .trimEnd();
}

const widthOf = (svg: string): number => Number(/<svg width="([\d.]+)/.exec(svg)?.[1]);

/** A service with no name of its own is called after its contract, which need not be said twice. */
const linesOf = (names: ReadonlySet<string>, box: Box): readonly string[] =>
  few([...names].filter((name) => name !== box.name).sort());

/** In a label, Graphviz reads both markup and escapes such as `\N`. */
function text(value: string, size: number, color = INK): string {
  const safe = printable(value)
    .replaceAll('\\', '\\\\')
    .replace(/[&<>"'[\]]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<font point-size="${size}" color="${color}">${safe}</font>`;
}

const rows = (lines: readonly string[]): { html: string } => ({
  html: `<table border="0" cellspacing="0">${lines.map((line) => `<tr><td>${line}</td></tr>`).join('')}</table>`,
});

const plate = (...cells: string[]): { html: string } => ({
  html: `<table border="0" cellspacing="2" cellpadding="4"><tr>${cells.map((cell) => `<td bgcolor="${PANEL}">${cell}</td>`).join('')}</tr></table>`,
});
