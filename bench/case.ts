import type { Contender, Program } from './lineup.js';
import type { Direction } from './subject.js';
import type { WorkloadName } from './workloads.js';

/** One line of a case's table. */
export interface Entry extends Contender {
  name: string;
  workload: WorkloadName;
  server?: Program;
}

export interface Timing {
  /** How many times the processes start anew. Two processes of the same code differ in speed. */
  sets: number;
  /** Of each set. */
  rounds: number;
  /** Of one entry's turn. */
  milliseconds: number;
}

export interface Case extends Timing {
  id: string;
  title: string;
  kind: 'load' | 'boot' | 'transfer';
  entries: Entry[];
  inFlight: number;
  /** Whose CPU time counts, if not the caller's alone. */
  cpuOf?: 'server' | 'both';
  transfer?: { direction: Direction; mebibytes: number };
}

export type Figure =
  'calls' | 'callsPerSecond' | 'p50Us' | 'p99Us' | 'cpuUs' | 'bootMs' | 'growthMiB' | 'seconds';

/** One round's figures. Which there are depends on the kind of case. */
export type Sample = Partial<Record<Figure, number>>;

export interface MeasuredEntry extends Entry {
  samples: Sample[];
  failure?: string;
}

export interface MeasuredCase extends Case {
  entries: MeasuredEntry[];
  /** Why the case could not run here. */
  skipped?: string;
}
