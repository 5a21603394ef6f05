import type { Graph } from '@viz-js/viz';
import { few, printable } from '../report.js';
import type { Arrow, Box, System } from './system.js';
import { textWidth } from './text-width.js';

// The background is transparent, and the page may be light or dark. So every text has a fill behind
// it, and the lines have colours that show on both.
const INK = '#1f2328';
const FAINT_INK = '#57606a';
const PANEL = '#f3f5f8';
const BORDER = '#8c959f';
const PADDING = 3;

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

/** Draws the system with Graphviz. */
export async function asSvg({ apps, boxes, arrows }: System): Promise<string> {
  const isSmall = arrows.length <= MOST_LABELLED;
  const labels = new Labels();
  const id = (box: Box): string => `n${boxes.indexOf(box)}`;
  const node = (box: Box): { name: string; attributes: object } => ({
    name: id(box),
    attributes: {
      ...BOXES[box.kind],
      label: {
        html: labels.column([
          { text: box.name, ...(box.kind === 'module' ? { size: 12 } : { size: 14, bold: true }) },
          ...linesOf(box.details, box).map((text) => ({ text, size: 11, color: FAINT_INK })),
        ]),
      },
    },
  });
  const edge = ({ kind, from, to, names }: Arrow): object => {
    const { color, style } = ARROWS[kind];
    const lines = isSmall ? linesOf(names, to).map((text) => ({ text, size: 11 })) : [];
    return {
      tail: id(from),
      head: id(to),
      attributes: {
        color,
        style,
        class: kind,
        ...(kind === 'tie' && { arrowhead: 'diamond' }),
        ...(lines.length > 0 && { label: { html: spaced([labels.column(lines, PANEL)]) } }),
      },
    };
  };
  const legend = Object.entries(ARROWS)
    .filter(([kind]) => arrows.some((arrow) => arrow.kind === kind))
    .map(([, { legend: text, color }]) => labels.column([{ text, size: 11, color }], PANEL));
  const fontname = 'Helvetica';
  const graph = {
    graphAttributes: {
      bgcolor: 'transparent',
      fontname,
      pad: 0.1,
      // Hundreds of arrows would keep Graphviz straightening them for many seconds.
      nslimit: 10,
      ...(legend.length > 0 && { label: { html: spaced(legend) } }),
    },
    nodeAttributes: { shape: 'box', fontname, margin: '0.08,0.06' },
    edgeAttributes: { fontname, penwidth: 1.5, arrowsize: 0.8 },
    nodes: boxes.filter(({ app }) => !app).map(node),
    edges: arrows.map(edge),
    subgraphs: apps.map((app, index) => ({
      name: `cluster${index}`,
      graphAttributes: {
        label: { html: labels.column([{ text: app.name, size: 12, color: FAINT_INK }]) },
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
  return labels.fillIn(
    svg
      .slice(svg.indexOf('<svg'))
      .replace(/<!--.*-->\n|<title>.*<\/title>\n/g, '')
      .replaceAll(` font-family="Helvetica,sans-Serif"`, '')
      .replace('<svg', '<svg font-family="Helvetica,Arial,sans-serif"')
      .trimEnd(),
  );
}

const widthOf = (svg: string): number => Number(/<svg width="([\d.]+)/.exec(svg)?.[1]);

/** A service with no name of its own is called after its contract, which need not be said twice. */
const linesOf = (names: ReadonlySet<string>, box: Box): readonly string[] =>
  few([...names].filter((name) => name !== box.name).sort());

interface Line {
  readonly text: string;
  readonly size: number;
  readonly color?: string;
  readonly bold?: boolean;
}

/**
 * Graphviz would make room for one font only, and the viewer may have a wider one. So it lays out
 * a numbered cell for each line, and the text is centred in that cell afterwards.
 */
class Labels {
  readonly #cells: { text: string; width: number }[] = [];

  /** Lines under each other. */
  column(lines: readonly Line[], fill?: string): string {
    const width = Math.max(
      ...lines.map(({ text, size, bold }) => textWidth(printable(text), size, bold)),
      30,
    );
    const rows = lines.map(({ text, size, color = INK, bold }) => {
      const number = this.#cells.push({ text: printable(text), width }) - 1;
      const font = `<font point-size="${size}" color="${color}">${bold ? `<b>${number}</b>` : number}</font>`;
      return `<tr><td align="left" width="${width + 2 * PADDING}">${font}</td></tr>`;
    });
    const background = fill ? ` bgcolor="${fill}"` : '';
    return `<table border="0" cellspacing="0" cellpadding="${PADDING}"${background}>${rows.join('')}</table>`;
  }

  fillIn(svg: string): string {
    return svg.replace(
      /text-anchor="start" x="([\d.-]+)"([^>]*)>(\d+)</g,
      (_all, x: string, attributes: string, number: string) => {
        const { text, width } = this.#cells[Number(number)]!;
        const safe = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
        return `text-anchor="middle" x="${(Number(x) + width / 2).toFixed(2)}"${attributes}>${safe}<`;
      },
    );
  }
}

/** Side by side, with a margin that keeps a label's fill off its arrow. */
const spaced = (tables: readonly string[]): string =>
  `<table border="0" cellspacing="3" cellpadding="0"><tr>${tables.map((table) => `<td>${table}</td>`).join('')}</tr></table>`;
