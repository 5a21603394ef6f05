import type { Health } from '../../call/errors/outcome.js';
import type { AddressOptions } from '../../options/address-options.js';
import { milliseconds } from '../../options/duration.js';
import type { Endpoint } from './endpoint.js';

export interface Ejection {
  readonly failures: number;
  readonly duration: number;
}

export function ejectionOf(options: AddressOptions): Ejection | undefined {
  if (options.ejection === false) return undefined;
  const { failures = 3, duration = 5000 } = options.ejection ?? {};
  return { failures, duration: milliseconds(duration) };
}

/** The first answers are left out of the latency, since they include connecting and warm-up. */
const WARM_UP = 3;
/** The share of the newest answer in the average latency. */
const NEWEST = 0.3;
/** Added to each latency, in milliseconds, so that noise among fast replicas counts for little. */
const NOISE = 2;
/** A replica is slow from this many times another's latency. */
const SLOW = 2;
/** An idle replica's latency is multiplied by this when it is skipped, so that it gets retried. */
const FADE = 0.9;
/** As a multiple of the first ejection. */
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

  /** Picks this replica, whose turn it is, unless it is busier or much slower than the other. */
  versus(other: Replica): Replica {
    const ratio = (this.#latency + NOISE) / (other.#latency + NOISE);
    const handicap = ratio > SLOW || ratio < 1 / SLOW ? ratio : 1;
    if ((this.inFlight + 1) * handicap <= other.inFlight + 1) return this;
    if (this.inFlight === 0) this.#latency *= FADE;
    return other;
  }

  /**
   * Whether this request should test the ejected replica. A request that cannot be retried is used
   * for that only after twice the ejection time.
   */
  claimProbe(now: number, repeatable: boolean): boolean {
    if (this.#probing || now - this.#ejectedAt < this.#ejectedFor * (repeatable ? 1 : 2))
      return false;
    return (this.#probing = true);
  }

  /** Makes its next probe due now. */
  probeSoon(): void {
    this.#ejectedAt -= this.#ejectedFor * 2;
  }

  /** Records how an attempt ended, and ejects or restores the replica. */
  record(health: Health, startedAt: number, probe: boolean, rule: Ejection | undefined): void {
    const now = performance.now();
    const change = (now - startedAt - this.#latency) * NEWEST;
    // A failure counts only if it was slow, or a replica that fails fast would be preferred.
    if (++this.#answers > WARM_UP && (health === 'healthy' || change > 0)) this.#latency += change;
    if (probe) this.#probing = false;
    if (health === 'unknown' || (this.ejected && startedAt < this.#ejectedAt)) return;
    if (health === 'healthy') {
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
