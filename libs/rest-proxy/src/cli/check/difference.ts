export interface Versions<T> {
  readonly before: T;
  readonly after: T;
}

interface Change {
  readonly isBreaking: boolean;
  readonly message: string;
}

/** A change and its place. A change in a shared schema is one object, so it is listed once. */
export interface Difference {
  readonly at: string;
  readonly change: Change;
}

export const breaking = (message: string, at = ''): Difference => ({
  at,
  change: { isBreaking: true, message },
});
export const warning = (message: string, at = ''): Difference => ({
  at,
  change: { isBreaking: false, message },
});
export const under = (prefix: string, differences: readonly Difference[]): Difference[] =>
  differences.map(({ at, change }) => ({ at: prefix + at, change }));

/** Scores differences. One breaking change counts for more than any number of warnings. */
export const distance = (differences: Difference[]): number =>
  differences.reduce((sum, { change }) => sum + (change.isBreaking ? 1e6 : 1), 0);
