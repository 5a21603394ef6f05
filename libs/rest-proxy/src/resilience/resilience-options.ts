import { orFalse, type Checks } from '../options/checks.js';
import { aDuration, type Duration } from '../options/duration.js';

/** What a call does when things go wrong. */
export interface ResilienceOptions {
  /** For one attempt, from connecting to the last byte (of a stream: the headers). Default: `'10s'`. */
  timeout?: Duration | false;
}

export const RESILIENCE_CHECKS: Checks<ResilienceOptions> = {
  timeout: orFalse(aDuration),
};
