import type { Verdict } from '../../call/errors/outcome.js';
import type { Endpoint } from './endpoint.js';

export interface Ejection {
  readonly failures: number;
  readonly duration: number;
}

/** The first answers pay for connecting and for cold code, and say little about the next. */
const WARM_UP = 3;
/** The share of the newest answer in the average latency. */
const NEWEST = 0.3;
/** Added to each latency, in milliseconds, so that noise among fast replicas counts for little. */
const NOISE = 2;
/** A replica is slow from this many times another's latency. */
const SLOW = 2;
/** What remains of an idle replica's latency each time it is passed over, so that it is tried again. */
const FADE = 0.9;
const LONGEST_EJECTION = 8;

/** An endpoint, and how it has been doing. */
export class Replica {
  inFlight = 0;
  ejected = false;
  #latency = 0;
  #answers = 0;
  #failures = 0;
  #ejectedAt = 0;
  #ejectedFor = 0;
  #probing = false;

  constructor(public endpoint: Endpoint) {}

  /** The one to use of this, whose turn it is, and a rival: this, unless it is busier or much slower. */
  versus(rival: Replica): Replica {
    const ratio = (this.#latency + NOISE) / (rival.#latency + NOISE);
    const handicap = ratio > SLOW || ratio < 1 / SLOW ? ratio : 1;
    if ((this.inFlight + 1) * handicap <= rival.inFlight + 1) return this;
    if (this.inFlight === 0) this.#latency *= FADE;
    return rival;
  }

  /**
   * Whether a request is to probe this ejected replica. One that cannot be retried is risked only
   * when no other has come for as long again.
   */
  claimProbe(now: number, repeatable: boolean): boolean {
    if (this.#probing || now - this.#ejectedAt < this.#ejectedFor * (repeatable ? 1 : 2))
      return false;
    return (this.#probing = true);
  }

  /** Makes its next probe due now. */
  pardon(): void {
    this.#ejectedAt -= this.#ejectedFor * 2;
  }

  /** Takes in how the attempt that began at `startedAt` ended. */
  record(verdict: Verdict, startedAt: number, probe: boolean, rule: Ejection | undefined): void {
    const now = performance.now();
    const change = (now - startedAt - this.#latency) * NEWEST;
    // Failing fast must not make a replica look attractive.
    if (++this.#answers > WARM_UP && (verdict === 'healthy' || change > 0)) this.#latency += change;
    if (probe) this.#probing = false;
    if (verdict === 'unknown' || (this.ejected && startedAt < this.#ejectedAt)) return;
    if (verdict === 'healthy') {
      if (this.ejected) this.#latency = now - startedAt;
      this.#failures = 0;
      this.ejected = false;
    } else if (rule && (this.ejected ? probe : ++this.#failures >= rule.failures)) {
      const length = this.ejected ? this.#ejectedFor * 2 : rule.duration;
      this.#ejectedFor = Math.min(length, rule.duration * LONGEST_EJECTION);
      this.#ejectedAt = now;
      this.ejected = true;
    }
  }
}
