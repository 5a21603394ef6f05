import { fork } from 'node:child_process';

const PATIENCE_MS = 180_000;

// Axios would send even loopback calls through a proxy that the environment names.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/_proxy$|^REST_PROXY_/i.test(name)),
  ),
  NODE_ENV: 'production',
};

/** A contender or a server in a process of its own. */
export class Child {
  // Its output goes to stderr, so that stdout holds the report alone.
  #process = fork(new URL('worker.mjs', import.meta.url), { env, stdio: ['ignore', 2, 2, 'ipc'] });
  #waiting;

  constructor() {
    this.#process.on('message', (reply) => this.#waiting?.(reply));
    this.#process.on('exit', (code, signal) =>
      this.#waiting?.({ failure: `The process ended (${signal ?? code})` }),
    );
  }

  /** Loads `file` and calls its `start(options)`. */
  static async start(file, options) {
    const child = new Child();
    try {
      return Object.assign(child, await child.ask('start', { file, options }));
    } catch (error) {
      child.stop();
      throw error;
    }
  }

  async ask(command, input) {
    let timer;
    const { output, failure } = await new Promise((resolve) => {
      this.#waiting = resolve;
      timer = setTimeout(() => {
        resolve({ failure: `No reply to "${command}" within ${PATIENCE_MS / 1000} s` });
        this.stop();
      }, PATIENCE_MS);
      this.#process.send({ command, input }, (error) => error && resolve({ failure: error.stack }));
    });
    clearTimeout(timer);
    if (failure) throw new Error(failure);
    return output;
  }

  stop() {
    this.#process.kill('SIGKILL');
  }
}
