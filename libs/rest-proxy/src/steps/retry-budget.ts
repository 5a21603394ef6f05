/** The time in milliseconds in which unused retries above the reserve decay to about a third. */
const MEMORY = 10_000;

/** Reading the clock on every call would cost more than all the rest. */
const CALLS_PER_READING = 64;

/** Calls earn retries and retries spend them, so an outage multiplies the load by 1 + ratio at most. */
export class RetryBudget {
  #balance: number;
  #calls = 0;
  #fadedAt = performance.now();

  constructor(
    private readonly ratio: number,
    private readonly reserve: number,
  ) {
    this.#balance = reserve;
  }

  earn(): void {
    this.#balance += this.ratio;
    if (++this.#calls === CALLS_PER_READING) this.#fade();
  }

  /** Takes one retry, if there is one. */
  spend(): boolean {
    this.#fade();
    if (this.#balance < 1) return false;
    this.#balance--;
    return true;
  }

  #fade(): void {
    const now = performance.now();
    const surplus = this.#balance - this.reserve;
    if (surplus > 0) this.#balance -= surplus * (1 - Math.exp((this.#fadedAt - now) / MEMORY));
    this.#fadedAt = now;
    this.#calls = 0;
  }
}
