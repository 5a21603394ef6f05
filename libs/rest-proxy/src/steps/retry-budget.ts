/** The time in milliseconds in which unused retries above the reserve decay to about a third. */
const DECAY_TIME = 10_000;

/** Reading the clock on every call would cost more than all the rest. */
const CALLS_PER_READING = 64;

/** Calls earn retries and retries spend them, so an outage multiplies the load by 1 + ratio at most. */
export class RetryBudget {
  #balance: number;
  #calls = 0;
  #decayedAt = performance.now();

  constructor(
    private readonly ratio: number,
    private readonly reserve: number,
  ) {
    this.#balance = reserve;
  }

  earn(): void {
    this.#balance += this.ratio;
    if (++this.#calls === CALLS_PER_READING) this.#decay();
  }

  /** Takes one retry, if there is one. */
  spend(): boolean {
    this.#decay();
    if (this.#balance < 1) return false;
    this.#balance--;
    return true;
  }

  #decay(): void {
    const now = performance.now();
    const surplus = this.#balance - this.reserve;
    if (surplus > 0)
      this.#balance -= surplus * (1 - Math.exp((this.#decayedAt - now) / DECAY_TIME));
    this.#decayedAt = now;
    this.#calls = 0;
  }
}
