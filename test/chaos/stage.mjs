// What the scenarios are made of: replicas, a calling app, and load.
import 'reflect-metadata';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Controller, Get, Module, Param, Post, Query } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Proxyable, remote, RestProxyEvents, RestProxyModule } from '../../dist/index.mjs';
import { undiciTransport } from '../../dist/undici.mjs';
import { eventually } from './system-servers.mjs';

export const CONCURRENCY = 32;

class ItemApi {
  find(id, fault) {
    return remote(id, fault);
  }

  create(id) {
    return remote(id);
  }
}

// Plain JavaScript has no decorator syntax.
const { prototype } = ItemApi;
for (const [name, verb] of Object.entries({ find: Get, create: Post })) {
  Param('id')(prototype, name, 0);
  verb(':id')(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}
Query('fault')(prototype, 'find', 1);
Controller('items')(ItemApi);
Proxyable('item-service')(ItemApi);

const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

class Replica {
  constructor(settings) {
    this.settings = { host: '127.0.0.1', port: 0, ...settings };
  }

  get name() {
    return `${this.settings.host}:${this.settings.port}`;
  }

  get url() {
    return `http://${this.name}`;
  }

  async start() {
    const child = fork(new URL('replica.mjs', import.meta.url), [JSON.stringify(this.settings)]);
    children.add((this.child = child));
    this.exited = once(child, 'exit').then(() => children.delete(child));
    const [port] = await Promise.race([once(child, 'message'), this.exited.then(() => [])]);
    if (!port) throw new Error(`The replica at ${this.name} did not start`);
    this.settings.port = port;
    return this;
  }

  async stop(signal = 'SIGKILL') {
    this.child.kill(signal);
    await this.exited;
  }

  /** Gives it an order, and resolves to the number of requests that it has had. */
  async tell(order = {}) {
    this.child.send(order);
    return (await once(this.child, 'message'))[0];
  }
}

/** Calls that follow each other on several lanes, and a tally of how they ended. */
class Load {
  started = 0;
  settled = 0;
  failed = { read: 0, write: 0 };
  /** Answers by replica. */
  answers = new Map();
  #stopped = false;
  #lanes;

  /** `call(id)` returns the call's kind, `read` or `write`, and its promise. */
  constructor(call, { lanes = CONCURRENCY, limit = Infinity } = {}) {
    const lane = async () => {
      while (!this.#stopped && this.started < limit) {
        const [kind, result] = call(this.started++);
        try {
          const { from } = await result;
          this.answers.set(from, (this.answers.get(from) ?? 0) + 1);
        } catch (error) {
          this.failed[kind]++;
          if (kind === 'read') this.firstError ??= error;
        }
        this.settled++;
      }
    };
    this.#lanes = Promise.all(Array.from({ length: lanes }, lane));
  }

  /** Faults are paced by calls and not by time, so a busy machine runs the same story. */
  advance(calls) {
    const goal = this.settled + calls;
    return eventually(`${calls} more calls have settled`, () => this.settled >= goal, 600_000);
  }

  async finished() {
    await this.#lanes;
    return this;
  }

  stop() {
    this.#stopped = true;
    return this.finished();
  }
}

/** Starts things for one scenario, and ends them all. */
export class Stage {
  #endings = [];

  constructor(transport) {
    this.transport = transport;
  }

  /** Ends `running` with the stage, by its `stop()`. */
  keep(running) {
    this.#endings.unshift(() => running.stop());
    return running;
  }

  async replica(settings) {
    return this.keep(await new Replica(settings).start());
  }

  replicas(count, settings) {
    return Promise.all(Array.from({ length: count }, () => this.replica(settings)));
  }

  /** A Nest app with default options, but for those given. `seen` counts its events by type. */
  async caller(options) {
    class CallerModule {}
    const transport = this.transport === 'undici' ? undiciTransport() : undefined;
    Module({
      imports: [RestProxyModule.forRoot({ transport, services: { 'item-service': options } })],
    })(CallerModule);
    const app = await NestFactory.createApplicationContext(CallerModule, { logger: false });
    const seen = {};
    const ejected = new Set();
    app.get(RestProxyEvents).subscribe(({ type, url }) => {
      seen[type] = (seen[type] ?? 0) + 1;
      if (type === 'replica-ejected') ejected.add(url);
      if (type === 'replica-restored') ejected.delete(url);
    });
    return this.keep({ items: app.get(ItemApi), seen, ejected, stop: () => app.close() });
  }

  load(call, options) {
    return this.keep(new Load(call, options));
  }

  async clear() {
    await Promise.all(this.#endings.map((end) => end()));
  }
}
