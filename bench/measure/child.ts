import { fork, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import type { Program } from '../lineup.js';
import { subjectsOf } from '../prepare.js';
import { underValgrind } from './instructions.js';
import type { Commands, Reply } from './worker.js';

const PATIENCE_MS = 180_000;
const PATIENCE_UNDER_VALGRIND_MS = 900_000;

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
  readonly #patience: number;
  #waiting?: (reply: Reply) => void;

  private constructor(node: string, { commit, counted }: Program) {
    const [execPath, ...execArgv] = counted ? underValgrind(node) : [node];
    const worker = join(subjectsOf(commit), 'measure/worker.mjs');
    this.#patience = counted ? PATIENCE_UNDER_VALGRIND_MS : PATIENCE_MS;
    // Its output goes to stderr, so that stdout holds the report alone.
    this.#process = fork(worker, { execPath, execArgv, env, stdio: ['ignore', 2, 2, 'ipc'] });
    this.#process.on('message', (reply: Reply) => this.#waiting?.(reply));
    this.#process.on('error', ({ message }) => this.#waiting?.({ failure: message }));
    this.#process.on('exit', (code, signal) =>
      this.#waiting?.({ failure: `The process ended (${signal ?? code})` }),
    );
  }

  get pid(): number {
    return this.#process.pid!;
  }

  /** Runs the program in that Node. */
  static async start(node: string, program: Program): Promise<Child> {
    const child = new Child(node, program);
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
        resolve({ failure: `No reply to "${command}" within ${this.#patience / 1000} s` });
        this.stop();
      }, this.#patience);
      this.#process.send({ command, input }, (error) => error && resolve({ failure: error.stack }));
    });
    clearTimeout(timer);
    if (failure) throw new Error(failure);
    return output as Output<Name>;
  }

  stop(): void {
    // Valgrind needs a moment to remove its pipes.
    this.#process.kill(this.#patience === PATIENCE_MS ? 'SIGKILL' : 'SIGTERM');
  }
}
