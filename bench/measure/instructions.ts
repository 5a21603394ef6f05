// Counts a process's instructions with valgrind. Other load on the machine does not change them.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/**
 * One thread and fixed seeds, so that V8 compiles alike each time. The heap is so large that most
 * rounds have no garbage collection, one of which can cost more than all of a round's calls.
 */
const STEADY_V8 = [
  '--predictable',
  '--hash-seed=1',
  '--random-seed=1',
  '--min-semi-space-size=128',
  '--max-semi-space-size=128',
  '--initial-old-space-size=1024',
  '--no-memory-reducer',
  '--no-flush-bytecode',
];

/** The command that runs this Node under valgrind. It counts nothing until `startCounting`. */
export const underValgrind = (node: string): string[] => [
  'valgrind',
  '--quiet',
  '--tool=callgrind',
  '--instr-atstart=no',
  '--callgrind-out-file=/dev/null',
  node,
  ...STEADY_V8,
];

async function tell(pid: number, ...command: string[]): Promise<string> {
  return (await promisify(execFile)('vgdb', [`--pid=${pid}`, ...command])).stdout;
}

export const startCounting = (pid: number): Promise<string> => tell(pid, 'instrumentation', 'on');

/** The instructions of all the process's threads so far. Those of the kernel are not among them. */
export async function instructionsOf(pid: number): Promise<number> {
  const status = await tell(pid, 'status', 'internal');
  const counts = [...status.matchAll(/^events-\d+: (\d+)/gm)].map(([, count]) => Number(count));
  if (counts.length === 0) throw new Error(`valgrind gave no count: ${status.slice(0, 200)}`);
  return counts.reduce((sum, count) => sum + count);
}
