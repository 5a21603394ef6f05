// What the scenarios are made of: replicas, a calling app, and load.
import 'reflect-metadata';
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Module, type Abstract } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RestProxyEvents, RestProxyModule, type ClientOptions } from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { Load, type LoadOptions, type MakeCall } from './load.js';
import type { Order, ReplicaSettings } from './replica.js';

export type TransportName = 'axios' | 'undici';
export type Finding = [seen: string, holds: boolean];
export type Outcome = Promise<[calls: number, findings: Finding[]]>;

interface Running {
  stop(): unknown;
}

/** A file in which another process notes what it does. */
export interface Ledger {
  path: string;
  lines(): string[];
}

interface Caller<Client> extends Running {
  client: Client;
  /** Its events, counted by type. */
  count(type: string): number;
  ejected: ReadonlySet<string>;
}

export class Replica {
  readonly settings: ReplicaSettings;
  child!: ChildProcess;
  #exited!: Promise<unknown>;

  constructor(settings?: Partial<ReplicaSettings>) {
    this.settings = { host: '127.0.0.1', port: 0, ...settings };
  }

  get name(): string {
    return `${this.settings.host}:${this.settings.port}`;
  }

  get url(): string {
    return `http://${this.name}`;
  }

  async start(): Promise<this> {
    const child = fork(new URL('replica.ts', import.meta.url), [JSON.stringify(this.settings)]);
    this.child = child;
    this.#exited = endWithUs(once(child, 'exit'), () => child.kill('SIGKILL'));
    const [port] = await Promise.race([once(child, 'message'), this.#exited.then(() => [])]);
    if (!port) throw new Error(`The replica at ${this.name} did not start`);
    this.settings.port = port;
    return this;
  }

  async stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    this.child.kill(signal);
    await this.#exited;
  }

  /** Gives it an order, and resolves to the number of requests that it has had. */
  async tell(order: Order = {}): Promise<number> {
    this.child.send(order);
    return (await once(this.child, 'message'))[0];
  }
}

const killers = new Set<() => unknown>();
process.on('exit', () => killers.forEach((kill) => kill()));

/** Calls `kill` if this process exits before `ended` settles. */
export function endWithUs<T>(ended: Promise<T>, kill: () => unknown): Promise<T> {
  killers.add(kill);
  return ended.finally(() => killers.delete(kill));
}

/** Starts things for one scenario, and ends them all. */
export class Stage {
  readonly #running: Running[] = [];

  constructor(readonly transport: TransportName) {}

  /** Ends `running` with the stage, by its `stop()`. */
  keep<T extends Running>(running: T): T {
    this.#running.unshift(running);
    return running;
  }

  async replica(settings?: Partial<ReplicaSettings>): Promise<Replica> {
    return this.keep(await new Replica(settings).start());
  }

  replicas(count: number, settings?: Partial<ReplicaSettings>): Promise<Replica[]> {
    return Promise.all(Array.from({ length: count }, () => this.replica(settings)));
  }

  /** A Nest app that calls `contract` with default options, but for those given. */
  async caller<Client extends object>(
    contract: Abstract<Client>,
    options: ClientOptions,
  ): Promise<Caller<Client>> {
    const transport = this.transport === 'undici' ? undiciTransport() : undefined;
    @Module({
      imports: [RestProxyModule.forRoot({ contracts: [contract], transport, ...options })],
    })
    class CallerModule {}
    const app = await NestFactory.createApplicationContext(CallerModule, { logger: false });
    const seen = new Map<string, number>();
    const count = (type: string): number => seen.get(type) ?? 0;
    const ejected = new Set<string>();
    app.get(RestProxyEvents).subscribe((event) => {
      seen.set(event.type, count(event.type) + 1);
      if (event.type === 'replica-ejected') ejected.add(event.url);
      if (event.type === 'replica-restored') ejected.delete(event.url);
    });
    return this.keep({ client: app.get(contract), count, ejected, stop: () => app.close() });
  }

  ledger(): Ledger {
    const folder = mkdtempSync(join(tmpdir(), 'rest-proxy-chaos-'));
    this.keep({ stop: () => rmSync(folder, { recursive: true }) });
    const path = join(folder, 'ledger');
    return { path, lines: () => readFileSync(path, 'utf8').trim().split('\n') };
  }

  load(call: MakeCall, options?: LoadOptions): Load {
    return this.keep(new Load(call, options));
  }

  async clear(): Promise<void> {
    await Promise.all(this.#running.map((running) => running.stop()));
  }
}
