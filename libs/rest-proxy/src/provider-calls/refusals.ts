// Local and remote calls refuse a value with the same error.
import { InvalidArgumentError, InvalidResponseException } from '../call/errors/exceptions.js';

export { RESULT } from '../values/refusal.js';

export const CARRIED = 'the carried data';

/** The method did not run. */
export const refusedArgument = (label: string, error: unknown): Error =>
  new InvalidArgumentError(`${label}: ${(error as Error).message}`);

export const refusedResult = (label: string, reason: string): Error =>
  new InvalidResponseException(`${label}: ${reason}`);
