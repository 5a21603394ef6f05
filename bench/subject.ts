import type { Items } from './items.js';

export type Direction = 'upload' | 'download';

/** What the `start` function of a contender or a server gives to its process. */
export interface Subject {
  /** Where a server listens. */
  url?: string;
  api?: Items;
  /** Sends or fetches so many mebibytes, and checks them. */
  transfer?: Record<Direction, (mebibytes: number) => Promise<void>>;
  bootMs?: number;
  /** Runs one turn of calls in the setting that the contender needs, or checks its effects. */
  around?<T extends { calls: number }>(turn: () => Promise<T>): Promise<T>;
}

/** Where a remote contender sends its calls. */
export interface Address {
  url: string;
}
