import { Cancellation } from './cancellation.js';

/** In milliseconds. Rounding lets a callee run out of time slightly before its caller does. */
const SLACK = 5;

const isNear = (moment: number): boolean => moment - performance.now() < SLACK;

/** The cancellation of a whole call that has a deadline, or an inbound client to watch. */
export class CallLimit extends Cancellation {
  /**
   * @param expiresAt By `performance.now()`; `Infinity` for no deadline.
   * @param inherited The inbound request set it, not this app's options.
   */
  constructor(
    readonly expiresAt: number,
    readonly inherited: boolean,
  ) {
    super();
  }

  get nearlyExpired(): boolean {
    return isNear(this.expiresAt);
  }
}

const expiryOf = (cancellation: Cancellation | undefined): number =>
  cancellation instanceof CallLimit ? cancellation.expiresAt : Infinity;

/** The limit of a request that several calls share. It is the latest of their deadlines. */
export class SharedLimit extends CallLimit {
  declare expiresAt: number;
  /** The deadline that the request went out with. A call that joins later cannot change it. */
  readonly #sentDeadline: number;

  constructor(callers: readonly (Cancellation | undefined)[]) {
    const latest = callers.reduce((a, b) => (expiryOf(b) > expiryOf(a) ? b : a));
    super(expiryOf(latest), latest instanceof CallLimit && latest.inherited);
    this.#sentDeadline = this.expiresAt;
  }

  extendTo(caller: Cancellation | undefined): void {
    this.expiresAt = Math.max(this.expiresAt, expiryOf(caller));
  }

  override get nearlyExpired(): boolean {
    return isNear(this.#sentDeadline);
  }

  /** Whether the deadline sent to the callee has run out, although this call has time left. */
  cutsShort(caller: Cancellation | undefined): boolean {
    return this.nearlyExpired && !isNear(expiryOf(caller));
  }
}

/** Milliseconds until the deadline of the call that this cancellation belongs to. */
export const timeLeft = (cancellation: Cancellation | undefined): number =>
  cancellation instanceof CallLimit && cancellation.expiresAt !== Infinity
    ? cancellation.expiresAt - performance.now()
    : Infinity;
