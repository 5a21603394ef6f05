import type { Figure, MeasuredCase, Sample } from './case.js';
import { summarise, type Summary } from './measure/statistics.js';

const COMPARE = {
  '≥': (value: number, bound: number) => value >= bound,
  '≤': (value: number, bound: number) => value <= bound,
  '>': (value: number, bound: number) => value > bound,
  '<': (value: number, bound: number) => value < bound,
};

/** Gets one round's samples of the named entries. */
export type Value = (first: Sample, ...rest: Sample[]) => number;

export type Goal = [relation: keyof typeof COMPARE, bound: number];

export interface Target {
  /** Targets with the same label share a row of the table. */
  label: string;
  caseId: string;
  names: string[];
  value: Value;
  goal: Goal;
  /** `--count --write` counts the instructions of its entries. */
  counted?: boolean;
}

/** A target that was measured, or the reason why it was not. */
export type Verdict = Omit<Target, 'value'> &
  ({ measured: Summary; met: boolean } | { skipped: string });

export const target = (
  label: string,
  caseId: string,
  names: string[],
  value: Value,
  ...goal: Goal
): Target => ({ label, caseId, names, value, goal });

export const counted = (plain: Target): Target => ({ ...plain, counted: true });

/** The first entry's figure as a multiple of the greatest among the rest. */
export const ratioOf =
  (figure: Figure): Value =>
  (first, ...rest) =>
    first[figure]! / Math.max(...rest.map((sample) => sample[figure]!));

export const speed = ratioOf('callsPerSecond');
export const time: Value = (...samples) => 1 / speed(...samples);
export const cpuSaving: Value = (...samples) => 1 / ratioOf('cpuUs')(...samples);

/** The verdict on each target whose entries were all timed. Ratios are taken round by round. */
export function judge(targets: Target[], cases: MeasuredCase[]): Verdict[] {
  return targets.flatMap(({ value, ...about }): Verdict | [] => {
    const { entries = [], skipped } =
      cases.find(({ id, kind }) => id === about.caseId && kind !== 'count') ?? {};
    const [first, ...rest] = about.names.flatMap(
      (name) => entries.find((entry) => entry.name === name && !entry.failure) ?? [],
    );
    if (!first || rest.length < about.names.length - 1) return [];
    if (skipped) return { ...about, skipped };
    const measured = summarise(
      first.samples.map((sample, round) => value(sample, ...rest.map((e) => e.samples[round]!))),
    );
    const [relation, bound] = about.goal;
    return { ...about, measured, met: COMPARE[relation](measured.median, bound) };
  });
}
