// The messages of a mock server's failures.
import type { RecordedCall } from './recorded-call.js';
import type { Comparison, Rule } from './rule.js';

const MAX_DIFFERENCES = 10;

const indent = (text: string): string => text.replaceAll('\n', '\n  ');

const times = (count: number): string => ['never', 'once', 'twice'][count] ?? `${count} times`;

function wanted({ range: [least, most] }: Rule): string {
  if (least === most) return times(least);
  if (most === Infinity) return `at least ${times(least)}`;
  return least === 0 ? `at most ${times(most)}` : `${least} to ${most} times`;
}

export const unmet = (rule: Rule): string =>
  `${rule.label} was expected ${wanted(rule)}, and ` +
  (rule.count === 0 ? 'was never called' : `was called ${times(rule.count)}`);

export const forbidden = (rule: Rule): string => `${rule.label} was expected never to be called.`;

export const tooOften = (rule: Rule, { attempt }: RecordedCall): string =>
  `${rule.label} was expected ${wanted(rule)}, and this is call ${rule.count + 1}.` +
  (attempt > 1
    ? `\nIt is a retry (attempt ${attempt}); add an answer, or allow it with times().`
    : '');

export const tooEarly = (first: Rule): string => `It is out of order: before it, ${unmet(first)}.`;

export const tooLate = (last: Rule): string =>
  `It is out of order: it was expected before ${last.label}, which has been called.`;

/** How much of `actual` the text starts with, from 0 to 1. */
function sharedStart(text: string, actual: string): number {
  const first = actual.split('').findIndex((character, index) => character !== text[index]);
  return first < 0 ? 1 : first / actual.length;
}

/** The expectation that the request most likely was meant to meet, and a diff. */
export function nearest(comparisons: readonly Comparison[], call: RecordedCall): string {
  const likeness = ({ method, label }: Rule): number =>
    method
      ? sharedStart(method.label, `${call.contract}.${call.method}`)
      : sharedStart(label.slice(label.indexOf(' ') + 1), call.path);
  const [best] = comparisons
    .filter(({ rule }) => !rule.forbids)
    .sort(
      (a, b) =>
        +a.isOffTarget - +b.isOffTarget ||
        (a.isOffTarget ? likeness(b.rule) - likeness(a.rule) : 0) ||
        a.differences.length - b.differences.length ||
        +a.rule.spent - +b.rule.spent,
    );
  if (!best) return `No call is expected; add mock.expect(${call.contract}, '${call.method}').`;
  const { rule, differences } = best;
  const more = differences.length - MAX_DIFFERENCES;
  const lines = [
    ...differences.slice(0, MAX_DIFFERENCES),
    ...(more > 0 ? [`and ${more} more`] : []),
  ];
  return indent([`The nearest expectation is ${rule.label}:`, ...lines].join('\n'));
}

export const allOf = (problems: readonly string[]): string =>
  problems.length === 1
    ? problems[0]!
    : `${problems.length} problems:${problems.map((each) => `\n- ${indent(each)}`).join('')}`;
