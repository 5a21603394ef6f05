import { CONTENDERS, type Contender, type ContenderName, type Program } from './lineup.js';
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
  kind: 'load' | 'count' | 'boot' | 'transfer';
  entries: Entry[];
  inFlight: number;
  /** Whose CPU time counts, if not the caller's alone. */
  cpuOf?: 'server' | 'both';
  transfer?: { direction: Direction; mebibytes: number };
  /** The names of the entries that `--smoke` runs. Each new process costs it most of a second. */
  smoke?: RegExp;
}

export type Figure =
  | 'calls'
  | 'callsPerSecond'
  | 'p50Us'
  | 'p99Us'
  | 'cpuUs'
  | 'instructions'
  | 'bootMs'
  | 'growthMiB'
  | 'seconds';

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

export const BRIEF: Timing = { sets: 1, rounds: 3, milliseconds: 200 };
/** For targets and the chart. Turns are short, so that the machine changes little within a round. */
export const CAREFUL: Timing = { sets: 1, rounds: 15, milliseconds: 120 };
/** For targets that lie within a few percent of what is possible. */
export const CLOSE: Timing = { sets: 2, rounds: 15, milliseconds: 120 };

export const entry = (name: ContenderName, workload: WorkloadName, server?: Program): Entry => ({
  ...CONTENDERS[name],
  name,
  workload,
  server,
});

/** A case in which each entry keeps `inFlight` calls going. */
export const load = (
  id: string,
  title: string,
  inFlight: number,
  entries: Entry[],
  settings: Timing & Partial<Case>,
): Case => ({ id, title, kind: 'load', inFlight, entries, ...settings });
