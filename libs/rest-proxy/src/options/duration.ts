import { must, type Check } from './checks.js';

/**
 * What every option for a length of time takes: milliseconds, or text such as `'250ms'` or `'5s'`.
 */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h'}`;

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

export function milliseconds(duration: Duration): number {
  if (typeof duration === 'number') return duration;
  const match = /^(\d+(?:\.\d+)?)(ms|s|m|h)$/.exec(duration);
  return match ? Number(match[1]) * UNITS[match[2]!]! : NaN;
}

export const aDuration: Check = must(
  "a number of milliseconds above 0, or text such as '250ms', '5s' or '2m' (24 days at most)",
  (value) => {
    const typed = typeof value === 'number' || typeof value === 'string';
    const length = typed ? milliseconds(value as Duration) : NaN;
    return length > 0 && length <= LONGEST_TIMER;
  },
);
