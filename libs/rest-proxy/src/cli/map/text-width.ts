/** Upper bounds in em, by the widths of DejaVu Sans, which is wider than other usual fonts. */
const WIDTHS: readonly [characters: RegExp, em: number][] = [
  [/[ ',./:;\\|IJijl]/, 0.34],
  [/[!()[\]frt-]/, 0.42],
  [/[\da-ln-vx-z"$*?_`{}µ·–]/, 0.64],
  [/[A-LN-VX-Z&]/, 0.79],
  [/[!-~]/, 1],
];
const OTHER = 1.25;
const BOLD = 1.2;

/** The room that a text needs in an SVG, whose viewer picks the font. */
export function textWidth(text: string, size: number, bold = false): number {
  const ems = Array.from(text, (each) => WIDTHS.find(([set]) => set.test(each))?.[1] ?? OTHER);
  return Math.ceil(ems.reduce((sum, em) => sum + em, 0) * size * (bold ? BOLD : 1));
}
