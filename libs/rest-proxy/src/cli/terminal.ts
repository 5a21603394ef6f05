/** Where a command writes. */
export interface Terminal {
  out(text: string): void;
  error(text: string): void;
}

export const EXIT = { fine: 0, findings: 1, misuse: 2 } as const;
