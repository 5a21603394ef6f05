import { brand } from './process-wide.js';

/**
 * Thrown at boot for a wrong contract or configuration. Catch it to print its problems, each with
 * its fix, without a stack.
 */
export class RestProxyConfigError extends Error {
  override readonly name: string = 'RestProxyConfigError';

  constructor(readonly problems: readonly string[]) {
    super(
      problems.length === 1
        ? problems[0]
        : `${problems.length} problems:\n${problems.map((problem) => `  - ${problem}`).join('\n')}`,
    );
    // The message already holds them; a logger would print them twice.
    Object.defineProperty(this, 'problems', { enumerable: false });
  }
}
brand(RestProxyConfigError, 'RestProxyConfigError');

/** @internal */
export function throwIfAny(problems: readonly string[]): void {
  if (problems.length > 0) throw new RestProxyConfigError([...new Set(problems)]);
}
