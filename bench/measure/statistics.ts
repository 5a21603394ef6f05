import type { Figure, MeasuredEntry } from '../case.js';

/** `spread` is half the width of the middle half of the values, as a share of the median. */
export type Summary = Record<'median' | 'min' | 'max' | 'spread', number>;

/** The value at this share of the way through the sorted values. */
export function quantile(sorted: ArrayLike<number>, share: number): number {
  const position = (sorted.length - 1) * share;
  const below = sorted[Math.floor(position)]!;
  return below + (sorted[Math.ceil(position)]! - below) * (position % 1);
}

export function summarise(values: number[]): Summary {
  const sorted = values.toSorted((a, b) => a - b);
  const median = quantile(sorted, 0.5);
  const spread = (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 2 / median;
  return { median, min: quantile(sorted, 0), max: quantile(sorted, 1), spread };
}

/** One figure of an entry, over all its rounds. */
export const figureOf = ({ samples }: MeasuredEntry, figure: Figure): Summary =>
  summarise(samples.map((sample) => sample[figure] ?? NaN));
