import { node24 } from '../../scripts/programs.js';
import type { Entry } from '../case.js';
import type { Program } from '../lineup.js';
import { Child } from './child.js';

const keyOf = (program?: Program): string =>
  JSON.stringify([program?.file, program?.options, program?.onNode24, program?.callee]);

const contenderKey = (entry: Entry): string => `${keyOf(entry)} on ${keyOf(entry.server)}`;

const launch = ({ file, options, onNode24, callee }: Program, url?: string): Promise<Child> =>
  Child.start(onNode24 ? node24()! : process.execPath, {
    file,
    options: { ...options, url },
    callee,
  });

/** The long-lived processes: each server, and each contender once for each server that it calls. */
export class Processes {
  readonly #running = new Map<string, Child>();

  async #once(key: string, start: () => Promise<Child>): Promise<Child> {
    const child = this.#running.get(key) ?? (await start());
    this.#running.set(key, child);
    return child;
  }

  async server({ server }: Entry): Promise<Child | undefined> {
    return server && this.#once(keyOf(server), () => launch(server));
  }

  /** A new process for the entry's contender, which the caller must stop. */
  async fresh(entry: Entry): Promise<Child> {
    return launch(entry, (await this.server(entry))?.started.url);
  }

  contender(entry: Entry): Promise<Child> {
    return this.#once(contenderKey(entry), () => this.fresh(entry));
  }

  /** Stops every process that none of these entries needs. */
  keepOnly(entries: Entry[]): void {
    const needed = new Set(entries.flatMap((entry) => [contenderKey(entry), keyOf(entry.server)]));
    for (const [key, child] of this.#running) {
      if (needed.has(key)) continue;
      child.stop();
      this.#running.delete(key);
    }
  }
}
