import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SECRET_VARIABLE } from '../../options/secret-options.js';
import { SPLIT_VARIABLE, type SplitRequest } from '../../protocol/split-run.js';
import { EXIT, type Terminal } from '../report.js';
import { likelyMainPort, untilListening } from './ports.js';
import { ProcessTree, type Ending } from './process-tree.js';
import { describeRoles, planRoles, type Role, type Roles } from './roles.js';

/** How long to wait for a process to listen, which may build or migrate first, before the next. */
const HEAD_START_MS = 60_000;

/** npx passes on a Ctrl-C that we also get from the terminal. Within this time they are one. */
const ECHO_MS = 1000;

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** Runs the command once for each service and once for the rest, and returns the exit code. */
export async function splitCommand(
  services: string,
  command: readonly string[],
  terminal: Terminal,
): Promise<number> {
  return new SplitRun(await planRoles(services), command, terminal).run();
}

class SplitRun {
  readonly #secret = randomBytes(32).toString('hex');
  readonly #reports = mkdtempSync(join(tmpdir(), 'rest-proxy-split-'));
  readonly #trees: ProcessTree[] = [];
  readonly #stopping = new AbortController();
  readonly #stopped = new Promise((resolve) => (this.#stopping.signal.onabort = resolve));
  #stoppingSince = Infinity;
  #exitCode: number = EXIT.fine;

  constructor(
    private readonly plan: Roles,
    private readonly command: readonly string[],
    private readonly terminal: Terminal,
  ) {}

  async run(): Promise<number> {
    const killAll = (): void => this.#trees.forEach((tree) => tree.kill());
    const onSignal = (): void => {
      if (performance.now() - this.#stoppingSince > ECHO_MS) killAll();
      this.#stop(EXIT.fine, 'Stopping. Press Ctrl-C again to kill.');
    };
    for (const signal of SIGNALS) process.on(signal, onSignal);
    process.on('exit', killAll);
    try {
      for (const line of describeRoles(this.plan)) this.#say(line);
      await this.#startAll();
      await this.#stopped;
    } finally {
      // The main process goes first, so that its last requests still find the services.
      await this.#trees.at(-1)?.stop();
      await Promise.all(this.#trees.slice(0, -1).map((tree) => tree.stop()));
      rmSync(this.#reports, { recursive: true, force: true });
      for (const signal of SIGNALS) process.off(signal, onSignal);
      process.off('exit', killAll);
    }
    return this.#exitCode;
  }

  /** One after the other, because two builds or two migrations at once would spoil each other. */
  async #startAll(): Promise<void> {
    const { signal } = this.#stopping;
    const addresses: Promise<string | undefined>[] = [];
    for (const role of this.plan.roles) {
      const watched = role.port ?? (await likelyMainPort());
      if (signal.aborted) return;
      const address = this.#start(role, watched);
      addresses.push(address);
      const waited = sleep(HEAD_START_MS, true, { ref: false });
      if (await Promise.race([address.then(() => false), waited]))
        this.#say(
          `${role.name} is not listening yet. Does the command start the app, and does the app import RestProxyModule and call listen()?`,
        );
    }
    const main = (await Promise.all(addresses)).at(-1);
    if (!signal.aborted) this.#say(`All are ready. The app is at ${main}. Ctrl-C stops them all.`);
  }

  /** Resolves to the address at which the process listens, unless the run stops first. */
  async #start(role: Role, watched: number | undefined): Promise<string | undefined> {
    const { name, port } = role;
    const reportTo = join(this.#reports, `${this.#trees.length}.json`);
    const env = {
      ...process.env,
      ...this.plan.shared,
      ...role.variables,
      [SECRET_VARIABLE]: this.#secret,
      [SPLIT_VARIABLE]: JSON.stringify({ reportTo, port } satisfies SplitRequest),
    };
    const tree = new ProcessTree(this.command, env, {
      out: (line) => this.terminal.out(this.#labelled(name, line)),
      error: (line) => this.terminal.error(this.#labelled(name, line)),
    });
    this.#trees.push(tree);
    void tree.ended.then((ending) => this.#onEnded(name, ending));

    const report = await untilListening({ reportTo, port: watched }, this.#stopping.signal);
    if (!report) return undefined;
    if (report.askedFor) {
      this.#say(
        `${name} ignores PORT and asked for ${report.askedFor}, so it was moved to ${port}. In production, set its port the app's own way.`,
      );
    }
    if (port !== undefined && report.address.startsWith('https:')) {
      const reason = `${name} serves HTTPS, but split connects the processes over HTTP. Turn TLS off for this run.`;
      this.#stop(EXIT.misuse, reason);
    } else this.#say(`${name} is listening at ${report.address}`);
    return report.address;
  }

  #onEnded(name: string, ending: Ending): void {
    if ('error' in ending) {
      const hint = 'Write it as: rest-proxy split billing,search -- npm run start:prod';
      const { code, message } = ending.error;
      const why = code === 'ENOENT' ? `there is no such program. ${hint}` : message;
      return this.#stop(EXIT.misuse, `Cannot run "${this.command[0]}": ${why}`);
    }
    const how = ending.signal ? `was ended by ${ending.signal}` : `exited with code ${ending.code}`;
    // The last role is the main process, which nobody calls.
    const waiting = this.plan.roles.slice(this.#trees.length, -1).map((role) => role.name);
    const hint =
      waiting.length > 0
        ? ` If it calls ${waiting.join(' or ')} while it boots, name that service before it.`
        : '';
    this.#stop(EXIT.findings, `${name} ${how}. Stopping the others.${hint}`);
  }

  #stop(exitCode: number, reason: string): void {
    if (this.#stopping.signal.aborted) return;
    this.#exitCode = exitCode;
    this.#stoppingSince = performance.now();
    this.#stopping.abort();
    this.terminal[exitCode === EXIT.fine ? 'out' : 'error'](this.#labelled('split', reason));
  }

  #say(line: string): void {
    this.terminal.out(this.#labelled('split', line));
  }

  #labelled(label: string, line: string): string {
    const width = Math.max('split'.length, ...this.plan.roles.map(({ name }) => name.length));
    return `${label.padEnd(width)} | ${line.replaceAll(this.#secret, '***')}\n`;
  }
}
