import { setImmediate } from 'node:timers/promises';
import { inspect } from 'node:util';
import type { Items } from '../items.js';
import type { Workload } from '../workloads.js';
import { quantile } from './statistics.js';

export interface Load {
  inFlight: number;
  milliseconds: number;
  stride: number;
  /** Ends the turn after so many calls, if its time has not run out. */
  most?: number;
}

type LoadFigures = Record<'calls' | 'callsPerSecond' | 'p50Us' | 'p99Us' | 'cpuUs', number>;

export function cpuMicroseconds(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/**
 * Keeps `inFlight` calls going for about this long, and checks every answer. Reading the clock
 * costs as much as the fastest local calls, so only one call in `stride` is timed.
 */
export async function runLoad(
  api: Items,
  { call, isRight }: Workload,
  { inFlight, milliseconds, stride, most = Infinity }: Load,
): Promise<LoadFigures> {
  const latencies: number[] = [];
  let calls = 0;
  let over = false;
  const cpuBefore = cpuMicroseconds();
  const began = performance.now();

  async function caller(): Promise<void> {
    while (!over && calls < most) {
      const n = calls++;
      const sent = n % stride === 0 ? performance.now() : 0;
      const answer = await call(api, n);
      if (sent !== 0) {
        const now = performance.now();
        latencies.push(now - sent);
        if (now - began >= milliseconds) over = true;
      }
      if (!isRight(answer, n)) throw new Error(`Wrong answer: ${inspect(answer).slice(0, 300)}`);
    }
  }
  try {
    await Promise.all(Array.from({ length: inFlight }, caller));
  } finally {
    over = true;
  }
  // Work that a call has put off until after its answer is part of its cost.
  await setImmediate();

  const seconds = (performance.now() - began) / 1000;
  const cpuUs = (cpuMicroseconds() - cpuBefore) / calls;
  const sorted = Float64Array.from(latencies).sort();
  return {
    calls,
    callsPerSecond: calls / seconds,
    p50Us: quantile(sorted, 0.5) * 1000,
    p99Us: quantile(sorted, 0.99) * 1000,
    cpuUs,
  };
}
