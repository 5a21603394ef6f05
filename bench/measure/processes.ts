import { node24 } from '../../scripts/programs.js';
import type { Entry } from '../case.js';
import type { Program } from '../lineup.js';
import { Child } from './child.js';

/** Programs with the same key share a process. */
function keyOf(program?: Program): string {
  if (!program) return '';
  const { file, options, onNode24, callee, upstream, commit, counted } = program;
  return JSON.stringify([file, options, onNode24, callee, upstream, commit, counted]);
}

const contenderKey = (entry: Entry): string => `${keyOf(entry)} on ${keyOf(entry.server)}`;

/** The long-lived processes: each server, and each contender once for each server that it calls. */
export class Processes {
  readonly #running = new Map<string, Promise<Child>>();

  #once(key: string, start: () => Promise<Child>): Promise<Child> {
    if (!this.#running.has(key)) this.#running.set(key, start());
    return this.#running.get(key)!;
  }

  async #launch(program: Program, server: Program | undefined): Promise<Child> {
    const { file, options, onNode24, callee, commit, counted } = program;
    const url = (await this.#serve(server))?.started.url;
    const node = onNode24 ? node24()! : process.execPath;
    return Child.start(node, { file, options: { ...options, url }, callee, commit, counted });
  }

  async #serve(server: Program | undefined): Promise<Child | undefined> {
    return server && this.#once(keyOf(server), () => this.#launch(server, server.upstream));
  }

  server({ server }: Entry): Promise<Child | undefined> {
    return this.#serve(server);
  }

  /** A new process for the entry's contender, which the caller must stop. */
  fresh(entry: Entry): Promise<Child> {
    return this.#launch(entry, entry.server);
  }

  contender(entry: Entry): Promise<Child> {
    return this.#once(contenderKey(entry), () => this.fresh(entry));
  }

  /** Stops every process that none of these entries needs. */
  keepOnly(entries: Entry[]): void {
    const needed = new Set(
      entries.flatMap((entry) => [
        contenderKey(entry),
        keyOf(entry.server),
        keyOf(entry.server?.upstream),
      ]),
    );
    for (const [key, starting] of this.#running) {
      if (needed.has(key)) continue;
      // A failure to start has been reported for its entry.
      starting.then((child) => child.stop()).catch(() => {});
      this.#running.delete(key);
    }
  }
}
