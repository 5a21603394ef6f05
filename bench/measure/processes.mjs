import { CONTENDERS, SERVERS } from '../lineup.mjs';
import { Child } from './child.mjs';

const keysOf = ({ contender, server }) => [server, `${contender} on ${server}`];

/** The long-lived processes: each server, and each contender once for each server that it calls. */
export class Processes {
  #running = new Map();

  async #once(key, start) {
    if (!this.#running.has(key)) this.#running.set(key, await start());
    return this.#running.get(key);
  }

  server({ server }) {
    return this.#once(server, () => Child.start(SERVERS[server].file, SERVERS[server].options));
  }

  /** A new process for the entry's contender, which the caller must stop. */
  async fresh(entry) {
    const { file, options } = CONTENDERS[entry.contender];
    const url = entry.server && (await this.server(entry)).url;
    return Child.start(file, { ...options, url });
  }

  contender(entry) {
    return this.#once(keysOf(entry)[1], () => this.fresh(entry));
  }

  /** Stops every process that none of these entries needs. */
  keepOnly(entries) {
    const needed = new Set(entries.flatMap(keysOf));
    for (const [key, child] of this.#running) {
      if (needed.has(key)) continue;
      child.stop();
      this.#running.delete(key);
    }
  }
}
