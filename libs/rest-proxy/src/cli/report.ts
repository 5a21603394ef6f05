/** The command cannot do what was asked. Its message is all the user sees, and the exit code is 2. */
export class UsageError extends Error {}

/** Where a command writes. */
export interface Terminal {
  out(text: string): void;
  error(text: string): void;
}

export const EXIT = { fine: 0, findings: 1, misuse: 2 } as const;

/** What a command found, for programs (`--json`) and for people. */
export interface Report {
  readonly data: unknown;
  readonly text: string;
  /** Goes to standard error, so that standard output can be piped. */
  readonly warnings?: readonly string[];
  readonly hasFindings: boolean;
}

export const count = (amount: number, noun: string): string =>
  `${amount} ${noun}${amount === 1 ? '' : 's'}`;

/** Cuts a long list short. */
export const few = (names: readonly string[]): readonly string[] =>
  names.length <= 4 ? names : [...names.slice(0, 3), `and ${names.length - 3} more`];

export const unicodeEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Keeps a document's text from moving the cursor or recolouring the terminal it is shown in. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, unicodeEscape);

export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column]!)));
  return lines.map((cells) => cells.join('  ').trimEnd()).join('\n');
}
