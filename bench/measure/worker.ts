// The process of one contender or server. It does what `Child` asks, one command at a time.
import { deepStrictEqual } from 'node:assert';
import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';
import { MIB } from '../byte-stream.js';
import type { Case, Sample } from '../case.js';
import type { Program } from '../lineup.js';
import type { Subject } from '../subject.js';
import { WORKLOADS, type Workload, type WorkloadName } from '../workloads.js';
import { cpuMicroseconds, runLoad, type Load } from './load.js';

let subject: Subject;
const profiler = new Session();

async function run({ file, options, callee }: Program): Promise<Subject> {
  const address = callee && { url: (await run(callee)).url };
  const { start } = await import(new URL(`../${file}.mjs`, import.meta.url).href);
  return start({ ...options, ...address });
}

const commands = {
  async start(program: Program): Promise<Pick<Subject, 'url' | 'bootMs'> & { callable?: boolean }> {
    subject = await run(program);
    return { url: subject.url, bootMs: subject.bootMs, callable: subject.api !== undefined };
  },

  async check({ workload }: { workload: WorkloadName }): Promise<void> {
    const { call, expected }: Workload = WORKLOADS[workload];
    for (const n of [0, 1]) deepStrictEqual(await call(subject.api!, n), expected(n));
  },

  load({ workload, ...load }: Load & { workload: WorkloadName }): ReturnType<typeof runLoad> {
    const turn = () => runLoad(subject.api!, WORKLOADS[workload], load);
    return subject.around ? subject.around(turn) : turn();
  },

  async transfer({ direction, mebibytes }: NonNullable<Case['transfer']>): Promise<Sample> {
    const transfer = subject.transfer![direction];
    // What the first call loads and compiles is not growth.
    await transfer(1);
    const before = process.memoryUsage.rss();
    let peak = before;
    const look = (): number => (peak = Math.max(peak, process.memoryUsage.rss()));
    const timer = setInterval(look, 2);
    const began = performance.now();
    await transfer(mebibytes).finally(() => clearInterval(timer));
    return { growthMiB: (look() - before) / MIB, seconds: (performance.now() - began) / 1000 };
  },

  cpu: cpuMicroseconds,

  async startProfile(): Promise<void> {
    profiler.connect();
    await profiler.post('Profiler.enable');
    await profiler.post('Profiler.setSamplingInterval', { interval: 250 });
    await profiler.post('Profiler.start');
  },

  async stopProfile(): Promise<Profiler.Profile> {
    const { profile } = await profiler.post('Profiler.stop');
    profiler.disconnect();
    return profile;
  },
};

export type Commands = typeof commands;

export interface Reply {
  output?: unknown;
  failure?: string;
}

const reply = (message: Reply): void => void process.send?.(message);

process.on('message', async ({ command, input }: { command: keyof Commands; input: never }) => {
  try {
    reply({ output: await commands[command](input) });
  } catch (error) {
    reply({ failure: (error as Error | undefined)?.stack ?? String(error) });
  }
});
process.on('disconnect', () => process.exit());
