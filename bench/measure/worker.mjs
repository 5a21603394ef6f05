// The process of one contender or server. It does what `Child` asks, one command at a time.
import { Session } from 'node:inspector/promises';
import { MIB } from '../byte-stream.mjs';
import { checkWholeAnswer, WORKLOADS } from '../workloads.mjs';
import { cpuMicroseconds, runLoad } from './load.mjs';

let subject;
let profiler;

const commands = {
  async start({ file, options }) {
    subject = await (await import(`../${file}.mjs`)).start(options);
    return { url: subject.url, bootMs: subject.bootMs };
  },

  async check({ workload }) {
    for (const n of [0, 1]) await checkWholeAnswer(subject.api, WORKLOADS[workload], n);
  },

  load({ workload, ...settings }) {
    const work = () => runLoad(subject.api, WORKLOADS[workload], settings);
    return subject.around ? subject.around(work) : work();
  },

  async transfer({ direction, mebibytes }) {
    // What the first call loads and compiles is not growth.
    await subject.api[direction](1);
    const before = process.memoryUsage.rss();
    let peak = before;
    const look = () => (peak = Math.max(peak, process.memoryUsage.rss()));
    const timer = setInterval(look, 2);
    const began = performance.now();
    await subject.api[direction](mebibytes).finally(() => clearInterval(timer));
    return { growthMiB: (look() - before) / MIB, seconds: (performance.now() - began) / 1000 };
  },

  cpu: cpuMicroseconds,

  async startProfile() {
    profiler = new Session();
    profiler.connect();
    await profiler.post('Profiler.enable');
    await profiler.post('Profiler.setSamplingInterval', { interval: 250 });
    await profiler.post('Profiler.start');
  },

  async stopProfile() {
    const { profile } = await profiler.post('Profiler.stop');
    profiler.disconnect();
    return profile;
  },
};

process.on('message', async ({ command, input }) => {
  try {
    process.send({ output: await commands[command](input) });
  } catch (error) {
    process.send({ failure: error?.stack ?? String(error) });
  }
});
process.on('disconnect', () => process.exit());
