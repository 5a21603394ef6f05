import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { createInterface } from 'node:readline';
import { stripVTControlCharacters } from 'node:util';

const GRACE_MS = 20_000;
const KEPT_LINES = 5000;

/** A Node process and its output. Emits `line`. */
export class AppProcess extends EventEmitter<{ line: [string] }> {
  /** The latest output, without colours. */
  readonly lines: string[] = [];
  /** Resolves to the exit code, or the name of the signal that ended it. */
  readonly exited: Promise<number | string>;
  /** Empty until `listening` has resolved. */
  url = '';
  readonly #child: ChildProcess;

  constructor(
    readonly name: string,
    args: readonly string[],
    options: Pick<SpawnOptions, 'cwd' | 'env'>,
  ) {
    super();
    const child = spawn(process.execPath, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    this.#child = child;
    this.exited = new Promise((resolve) => {
      child.once('close', (code, signal) => resolve(code ?? signal!));
    });
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        if (this.lines.push(stripVTControlCharacters(line)) > KEPT_LINES) this.lines.shift();
        this.emit('line', line);
      });
    }
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  get output(): string {
    return this.lines.join('\n');
  }

  /** Resolves to the first line, past or future, that holds `text`. Rejects if the process ends. */
  waitFor(text: string): Promise<string> {
    return new Promise((resolve, reject) => {
      const look = (): void => {
        const line = this.lines.find((candidate) => candidate.includes(text));
        if (line === undefined) return;
        this.off('line', look);
        resolve(line);
      };
      this.on('line', look);
      look();
      this.exited.then(() =>
        reject(new Error(`${this.name} has stopped.`, { cause: this.output })),
      );
    });
  }

  /** Resolves once the app serves requests, and sets `url`. */
  async listening(): Promise<this> {
    this.url = (await this.waitFor('Listening on ')).match(/http:\S+/)![0];
    return this;
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | string> {
    this.#child.kill(signal);
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), GRACE_MS);
    return this.exited.finally(() => clearTimeout(timer));
  }
}
