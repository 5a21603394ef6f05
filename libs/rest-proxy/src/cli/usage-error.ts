/** The command cannot do what was asked. Its message is all the user sees, and the exit code is 2. */
export class UsageError extends Error {}
