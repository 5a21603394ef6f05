import { Cancellation } from './cancellation.js';

/** Timers and the header's rounding let a callee run out of time a moment before its caller. */
const SLACK = 5;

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
    return this.expiresAt - performance.now() < SLACK;
  }
}

/** Milliseconds until the deadline of the call that this cancellation belongs to. */
export const timeLeft = (cancellation: Cancellation | undefined): number =>
  cancellation instanceof CallLimit && cancellation.expiresAt !== Infinity
    ? cancellation.expiresAt - performance.now()
    : Infinity;
