import { fork, type ChildProcess } from 'node:child_process';
import type { Program } from '../lineup.js';
import type { Commands, Reply } from './worker.js';

const PATIENCE_MS = 180_000;
const WORKER = new URL('../build/measure/worker.mjs', import.meta.url);

// Axios would send even loopback calls through a proxy that the environment names.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/_proxy$|^REST_PROXY_/i.test(name)),
  ),
  NODE_ENV: 'production',
};

type Output<Name extends keyof Commands> = Awaited<ReturnType<Commands[Name]>>;

/** A contender or a server in a process of its own. */
export class Child {
  /** What its `start` gave. */
  started: Output<'start'> = {};
  readonly #process: ChildProcess;
  #waiting?: (reply: Reply) => void;

  private constructor(execPath: string) {
    // Its output goes to stderr, so that stdout holds the report alone.
    this.#process = fork(WORKER, { execPath, execArgv: [], env, stdio: ['ignore', 2, 2, 'ipc'] });
    this.#process.on('message', (reply: Reply) => this.#waiting?.(reply));
    this.#process.on('exit', (code, signal) =>
      this.#waiting?.({ failure: `The process ended (${signal ?? code})` }),
    );
  }

  /** Runs the program in that Node. */
  static async start(node: string, program: Program): Promise<Child> {
    const child = new Child(node);
    try {
      child.started = await child.ask('start', program);
      return child;
    } catch (error) {
      child.stop();
      throw error;
    }
  }

  async ask<Name extends keyof Commands>(
    command: Name,
    ...[input]: Parameters<Commands[Name]>
  ): Promise<Output<Name>> {
    let timer: NodeJS.Timeout | undefined;
    const { output, failure } = await new Promise<Reply>((resolve) => {
      this.#waiting = resolve;
      timer = setTimeout(() => {
        resolve({ failure: `No reply to "${command}" within ${PATIENCE_MS / 1000} s` });
        this.stop();
      }, PATIENCE_MS);
      this.#process.send({ command, input }, (error) => error && resolve({ failure: error.stack }));
    });
    clearTimeout(timer);
    if (failure) throw new Error(failure);
    return output as Output<Name>;
  }

  stop(): void {
    this.#process.kill('SIGKILL');
  }
}
