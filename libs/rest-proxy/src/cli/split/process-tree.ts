import { spawnSync, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import spawn from 'cross-spawn';
import type { Terminal } from '../report.js';

const WINDOWS = process.platform === 'win32';

/** How long a process may take to shut down. Docker gives the same. */
const GRACE_MS = 10_000;

export type Ending =
  | { readonly error: NodeJS.ErrnoException }
  | { readonly code: number | null; readonly signal: NodeJS.Signals | null };

/** A command and all that it starts. Under `npm run`, the app is two processes further down. */
export class ProcessTree {
  /** Settles when the command itself has ended, or could not start. */
  readonly ended: Promise<Ending>;
  readonly #child: ChildProcess;
  #outputEnded = false;
  #gone = false;

  constructor([program, ...args]: readonly string[], env: NodeJS.ProcessEnv, lines: Terminal) {
    // `detached` makes a process group, which one signal reaches whole. On Windows it would open a window.
    const child = spawn(program!, args, {
      env,
      detached: !WINDOWS,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.#child = child;
    this.ended = new Promise((resolve) => {
      child.once('error', (error) => resolve({ error }));
      child.once('exit', (code, signal) => resolve({ code, signal }));
    });
    child.once('close', () => (this.#outputEnded = true));
    createInterface({ input: child.stdout!, crlfDelay: Infinity }).on('line', lines.out);
    createInterface({ input: child.stderr!, crlfDelay: Infinity }).on('line', lines.error);
  }

  /** Asks every process to stop, and kills those that still run after the grace period. */
  async stop(): Promise<void> {
    this.#signal('SIGTERM');
    if (await this.#endsWithin(GRACE_MS)) return;
    this.kill();
    await this.#endsWithin(1000);
  }

  kill(): void {
    this.#signal('SIGKILL');
    this.#gone = true;
  }

  async #endsWithin(milliseconds: number): Promise<boolean> {
    const deadline = performance.now() + milliseconds;
    while (!this.#outputEnded || this.#signal(0)) {
      if (performance.now() > deadline) return false;
      await sleep(20);
    }
    return true;
  }

  /** Returns whether any process was there to get the signal. */
  #signal(signal: NodeJS.Signals | 0): boolean {
    const { pid, exitCode } = this.#child;
    // Once the tree is gone, its id may be given to somebody else's process.
    if (pid === undefined || this.#gone) return false;
    if (WINDOWS) {
      if (exitCode !== null) return false;
      if (signal) spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { stdio: 'ignore' });
      return true;
    }
    try {
      return process.kill(-pid, signal);
    } catch {
      this.#gone = true;
      return false;
    }
  }
}
