import { eventually } from './system-servers.js';

export const CONCURRENCY = 32;

/** Makes call number `id`, and says which kind it is. */
export type MakeCall = (id: number) => [kind: 'read' | 'write', result: Promise<object>];

export interface LoadOptions {
  lanes?: number;
  limit?: number;
}

/** No load goes on without end, even if its scenario never stops it. */
const MOST_CALLS = 5_000_000;

/** Calls that follow each other on several lanes, and a tally of how they ended. */
export class Load {
  started = 0;
  settled = 0;
  readonly failed = { read: 0, write: 0 };
  readonly firstError: { read?: Error; write?: Error } = {};
  /** Answers by replica. */
  readonly answers = new Map<unknown, number>();
  #stopped = false;
  readonly #lanes: Promise<unknown>;

  constructor(call: MakeCall, { lanes = CONCURRENCY, limit = MOST_CALLS }: LoadOptions = {}) {
    const lane = async (): Promise<void> => {
      while (!this.#stopped && this.started < limit) {
        const [kind, result] = call(this.started++);
        try {
          const { from } = (await result) as { from?: string };
          this.answers.set(from, (this.answers.get(from) ?? 0) + 1);
        } catch (error) {
          this.failed[kind]++;
          this.firstError[kind] ??= error as Error;
        }
        this.settled++;
      }
    };
    this.#lanes = Promise.all(Array.from({ length: lanes }, lane));
  }

  /** Faults are paced by calls and not by time, so a busy machine runs the same story. */
  advance(calls: number): Promise<void> {
    const goal = this.settled + calls;
    return eventually(`${calls} more calls have settled`, () => this.settled >= goal, 600_000);
  }

  async finished(): Promise<this> {
    await this.#lanes;
    return this;
  }

  stop(): Promise<this> {
    this.#stopped = true;
    return this.finished();
  }
}
