/** The command cannot do what was asked. Its message is all the user sees, and the exit code is 2. */
export class UsageError extends Error {}

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);
